// A VST3 that multiplies by its one parameter.
#include "DistrhoPlugin.hpp"
START_NAMESPACE_DISTRHO
struct Scale : Plugin {
    float factor = 0.5f;
    Scale() : Plugin(1, 0, 0) {}
    const char* getLabel() const override { return "Scale"; }
    const char* getMaker() const override { return "Takesmith"; }
    const char* getLicense() const override { return "GPL-3.0"; }
    uint32_t getVersion() const override { return d_version(1, 0, 0); }
    int64_t getUniqueId() const override { return d_cconst('T', 's', 'S', 'c'); }
    void initParameter(uint32_t, Parameter& p) override {
        p.hints = kParameterIsAutomatable;
        p.name = p.symbol = "factor";
        p.ranges = ParameterRanges(0.5f, 0.0f, 1.0f);
    }
    float getParameterValue(uint32_t) const override { return factor; }
    void setParameterValue(uint32_t, float value) override { factor = value; }
    void run(const float** in, float** out, uint32_t frames) override {
        for (int c = 0; c < 2; ++c)
            for (uint32_t i = 0; i < frames; ++i) out[c][i] = factor * in[c][i];
    }
};
Plugin* createPlugin() { return new Scale(); }
END_NAMESPACE_DISTRHO

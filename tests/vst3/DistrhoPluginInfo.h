#define DISTRHO_PLUGIN_NAME "Scale"
#define DISTRHO_PLUGIN_URI "urn:takesmith:test:scale"
#define DISTRHO_PLUGIN_NUM_INPUTS 2
#define DISTRHO_PLUGIN_NUM_OUTPUTS 2

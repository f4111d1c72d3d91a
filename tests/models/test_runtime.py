import os
import subprocess
import sys

LOAD = """
import os, sys
from takesmith.models import runtime
from takesmith.models.separator import inference as separator

def check(event, arguments):
    if event == "import" and arguments[0] == "onnxruntime":
        assert os.environ["ORT_DISABLE_TELEMETRY"] == "1"

sys.addaudithook(check)
runtime.load(separator.BUNDLED)
"""


def test_onnxruntime_starts_without_telemetry_and_keeps_no_identifier(tmp_path):
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(tmp_path))
    environment = {k: v for k, v in os.environ.items() if k != "ORT_DISABLE_TELEMETRY"} | homes
    subprocess.run([sys.executable, "-c", LOAD], env=environment, check=True)
    assert not list(tmp_path.rglob("deviceid"))


def test_a_runtime_that_falls_back_by_itself_keeps_standard_output_clean(monkeypatch, capsys):
    import onnxruntime

    from takesmith.models import runtime
    from takesmith.models.separator.inference import BUNDLED

    real = onnxruntime.InferenceSession

    def as_version_1_19(model, options, **_):
        print("Falling back to the CPU")
        return real(model, options, providers=["CPUExecutionProvider"])

    monkeypatch.setattr(onnxruntime, "InferenceSession", as_version_1_19)
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["DmlExecutionProvider"])
    runtime.Model(BUNDLED, accelerated=True)
    assert capsys.readouterr() == ("", "Falling back to the CPU\n")

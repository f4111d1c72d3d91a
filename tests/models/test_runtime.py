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

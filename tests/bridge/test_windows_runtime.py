import pytest

from takesmith.bridge.reaper import doctor
from takesmith.bridge.text import explained


@pytest.mark.parametrize(
    ("error", "is_the_runtime"),
    [
        (ImportError("DLL load failed while importing pedalboard_native: Modul fehlt."), True),
        (OSError("[WinError 1114] A dynamic link library initialization routine failed"), True),
        (OSError("Could not find/load shared object file 'llvmlite.dll' from resource"), True),
        (FileNotFoundError("Could not find module 'C:\\x\\llvmlite.dll' (or one of its"), True),
        (ModuleNotFoundError("No module named 'numba'"), False),
        (OSError("Could not find/load shared object file 'libllvmlite.so'"), False),
    ],
)
def test_doctor_and_a_job_name_the_visual_c_runtime(monkeypatch, error, is_the_runtime):
    def import_module(name):
        if name == "numba":
            raise error

    monkeypatch.setattr(doctor, "import_module", import_module)
    finding = next(doctor.examine())
    assert not finding.ok and "numba" in finding.text
    for text in (finding.text, explained(error)):
        assert ("vc_redist" in text) == is_the_runtime

"""Follows the page on adding a processor, in a copy of the checkout."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile

from takesmith.bridge.generate import missing_entry_points, references

ROOT = Path(__file__).parents[2]
ADVICE = "run `python -m takesmith.bridge.generate`"


def test_the_generated_files_are_current():
    assert not missing_entry_points(), ADVICE
    stale = [
        name for name, text in references().items() if (ROOT / name).read_text("utf-8") != text
    ]
    assert not stale, ADVICE


def test_one_file_and_one_line_give_a_command_a_preset_and_an_action(tmp_path):
    package, checkout = tmp_path / "takesmith", tmp_path / "checkout"
    unneeded = shutil.ignore_patterns("__pycache__", "*.onnx")
    shutil.copytree(ROOT / "processors", package, ignore=unneeded)
    for name in ("docs", "examples"):
        (checkout / name).mkdir(parents=True)
    for name in ("bridge", "models", "reaper_scripts"):
        shutil.copytree(ROOT / name, package / name, ignore=unneeded)
        (checkout / name).symlink_to(package / name, target_is_directory=True)

    def python(*words):
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-m", *words]
        done = subprocess.run(
            command, cwd=checkout, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    (package / "restoration/centre.py").write_text(re.search(r"(?s)```python\n(.*?)```", page)[1])
    exports, line = package / "__init__.pyi", re.search(r"`(from \.restoration.*?)`", page)[1]
    exports.write_text(exports.read_text().replace("# isort: on", f"{line}\n# isort: on"))
    python("takesmith.bridge.generate")

    soundfile.write(checkout / "in.wav", np.full(1000, 0.0625), 44100)
    python("takesmith", "centre", "in.wav", "-o", "command.wav", "--limit", "0.03125")
    python("takesmith", "run", "centre", "in.wav", "-o", "preset.wav")
    assert set(soundfile.read(checkout / "command.wav")[0]) == {0.03125}
    assert set(soundfile.read(checkout / "preset.wav")[0]) == {0}
    assert "centre Removes a constant offset." in " ".join(python("takesmith", "--help").split())
    action = (checkout / "reaper_scripts/takesmith_centre.lua").read_text()
    assert "Takesmith: Centre selected items" in action
    assert 'render({ preset = "centre" })' in action
    assert "takesmith_centre.lua" in (checkout / "reaper_scripts/index.xml").read_text()
    assert "/takesmith/centre/limit" in (checkout / "docs/osc-addresses.md").read_text()

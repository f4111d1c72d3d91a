import json
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import takesmith
from takesmith.bridge.cli import main
from takesmith.bridge.reaper import doctor, reapack
from takesmith.bridge.reaper.layout import Layout
from takesmith.bridge.reaper.scripts import SHIPPED, header, shipped_files

THEIRS = (
    b'ACT 0 0 "abc" "Custom: caf\xe9" 40001 _RStakesmith_denoise\r\n'
    b'SCR 4 0 RS123 "Custom: takesmith_x.lua" Mine/takesmith_x.lua\r\n'
    b'SCR 4 0 RS456 "Custom: a.lua" "Takesmith/Items Editing/takesmith_denoise.lua"\r\n'
    b"\r\nKEY 1 68 _RStakesmith_denoise 0"
)
IDS = """cancel declick declip dehum denoise dereverb dewow dialog forget_noise four_stems inpaint
learn_noise notes_to_midi osc restore retune self_test stems_as_takes stems_to_tracks
preset_karaoke preset_separate"""


@pytest.fixture
def layout(tmp_path, monkeypatch):
    monkeypatch.setenv("TAKESMITH_HOME", str(tmp_path / "home"))
    layout = Layout(tmp_path / "REAPER ü")
    (layout.resource_path / "Scripts").mkdir(parents=True)
    (layout.resource_path / "reaper.ini").write_bytes(b"[reaper]\r\n")
    return layout


def run(command, layout, *options):
    return main([command, "--resource-path", str(layout.resource_path), *options])


def contents(layout):
    return {path: path.read_bytes() for path in layout.resource_path.rglob("*") if path.is_file()}


@pytest.mark.parametrize("keymap", [None, b"", THEIRS, b"\xef\xbb\xbf" + THEIRS + b"\r\n"])
def test_installing_can_be_repeated_and_undone(layout, keymap):
    if keymap is not None:
        layout.keymap.write_bytes(keymap)
    before = contents(layout)
    assert run("install", layout) == 0
    installed = contents(layout)
    assert installed[layout.keymap].endswith((keymap or b"").removeprefix(b"\xef\xbb\xbf"))
    assert run("install", layout) == 0
    assert contents(layout) == installed
    assert run("install", layout, "--uninstall") == run("install", layout, "--uninstall") == 0
    assert contents(layout) == before
    assert not layout.scripts.exists()


def test_ids_are_stable_and_python_is_remembered(layout):
    run("install", layout)
    ids = {line.split()[3] for line in layout.keymap.read_text().splitlines()}
    assert {f"RStakesmith_{name}" for name in IDS.split()} <= ids
    assert Path(layout.read_config()["python"]).parent == Path(sys.executable).parent


def test_preset_actions_come_and_go_and_other_files_stay(layout, tmp_path):
    presets = tmp_path / "home/presets"
    presets.mkdir(parents=True)
    for name in ("my tape", "my-tape", "it's 音"):
        (presets / f"{name}.toml").write_text('[[chain]]\nprocessor = "Gain"')
    run("install", layout)
    ids = [line.split()[3] for line in layout.keymap.read_text("utf-8").splitlines()]
    assert len(set(ids)) == len(ids)
    (theirs := layout.scripts / "mine.lua").touch()
    (presets / "it's 音.toml").unlink()
    run("install", layout)
    assert len(layout.keymap.read_text("utf-8").splitlines()) == len(ids) - 1
    assert not list(layout.scripts.glob("*音*"))
    run("install", layout, "--uninstall")
    assert list(layout.scripts.iterdir()) == [theirs]


def test_reapack_users_get_only_the_settings(layout):
    run("install", layout, "--no-actions")
    assert {path.name for path in contents(layout)} == {"reaper.ini", "config.json", "catalog.json"}


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda layout: shutil.rmtree(layout.resource_path.parent), "no REAPER resource folder"),
        (lambda layout: layout.keymap.write_text("KEY", "utf-16"), "not UTF-8"),
        (lambda layout: layout.config.write_text('{"version": 2}'), "newer Takesmith"),
    ],
)
def test_install_refuses_in_one_line_and_changes_nothing(layout, capsys, spoil, words):
    layout.data.mkdir(parents=True)
    spoil(layout)
    before = contents(layout)
    assert run("install", layout) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert words in line
    assert contents(layout) == before


def test_doctor_passes_a_fresh_installation(layout, capsys):
    run("install", layout)
    assert run("doctor", layout) == 0, capsys.readouterr().out
    assert "ran a job" in capsys.readouterr().out


def reconfigure(**keys):
    return lambda layout: layout.config.write_text(json.dumps(layout.read_config() | keys))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda layout: layout.config.unlink(), "is not installed"),
        (lambda layout: (layout.scripts / "lib/job.lua").write_text(""), "out of date"),
        (lambda layout: layout.keymap.write_text(""), "not in REAPER's action list"),
        (reconfigure(takesmith="0.0.1"), "from Takesmith 0.0.1"),
        (reconfigure(python="/gone/python"), "which is gone"),
    ],
)
def test_doctor_names_the_fault_and_the_cure(layout, capsys, monkeypatch, spoil, words):
    monkeypatch.setattr(doctor, "_run_job", lambda *_: {"state": "done"})
    run("install", layout)
    spoil(layout)
    assert run("doctor", layout) == 1
    [line] = [line for line in capsys.readouterr().out.splitlines() if "PROBLEM" in line]
    assert words in line
    assert "`takesmith install`" in line


def test_doctor_quotes_a_python_that_cannot_start(layout, capsys, monkeypatch):
    run("install", layout)
    monkeypatch.setenv("PYTHONHOME", str(layout.data))
    monkeypatch.setattr(doctor, "LIBRARIES", "no_such_library")
    assert run("doctor", layout) == 1
    output = capsys.readouterr().out
    assert "cannot run a job" in output
    assert "cannot load no_such_library" in output


def test_the_reapack_index_is_current_and_lists_every_file():
    text = reapack.index("http://localhost:8000")
    assert (Path(__file__).parents[2] / "reaper_scripts/index.xml").read_text() == text
    sources = list(ElementTree.fromstring(text).iter("source"))
    listed = {source.get("file", reapack.PACKAGE): source.get("main") for source in sources}
    assert listed == {name: None if "/" in name else "main" for name in shipped_files()}
    assert all((SHIPPED / source.text.split("/", 3)[3]).is_file() for source in sources)
    assert header(shipped_files()[reapack.PACKAGE], "version") == takesmith.__version__
    for name, script in shipped_files().items():
        assert ("-- @noindex\n" in script) == (name != reapack.PACKAGE)

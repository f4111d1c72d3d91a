"""Pythons that REAPER cannot use as they are. Other systems are stood in for by their traits."""

import json
import struct
import sys
from pathlib import Path

import pytest

import takesmith
from takesmith.bridge.cli import main
from takesmith.bridge.reaper import doctor, launch
from takesmith.bridge.reaper.layout import Layout, find_layout

FLATPAK = ".var/app/fm.reaper.Reaper/config/REAPER"


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)
    monkeypatch.setattr(doctor, "LIBRARIES", "")
    return tmp_path


def install(folder):
    folder.mkdir(parents=True, exist_ok=True)
    return main(["install", "--no-compile", "--resource-path", str(folder)])


def verdict(folder, subject):
    return next(each for each in doctor.examine(folder) if each.subject == subject)


def test_the_microsoft_stores_python_is_refused_where_it_hides_files(home, monkeypatch, capsys):
    monkeypatch.setattr(launch, "SYSTEM", "win32")
    store = r"C:\Program Files\WindowsApps\PythonSoftwareFoundation.Python.3.12_x64__qbz5n2kfra8p0"
    monkeypatch.setattr(sys, "base_prefix", store)
    monkeypatch.setenv("APPDATA", str(home / "Roaming"))
    assert install(home / "Roaming/REAPER") == 1
    assert list((home / "Roaming/REAPER").iterdir()) == []
    for said in capsys.readouterr().err, verdict(home / "Roaming/REAPER", "REAPER").text:
        assert "Microsoft Store" in said and "python.org" in said
    assert install(home / "Portable") == 0


@pytest.mark.parametrize(("subsystem", "opens_console"), [(2, False), (3, True)])
def test_a_pythonw_that_opens_a_console_is_named(
    home, monkeypatch, capsys, subsystem, opens_console
):
    program = bytearray(512)
    struct.pack_into("<I", program, 0x3C, 0x80)
    struct.pack_into("<4s20xH66xH", program, 0x80, b"PE", 0x20B, subsystem)
    (home / "pythonw.exe").write_bytes(program)
    monkeypatch.setattr(launch, "SYSTEM", "win32")
    monkeypatch.setattr(sys, "executable", str(home / "python.exe"))
    monkeypatch.setattr(doctor, "_run_job", lambda *_: {"state": "done"})
    assert install(home / "REAPER") == 0
    assert Layout(home / "REAPER").read_config()["python"] == str(home / "pythonw.exe")
    for said in capsys.readouterr().out, verdict(home / "REAPER", "Runner").text:
        assert ("newer uv" in said) == opens_console


def test_a_flatpak_is_found_and_needs_a_python_in_the_home_folder(home, monkeypatch, capsys):
    monkeypatch.setattr(sys, "platform", "linux")
    (home / FLATPAK).mkdir(parents=True)
    assert find_layout(None).resource_path == home / FLATPAK
    assert install(home / FLATPAK) == 1
    assert "Flatpak REAPER sees only your home folder" in capsys.readouterr().err
    with monkeypatch.context() as moved:
        for owner, name in (sys, "executable"), (sys, "prefix"), (takesmith, "__file__"):
            moved.setattr(owner, name, str(home / "python"))
        launch.refuse_unreachable_python(find_layout(None))


def test_a_flatpaks_jobs_find_the_users_presets(home, monkeypatch):
    monkeypatch.setenv("TAKESMITH_HOME", str(home / "mine"))
    config = json.loads(json.dumps(launch.launch_settings(Layout(home / FLATPAK)), default=str))
    assert launch.command(config)[:2] == ["/usr/bin/env", f"TAKESMITH_HOME={home / 'mine'}"]


def test_a_bundle_is_written_without_reaper_and_replaces_nothing(home, monkeypatch):
    monkeypatch.chdir(home)
    Path("takesmith-report.txt").write_text("mine")
    assert main(["doctor", "--bundle"]) == 1
    assert Path("takesmith-report.txt").read_text() == "mine"
    assert "no REAPER resource folder" in Path("takesmith-report-2.txt").read_text("utf-8")

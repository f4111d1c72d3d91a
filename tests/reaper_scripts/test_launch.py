"""Starting Python on any machine, and what is left to report when that fails."""

import json
import platform
import sys

import pytest
from reaper_host.user import close_dialog, open_dialog, unfold

from takesmith.bridge.cli import main
from takesmith.bridge.render import Renderer


def log(host):
    return (host.resource_path / "Data/Takesmith/log.txt").read_text("utf-8")


def test_a_package_of_our_name_in_reapers_folder_is_not_imported(start_host, recording):
    host = start_host(inline=False)
    (host.folder / "takesmith").mkdir()
    (host.folder / "takesmith/__init__.py").touch()
    item = host.add_item(recording())
    host.run("preset_neutral")
    assert (host.messages, len(item.takes)) == ([], 2)


def test_no_answer_from_the_launch_is_no_failure(host, recording):
    host.processes.answer = None
    item = host.add_item(recording())
    host.run("preset_neutral")
    assert (host.messages, len(item.takes)) == ([], 2)


@pytest.mark.parametrize("answer", [None, "259\n"])
def test_a_python_that_cannot_start_is_reported_within_seconds(host, recording, answer):
    config = host.resource_path / "Data/Takesmith/config.json"
    config.write_text(json.dumps({"version": 1, "python": str(config)}))
    host.processes.answer = answer
    host.add_item(recording())
    host.start("denoise")
    host.run_until(lambda: host.messages, limit_s=3)
    assert "could not start" in host.messages[0]
    assert str(config) in log(host)


def test_an_intel_reaper_starts_python_as_it_was_installed(start_host, recording, monkeypatch):
    with monkeypatch.context() as mac:
        mac.setattr("takesmith.bridge.reaper.launch.SYSTEM", "darwin")
        mac.setattr(platform, "machine", lambda: "arm64")
        host = start_host()
    host.system, host.processes.rosetta = "OSX64", True
    item = host.add_item(recording())
    host.run("preset_neutral")
    assert (host.messages, len(item.takes)) == ([], 2)


def test_what_the_dialog_remembers_may_be_in_any_script(host):
    screen = open_dialog(host, "retune")
    unfold(screen)
    host.answers.append("Zoë 音 🎸")
    screen.click("Type...")
    close_dialog(host, screen)
    assert "Zoë 音 🎸" in open_dialog(host).texts


def test_a_fault_reaches_both_reports_with_its_traceback(start_host, recording, monkeypatch):
    host = start_host()
    host.add_item(recording())
    with monkeypatch.context() as broken:
        broken.setattr(Renderer, "_render", lambda *_: 1 / 0)
        host.run("preset_neutral")
    host.run("self_test")
    monkeypatch.setattr("takesmith.bridge.reaper.doctor.examine", lambda _: [])
    bundle = host.folder / "bundle.txt"
    assert (
        main(["doctor", "--resource-path", str(host.resource_path), "--bundle", str(bundle)]) == 0
    )
    for report in bundle, host.resource_path / "Data/Takesmith/self-test/report.txt":
        text = report.read_text("utf-8")
        for words in "Traceback", "1 / 0", "tape.wav", "numpy", "REAPER 7.77", sys.executable:
            assert words in text
        assert "checks passed" in text


def test_a_native_crash_is_logged(start_host, recording, monkeypatch):
    host = start_host(inline=False)
    crash = (
        "import ctypes, os, resource, sys; from takesmith.bridge import cli; "
        "from takesmith.bridge.commands import job; "
        "resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); "
        "job._answer = lambda *_: os.write(2, b'last words') and ctypes.string_at(0); "
        "cli.main(sys.argv[1:])"
    )
    spawn = host.processes.spawn
    monkeypatch.setattr(host.processes, "spawn", lambda w: spawn([w[0], "-c", crash, *w[-2:]]))
    host.add_item(recording())
    host.run("preset_neutral")
    assert "takesmith doctor --bundle" in host.messages[0]
    assert "last words" in log(host)
    assert "Segmentation fault" in log(host)


def test_the_log_does_not_grow_for_ever(host, recording):
    (host.resource_path / "Data/Takesmith/log.txt").write_text("old line\n" * 100_000)
    host.add_item(recording())
    host.run("preset_neutral")
    assert len(log(host)) < 500_000
    assert log(host).startswith("old line\n")
    assert "tape.wav" in log(host)

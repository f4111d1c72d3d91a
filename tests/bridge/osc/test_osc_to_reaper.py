"""From liblo's `oscsend`, through the server and the shipped listener, to a simulated REAPER."""

import json
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import soundfile
from reaper_host import Host

from takesmith.bridge.cli import main
from takesmith.bridge.osc.packets import encode

RATE = 16000
EXAMPLE = Path(__file__).parents[3] / "examples" / "tune-the-band.toml"


def free_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def oscdump(program, log, eventually):
    port = free_port()
    with (
        log.open("w") as file,
        subprocess.Popen([program, "-L", str(port)], stdout=file) as dump,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe,
    ):
        try:
            eventually(lambda: probe.sendto(encode("/up"), ("127.0.0.1", port)) and log.read_text())
            yield port
        finally:
            dump.kill()


class Rig:
    def __init__(self, host, oscsend, log, status):
        self.host, self.oscsend, self.log, self.status = host, oscsend, log, status
        time = np.arange(2 * RATE) / RATE
        chord = sum(np.sin(2 * np.pi * hz * n * time) / n for hz in (220, 281) for n in (1, 2, 3))
        self.audio = 0.1 * chord + np.random.default_rng(0).normal(0, 0.01, len(time))
        soundfile.write(host.folder / "band.wav", self.audio, RATE, "FLOAT")
        self.item = host.add_item(host.folder / "band.wav")
        host.start("osc")
        host.run_until(status.exists)
        self.port = json.loads(status.read_text())["port"]

    def send(self, name, *typed):
        command = [self.oscsend, "127.0.0.1", str(self.port), f"/takesmith/{name}", *typed]
        subprocess.run(command, check=True)

    def heard(self, name):
        lines = (line.split(" ", 3) for line in self.log.read_text().splitlines())
        return [words[-1].strip('"') for words in lines if words[1:2] == [f"/takesmith/{name}"]]

    def press(self, button):
        """Press and release, and return the status that the job ends with."""
        before = len(self.heard("status"))
        self.send(button, "f", "1")
        self.send(button, "f", "0")
        self.host.run_until(
            lambda: {"done", "failed", "cancelled"} & set(self.heard("status")[before:])
        )
        return self.heard("status")[-1]


@pytest.fixture
def rig(tmp_path, home, tool, eventually):
    shutil.copy(EXAMPLE, home / "presets")
    log, oscsend = tmp_path / "oscdump.log", tool("oscsend")
    with oscdump(tool("oscdump"), log, eventually) as port, Host(tmp_path) as host:
        assert main(["serve", "--port", "0", "--reply-port", str(port), "--remember"]) == 0
        host.install()
        yield Rig(host, oscsend, log, home / "exchange" / "server.json")


def played(take):
    return soundfile.read(take.source.file)[0]


def test_a_message_becomes_a_take_and_the_action_stops_everything(rig, eventually):
    rig.send("preset", "s", "denoise")
    rig.send("denoise/amount/fader", "f", "0")
    assert rig.press("render") == "done"
    assert len(rig.item.takes) == 2 and len(rig.host.processes.jobs) == 1
    assert np.array_equal(played(rig.item.active), rig.audio.astype(np.float32))
    assert rig.heard("result") == [rig.item.active.source.file]
    assert rig.heard("status") == ["waiting", "running", "done"]
    assert rig.heard("progress")[-1] == "1.000000" and rig.heard("error") == []

    rig.item.values["B_UISEL"] = 0.0
    assert rig.press("render") == "failed" and "elect" in rig.heard("error")[0]
    assert rig.host.messages == []  # a dialog would stop the listener
    rig.host.start("osc")
    rig.host.wait(0.1)
    eventually(lambda: not rig.host.processes.running)
    assert rig.host.scripts == [] and not rig.status.exists()


def test_the_example_preset_is_the_same_from_osc_an_action_and_the_command_line(rig, tmp_path):
    rig.send("preset", "s", "tune-the-band")
    assert rig.press("render") == "done", rig.heard("error")
    files = [str(EXAMPLE), str(tmp_path / "band.wav"), "-o", str(tmp_path / "direct.wav")]
    assert main(["run", *files]) == 0
    result = played(rig.item.active)
    assert np.abs(result - rig.audio).max() > 0.01
    assert np.allclose(result, soundfile.read(tmp_path / "direct.wav")[0], atol=1e-6)

    rig.item.values["I_CURTAKE"] = 0.0
    rig.host.run("preset_tune-the-band")
    assert len(rig.item.takes) == 3 and np.allclose(played(rig.item.takes[2]), result, atol=1e-6)


def test_stems_a_preview_and_a_cancel(rig):
    rig.send("preset", "s", "denoise")
    assert rig.press("preview") == "done", rig.heard("error")
    assert len(rig.item.takes) == 1

    rig.host.processes.held = True
    rig.send("render")
    rig.host.run_until(lambda: rig.heard("status")[-1] == "running")
    rig.send("cancel")
    rig.host.wait(0.5)
    rig.host.processes.held = False
    rig.host.run_until(lambda: rig.heard("status")[-1] != "running")
    assert rig.heard("status")[-1] == "cancelled" and len(rig.item.takes) == 1

    rig.send("preset", "s", "separate")
    rig.send("separate/method", "s", "repet")
    assert rig.press("stems") == "done", rig.heard("error")
    stems = [soundfile.read(path)[0] for path in rig.heard("result")]
    assert len(stems) == 2 and np.allclose(sum(stems), rig.audio, atol=1e-6)
    assert [t.name for t in rig.host.project.tracks] == [
        "band",
        "band vocals",
        "band accompaniment",
    ]

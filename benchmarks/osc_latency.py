"""Measures how quickly the OSC server answers while a real job renders on every core.

This script stands in for REAPER's listener: it takes the request and starts the job.
"""

import itertools
import json
import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.processes import TAKESMITH, row
from takesmith.bridge.atomic import write_text
from takesmith.bridge.audio import writing
from takesmith.bridge.osc.packets import PREFIX, decode, encode
from takesmith.source import ArraySource

RATE = 44100
PAUSE_S = 0.02  # as often as a moving fader sends


def print_table(seconds: float = 10) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        _write_job(folder, "denoise")
        with _server(folder) as surface, _running(["job", folder], folder) as job:
            delays = _measure(surface, folder, seconds)
            if job.poll() is not None:
                raise SystemExit(
                    f"the job ended early: {(folder / 'result.json').read_text()[:400]}"
                )
    row("Feedback", "Count", "Median ms", "99th percentile ms", "Worst ms")
    row(*["---"] * 5)
    for name, times in delays.items():
        row(name, len(times), *(f"{1000 * s:.1f}" for s in np.percentile(times, [50, 99, 100])))


def _write_job(folder: Path, preset: str) -> None:
    """One minute of noise, many times over. Each result is deleted as it appears."""
    noise = ArraySource(np.random.default_rng(0).normal(0, 0.05, (2, 60 * RATE)), RATE)
    with writing(folder / "noise.wav", like=noise, depth=16) as writer:
        writer.write(noise.audio)
    item = {"source": str(folder / "noise.wav"), "folder": str(folder / "media")}
    items = [item | {"id": str(number)} for number in range(5000)]
    write_text(folder / "job.json", json.dumps({"version": 1, "preset": preset, "items": items}))


@contextmanager
def _running(arguments: list[str | Path], home: Path) -> Iterator[subprocess.Popen[str]]:
    environment = os.environ | {"TAKESMITH_HOME": str(home)}
    command = [*TAKESMITH, *arguments]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=environment
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def _server(folder: Path) -> Iterator[socket.socket]:
    with (
        _running(["serve", "--port", "0", "--exchange", folder], folder) as server,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as surface,
    ):
        assert server.stdout is not None
        server.stdout.readline()
        surface.connect(("127.0.0.1", json.loads((folder / "server.json").read_text())["port"]))
        surface.settimeout(5)
        yield surface


def _measure(surface: socket.socket, folder: Path, seconds: float) -> dict[str, list[float]]:
    def wait_for(name: str) -> float:
        start = time.perf_counter()
        while next(decode(surface.recv(2048)))[0] != f"{PREFIX}/{name}":
            pass
        return time.perf_counter() - start

    surface.send(encode(f"{PREFIX}/render"))
    wait_for("status")
    (request,) = (folder / "requests").glob("*.json")
    request.unlink()
    values, progress = [], []
    end = time.monotonic() + seconds
    for count in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(1)):
        position = (count % 99 + 1) / 100
        time.sleep(PAUSE_S)
        start = time.perf_counter()
        surface.send(encode(f"{PREFIX}/denoise/amount/fader", position))
        wait_for("denoise/amount/label")
        values.append(time.perf_counter() - start)
        write_text(folder / "listener.json", json.dumps({"version": 1, "beat": count}))
        reply = {"version": 1, "id": request.stem, "state": "running", "progress": position}
        write_text(folder / "replies" / request.name, json.dumps(reply))
        progress.append(wait_for("progress"))
        for result in (folder / "media").glob("*.wav"):
            result.unlink()
    return {"A fader's value and label": values, "Progress, from the listener's reply": progress}

"""Long test recordings, and the time and memory of whole processes. Needs Linux or macOS."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

TAKESMITH = [sys.executable, "-m", "takesmith"]


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_mib: float


def measure(command: Sequence[str | Path], *, repeats: int = 1) -> Cost:
    """The quickest of some runs."""
    return min(_run(command) for _ in range(repeats))


def recording(corpus: Path, kind: str, seconds: float, folder: Path) -> Path:
    """Made in another process, since a child's peak memory starts from its parent's size."""
    path = folder / f"{kind}-{seconds:g}.wav"
    if not path.exists():
        command = [sys.executable, "-m", "benchmarks.recordings", corpus, kind, str(seconds), path]
        subprocess.run(command, check=True)
    return path


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def _run(command: Sequence[str | Path]) -> Cost:
    as_installed = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # users' modules compile only once
    with tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=as_installed
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{command} failed: {log.read()[-400:].decode(errors='replace')}")
    unit = 1 << 20 if sys.platform == "darwin" else 1 << 10
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / unit)

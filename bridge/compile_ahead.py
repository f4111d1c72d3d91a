"""Compiles every kernel at installation, so that the first job is as quick as the second."""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import takesmith
import takesmith.models
from takesmith.bridge.atomic import write_text
from takesmith.errors import TakesmithError

_REPORT_EVERY_S = 0.25
_COMPILING_SHARE = 0.85  # of the time; the rest goes to running the processors


def compile_with_progress() -> None:
    """For `takesmith install`. A failure is only a warning: jobs compile what they need."""
    from takesmith.bridge.cli import complain
    from takesmith.bridge.commands.batch import progress_bar

    try:
        if not is_compiled():
            print("Compiling for this computer, which takes a minute or two ...", flush=True)
            with progress_bar() as on_progress:
                compile_ahead(on_progress)
    except (TakesmithError, ImportError, OSError) as error:
        complain(f"warning: cannot compile ahead ({error}); run `takesmith doctor`")


def compile_ahead(on_progress: Callable[[float, str], None]) -> None:
    """In a process with an empty home, so that it never runs a large downloaded model."""
    on_progress(0, "Compiling")
    with tempfile.TemporaryDirectory(prefix="takesmith-") as home:
        environment = os.environ | {"TAKESMITH_HOME": home, "TAKESMITH_DEBUG": ""}
        command, said = [sys.executable, "-P", "-m", __name__], ""
        with subprocess.Popen(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
        ) as child:
            try:
                for line in child.stdout or ():
                    if line.startswith("progress "):
                        _, share, name = line.split()
                        on_progress(float(share), f"Compiling {name}")
                    else:
                        said = line.strip() or said
            except BaseException:
                child.kill()
                raise
    if child.returncode:
        raise TakesmithError(said or f"exit code {child.returncode}")
    on_progress(1, "Compiled")


def is_compiled() -> bool:
    """Whether this very code was compiled ahead, and none of the result has been removed."""
    with suppress(OSError, ValueError, KeyError):
        record = json.loads(_record_file().read_bytes())
        return record["code"] == _code_digest() and all(map(os.path.exists, record["files"]))
    return False


def state() -> str:
    """For `takesmith doctor`."""
    slow = "not yet, so a processor's first job is slow; `takesmith install` compiles ahead"
    return "ahead, so first jobs are quick" if is_compiled() else slow


def _record_file() -> Path:
    from takesmith.dsp.kernel_cache import cache_folder

    if not (folder := cache_folder(state)):
        raise TakesmithError("no folder can hold compiled code; set NUMBA_CACHE_DIR")
    return folder / f"compiled.{sys.implementation.cache_tag}.json"


def _code_digest() -> str:
    import numba
    import numpy
    from llvmlite.binding import get_host_cpu_name

    digest = hashlib.sha256(
        f"{numba.__version__} {numpy.__version__} {get_host_cpu_name()}".encode()
    )
    folders = {Path(package.__path__[0]) for package in (takesmith, takesmith.models)}
    for path in sorted({path.resolve() for folder in folders for path in _sources(folder)}):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _sources(folder: Path) -> list[Path]:
    """Through links, as an editor's view of a clone has them."""
    walk = os.walk(folder, followlinks=True)
    return [Path(parent, name) for parent, _, names in walk for name in names if name[-3:] == ".py"]


def _warm_up() -> None:
    from takesmith.bridge.warm_up import warm_up
    from takesmith.dsp.jit import KERNELS

    step, finished = (0.0, "kernels"), threading.Event()

    def on_step(share: float, name: str) -> None:
        nonlocal step
        step = share, name

    def report() -> None:
        """By kernels as well as steps, since one step can compile half of them."""
        while not finished.wait(_REPORT_EVERY_S):
            begun = sum(kernel.is_loaded for kernel in KERNELS) / len(KERNELS) if step[0] else 0
            share = _COMPILING_SHARE * begun + (1 - _COMPILING_SHARE) * step[0]
            print(f"progress {share:.3f} {step[1]}\n", end="", flush=True)

    code, reporter = _code_digest(), threading.Thread(target=report)
    reporter.start()
    try:
        warm_up(Path(os.environ["TAKESMITH_HOME"]), on_step)
    finally:
        finished.set()
        reporter.join()
    files = [str(path) for kernel in KERNELS for path in kernel.files()]
    write_text(_record_file(), json.dumps({"code": code, "files": files}))


if __name__ == "__main__":
    _warm_up()

"""The log that a runner leaves in its job's folder. Nobody reads the stderr of REAPER's runner."""

import faulthandler
import logging
import os
import platform
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TextIO

import takesmith

NAME = "log.txt"
_NATIVE_LIBRARIES = "av llvmlite numba numpy onnxruntime pedalboard scipy soundfile soxr"
_STDERR = 2


@cache
def environment() -> str:
    """The versions that a bug report needs. No library is loaded, since that may be what fails."""
    versions = []
    for name in _NATIVE_LIBRARIES.split():
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    return (
        f"Takesmith {takesmith.__version__}, {sys.platform} {platform.release()} "
        f"{platform.machine()}, {os.cpu_count()} cores\n"
        f"Python {platform.python_version()}, {sys.executable}\n{', '.join(versions)}"
    )


@contextmanager
def logging_to(folder: Path) -> Iterator[None]:
    """Meanwhile our log records, warnings, what native code prints and a crash go to the log."""
    with ExitStack() as stack:
        with suppress(OSError):  # a job can do without
            path = folder / NAME
            log = stack.enter_context(path.open("a", 1, "utf-8", "backslashreplace"))
            print(time.strftime("%Y-%m-%d %H:%M:%S"), environment(), file=log)
            stack.enter_context(_records_to(log))
            stack.enter_context(redirect_stderr(log))
            stack.enter_context(_crashes_to(log))
            stack.enter_context(_native_stderr_to(log))
        yield


@contextmanager
def _records_to(log: TextIO) -> Iterator[None]:
    logger, handler = logging.getLogger("takesmith"), logging.StreamHandler(log)
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.setLevel(level)
        logger.removeHandler(handler)


@contextmanager
def _crashes_to(log: TextIO) -> Iterator[None]:
    if faulthandler.is_enabled():  # by a program that runs us, and could not be put back
        yield
        return
    faulthandler.enable(log)
    try:
        yield
    finally:
        faulthandler.disable()


@contextmanager
def _native_stderr_to(log: TextIO) -> Iterator[None]:
    with ExitStack() as stack:
        with suppress(OSError):  # pythonw.exe has none to put back
            before = os.dup(_STDERR)
            stack.callback(os.close, before)
            stack.callback(os.dup2, before, _STDERR)
        os.dup2(log.fileno(), _STDERR)
        yield

"""Running ONNX models."""

import os
import sys
from contextlib import nullcontext, redirect_stdout, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from takesmith.errors import TakesmithError

_CPU, _CUDA = "CPUExecutionProvider", "CUDAExecutionProvider"
_ACCELERATORS = (
    _CUDA,
    "ROCMExecutionProvider",
    "DmlExecutionProvider",
    "CoreMLExecutionProvider",
)


class Model:
    """An ONNX file, or some `content` of an archive.

    It may be run from several threads, unless it is `accelerated`.
    """

    def __init__(
        self,
        path: Path,
        *,
        threads: int = 1,
        accelerated: bool = False,
        avoid: tuple[str, ...] = (),
        content: bytes | None = None,
    ) -> None:
        # By default it reports to Microsoft. Only the variable also stops its start-up report.
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        import onnxruntime

        onnxruntime.disable_telemetry_events()
        self.path, self._threads, self._content = path, threads, content
        available = onnxruntime.get_available_providers() if accelerated else []
        self._accelerators = [name for name in _ACCELERATORS if name in set(available) - set(avoid)]
        if _CUDA in self._accelerators:
            # Finds CUDA where pip put it. It prints what it misses, and old versions lack it.
            with suppress(Exception), redirect_stdout(sys.stderr):
                onnxruntime.preload_dlls()
        self.session = self._open()

    def run(self, **inputs: np.ndarray) -> list[np.ndarray]:
        try:
            return list(self.session.run(None, inputs))
        except Exception as error:  # onnxruntime's errors share no other base
            self._fall_back(error)
            self.session = self._open()
            return self.run(**inputs)

    def _open(self) -> Any:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = self._threads
        options.log_severity_level = 4
        options.enable_cpu_mem_arena = False
        options.enable_mem_pattern = False
        try:
            providers = [*self._accelerators, _CPU]
            # Its own fallback prints to stdout, where `--json` goes, and 1.19 ignores the flag.
            with redirect_stdout(sys.stderr) if self._accelerators else nullcontext():
                session = onnxruntime.InferenceSession(
                    self._content or str(self.path), options, providers=providers, enable_fallback=0
                )
            session.disable_fallback()
            return session
        except Exception as error:
            self._fall_back(error)
            return self._open()

    def _fall_back(self, error: Exception) -> None:
        """Gives up the accelerators, or raises if the CPU itself has failed."""
        if not self._accelerators:
            cause = " ".join(str(error).split())[-160:]
            raise TakesmithError(f"{self.path}: not a model that can be run here ({cause})")
        self._accelerators = []


def load(
    path: Path,
    *,
    threads: int = 1,
    accelerated: bool = False,
    avoid: tuple[str, ...] = (),
) -> Model:
    """The model in a file, opened once for as long as the file stays the same.

    `avoid` names providers that it is not given to.
    """
    try:
        changed = path.stat().st_mtime_ns
    except OSError as error:
        raise TakesmithError(f"{path}: cannot read the model ({error.strerror})") from None
    return _load(path, changed, threads, accelerated, avoid)


@lru_cache(maxsize=8)
def _load(
    path: Path, changed: int, threads: int, accelerated: bool, avoid: tuple[str, ...]
) -> Model:
    return Model(path, threads=threads, accelerated=accelerated, avoid=avoid)

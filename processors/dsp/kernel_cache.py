"""Compiled kernels on disk, each in a file that is named after what went into it.

numba's own cache goes by the date of the kernel's file. It misses a change to a callee or a
constant in another file, and processes that compile at the same time can mix up its index.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_DIGEST_BYTES = 32


def cache_folder(function: Callable[..., Any]) -> Path:
    """NUMBA_CACHE_DIR, the `__pycache__` beside its file, or else the user's cache folder."""
    return Path(FunctionCache(function).cache_path)


class KernelCache(FunctionCache):
    """Uses the folder that numba would. Raises RuntimeError if there is none to write to."""

    def __init__(self, function: Callable[..., Any], fingerprint: str) -> None:
        super().__init__(function)
        module = function.__module__.rpartition(".")[2]
        name = f"{module}.{function.__name__}.{sys.implementation.cache_tag}"
        self._cache_file: Any = _Files(Path(self.cache_path), name, fingerprint)

    def files(self) -> list[Path]:
        return self._cache_file.current()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Without numba's half second of importing what only its compiler needs."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs only the time to compile again
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return sig, codegen.magic_tuple()


class _Files:
    """One file for each signature and kind of CPU."""

    def __init__(self, folder: Path, name: str, fingerprint: str) -> None:
        self._folder, self._name, self._current = folder, name, f"{name}.{fingerprint}."

    def current(self) -> list[Path]:
        return list(self._folder.glob(f"{self._current}*.nbc"))

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            stored = self._path(key).read_bytes()
            digest, body = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
            if digest == hashlib.sha256(body).digest():  # or a power cut has torn it
                stored_key, data = pickle.loads(body)
                return data if stored_key == key else None
        return None

    def save(self, key: Any, data: Any) -> None:
        body, path = dumps((key, data)), self._path(key)
        unfinished = path.with_suffix(f".{os.getpid()}")
        try:
            unfinished.write_bytes(hashlib.sha256(body).digest() + body)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
        for other in self._folder.glob(f"{self._name}.*.nbc"):
            if not other.name.startswith(self._current):
                other.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:12]
        return self._folder / f"{self._current}{digest}.nbc"

"""Compiled kernels on disk, each in a file that is named after what went into it.

numba's own cache will not do, even in a folder for each version. Processes that compile at once can
pair its index with the wrong code, a torn file or a full disk fails the job, and it costs every
job 0.2 s. On Windows, its test of a folder that it cannot write to retries almost for ever.
"""

import hashlib
import inspect
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from platformdirs import user_cache_path

_DIGEST_BYTES = 32


def cache_folder(function: Callable[..., Any]) -> Path | None:
    """In NUMBA_CACHE_DIR, beside its file, or else in the user's cache folder."""
    source = Path(inspect.getfile(function)).resolve().parent
    own, chosen = _digest(os.fsencode(source)).hex()[:12], os.environ.get("NUMBA_CACHE_DIR")
    usual = [source / "__pycache__", user_cache_path("Takesmith", appauthor=False) / own]
    for folder in [Path(chosen, own), *usual] if chosen else usual:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "writable").write_bytes(b"")
            return folder
    return None


class KernelCache(NullCache):
    """One file for each signature and kind of CPU."""

    def __init__(self, folder: Path, function: Callable[..., Any], fingerprint: str) -> None:
        module = function.__module__.rpartition(".")[2]
        self._name = f"{module}.{function.__name__}.{sys.implementation.cache_tag}"
        self._folder, self._current = folder, f"{self._name}.{fingerprint}."

    def files(self) -> list[Path]:
        return list(self._folder.glob(f"{self._current}*.nbc"))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        key = sig, target_context.codegen().magic_tuple()
        with suppress(OSError):
            stored = self._path(key).read_bytes()
            if stored[:_DIGEST_BYTES] == _digest(body := stored[_DIGEST_BYTES:]):
                stored_key, parts = pickle.loads(body)
                return CompileResult._rebuild(target_context, *parts) if stored_key == key else None
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # their addresses hold in this process alone
            return
        key = sig, cres.codegen.magic_tuple()
        body, path = dumps((key, cres._reduce())), self._path(key)
        unfinished = path.with_suffix(f".{os.getpid()}")
        with suppress(OSError):  # a full disk costs only the time to compile again
            try:
                unfinished.write_bytes(_digest(body) + body)
                unfinished.replace(path)
            finally:
                unfinished.unlink(missing_ok=True)
            for other in self._folder.glob(f"{self._name}.*.nbc"):
                if not other.name.startswith(self._current):
                    other.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._current}{_digest(repr(key).encode()).hex()[:12]}.nbc"


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()

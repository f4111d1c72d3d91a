"""Compiled inner loops. numba is imported at the first call, and keeps its code on disk."""

import os
import sys
import threading
from collections.abc import Callable
from functools import update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

# Enough for loops to vectorise, without assuming that no value is infinite or NaN.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
_LOCK = threading.RLock()
KERNELS: list["_Kernel"] = []  # of every module that has been imported


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._dispatcher: Any = None
        update_wrapper(self, function)
        KERNELS.append(self)

    @property
    def is_loaded(self) -> bool:
        return self._dispatcher is not None

    def files(self) -> list[Path]:
        """Where its compiled code is kept, once it is loaded."""
        cache = getattr(self._dispatcher, "_cache", None)
        return getattr(cache, "files", list)()

    def __call__(self, *arguments: Any) -> Any:
        return (self._dispatcher or self._load())(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """Lets one kernel call another."""
        return self._load()._numba_type_

    def _load(self) -> Any:
        with _LOCK:
            if self._dispatcher is None:
                self._dispatcher = _dispatcher(self._function)
            return self._dispatcher


def _dispatcher(function: Callable[..., Any]) -> Any:
    import numba
    import numpy

    from takesmith.dsp.fingerprint import fingerprint
    from takesmith.dsp.kernel_cache import KernelCache, cache_folder

    versions = sys.implementation.cache_tag, numba.__version__, numpy.__version__
    digest = fingerprint(function, versions, _OPTIONS, os.environ.get("NUMBA_BOUNDSCHECK"))
    # The linker knows a kernel by this name, and would take one of two of the same name for both.
    function.__qualname__ += f"_{digest}"
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    if folder := cache_folder(function):
        dispatcher._cache = KernelCache(folder, function, digest)
    return dispatcher


def compiled(function: F) -> F:
    """Compiles a function with numba, releasing the GIL. Pass arguments by position.

    Each new array layout compiles again, and a read-only array counts as one.
    """
    return cast(F, _Kernel(function))

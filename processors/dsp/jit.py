"""Compiled inner loops. numba is imported at the first call, and keeps its code on disk."""

import threading
from collections.abc import Callable
from functools import update_wrapper
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

# Enough for loops to vectorise, without assuming that no value is infinite or NaN.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_LOCK = threading.RLock()


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._dispatcher: Any = None
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return (self._dispatcher or self._load())(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """Lets one kernel call another."""
        return self._load()._numba_type_

    def _load(self) -> Any:
        with _LOCK:
            if self._dispatcher is None:
                from numba import njit

                options: dict[str, Any] = {"fastmath": _FAST_MATH, "error_model": "numpy"}
                try:
                    self._dispatcher = njit(nogil=True, cache=True, **options)(self._function)
                except RuntimeError:  # there is no folder that it may write to
                    self._dispatcher = njit(nogil=True, **options)(self._function)
            return self._dispatcher


def compiled(function: F) -> F:
    """Compiles a function with numba, releasing the GIL. Pass arguments by position.

    Each new array layout compiles again, and a read-only array counts as one.
    """
    return cast(F, _Kernel(function))

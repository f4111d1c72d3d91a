"""A digest of everything that goes into a kernel's machine code.

numba copies callees and global constants into their caller, wherever they were defined. Comments,
line numbers and the rest of the file do not count.
"""

import dis
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from enum import Enum
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# Their versions stand for their contents.
_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}


def fingerprint(function: Callable[..., Any], *circumstances: object) -> str:
    """`circumstances` are whatever else decides the code: versions and compiler options."""
    facts = list(_facts((function, circumstances), (), set()))
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _facts(value: Any, attributes: tuple[str, ...], seen: set[Any]) -> Iterator[object]:
    """`attributes` are the names that the calling code may look up on a module or a class."""
    if isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.strides, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, tuple | list):
        yield type(value).__name__, getattr(value, "_fields", ()), len(value)
        for member in value:
            yield from _facts(member, attributes, seen)
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, dict):
        yield from _facts(list(value.items()), attributes, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames
        yield from _facts(value.co_consts, attributes, seen)
    elif isinstance(value, ModuleType) or callable(value):
        yield from _definition(inspect.unwrap(value), attributes, seen)
    elif isinstance(value, Enum | np.generic):  # numpy's repr obeys its print options
        yield type(value).__name__
        yield from _facts(value.value if isinstance(value, Enum) else value.tobytes(), (), seen)
    else:
        yield repr(value)


def _definition(value: Any, attributes: tuple[str, ...], seen: set[Any]) -> Iterator[object]:
    """The facts of a function, a class or a module."""
    name = getattr(value, "__name__", None) or repr(value)
    module = name if isinstance(value, ModuleType) else getattr(value, "__module__", None) or ""
    yield module, name
    visit = id(value), () if isinstance(value, FunctionType) else attributes
    if module.partition(".")[0] in _LIBRARIES or visit in seen:
        return
    seen.add(visit)
    if isinstance(value, FunctionType):
        code, attributes = value.__code__, _names(value.__code__, "LOAD_ATTR", "LOAD_METHOD")
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        used = [value.__globals__.get(name) for name in _names(code, "LOAD_GLOBAL")]
        parts = [code, value.__defaults__, value.__kwdefaults__, cells, used]
    else:
        parts = [getattr(value, name, None) for name in (*attributes, "_fields", "_field_defaults")]
    yield from _facts(parts, attributes, seen)


@cache
def _names(code: CodeType, *operations: str) -> tuple[str, ...]:
    """What these operations name, in the code and in the functions inside it."""
    names = [step.argval for step in dis.get_instructions(code) if step.opname in operations]
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            names += _names(inner, *operations)
    return tuple(dict.fromkeys(names))

"""The functions a script may call. Each one's annotations are its signature, and are enforced."""

import inspect
import math
import types
import typing
from dataclasses import dataclass

from .model import HostError, Pointer, Project

FUNCTIONS = {}
PLAIN = {int: "integer", float: "number", str: "string", bool: "boolean"}


class LuaFunction:
    kind = "function"


def _bare(annotation):
    """`X | None` is an X."""
    union = isinstance(annotation, types.UnionType)
    return typing.get_args(annotation)[0] if union else annotation


def type_name(annotation):
    return PLAIN.get(_bare(annotation)) or _bare(annotation).kind


@dataclass
class Function:
    name: str
    body: typing.Callable
    parameters: list
    returns: list

    def __call__(self, script, arguments):
        if len(arguments) > len(self.parameters):
            raise HostError(f"{self.name} takes {len(self.parameters)} arguments at most")
        padded = [*arguments, *[None] * (len(self.parameters) - len(arguments))]
        pairs = zip(self.parameters, padded, strict=True)
        return self.body(script, *(self._accept(script, *pair) for pair in pairs))

    def _accept(self, script, parameter, value):
        wanted = _bare(parameter.annotation)
        if value is None and parameter.default is not parameter.empty:
            return parameter.default
        if value is None and wanted is not parameter.annotation:  # `X | None`
            return None
        if wanted is Project and type(value) is int and value == 0:
            return script.host.project
        if wanted in (int, float) and type(value) in (int, float):
            if math.isfinite(value) and wanted(value) == value:
                return wanted(value)
        elif wanted is str and type(value) is bytes:
            return value.decode(errors="surrogateescape")
        elif (wanted is LuaFunction and script.lua_type(value) == "function") or (
            wanted is Pointer and (value is None or isinstance(value, Pointer))
        ):
            return value
        elif wanted is not str and isinstance(value, wanted):
            if isinstance(value, Pointer) and not value.alive:
                raise HostError(f"{self.name} was given a stale {value.kind}")
            return value
        raise HostError(f"{self.name}: {parameter.name} must be {type_name(wanted)}, not {value!r}")


def exported(table):
    """Make a function callable from Lua as `table.<its name>`. Its first argument is the script."""

    def register(body):
        signature = inspect.signature(body)
        result = signature.return_annotation
        returns = typing.get_args(result) if typing.get_origin(result) is tuple else [result]
        name = f"{table}.{body.__name__}"
        FUNCTIONS[name] = Function(
            name,
            body,
            list(signature.parameters.values())[1:],
            [kind for kind in returns if kind not in (None, signature.empty)],
        )
        return body

    return register


api = exported("reaper")


def at(sequence, index):
    return sequence[index] if 0 <= index < len(sequence) else None

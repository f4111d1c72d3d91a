"""Each declared parameter as a control: its address, its fader and its label."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from takesmith.bridge.osc.packets import PREFIX
from takesmith.bridge.registry import processors
from takesmith.errors import ParameterError
from takesmith.parameters import Parameter, to_number

_FADERS = ("number", "integer", "flag", "choice")
# A chain is left out, because its steps can name plugins.
_TYPES = (*_FADERS, "names", "text", "span", "spans", "resource")
_LIKE_A_PATH = re.compile(r"[/\\:~\x00-\x1f]|\.[^\W\d]|\.\.")


@dataclass(frozen=True)
class Control:
    processor: str
    parameter: Parameter[Any]

    @cached_property
    def address(self) -> str:
        return f"{PREFIX}/{self.processor.lower()}/{self.parameter.name}"

    @cached_property
    def declared(self) -> dict[str, Any]:
        return self.parameter.describe()

    @property
    def has_fader(self) -> bool:
        return self.parameter.type in _FADERS

    def from_arguments(self, arguments: Sequence[Any], allowed: Sequence[Path]) -> Any:
        """The checked value, as a job's settings hold it. A file must be inside `allowed`."""
        kind = self.parameter.type
        value: Any = arguments[0] if len(arguments) == 1 else list(arguments)
        if value == "" and self.parameter.default is None:
            return "" if kind == "resource" else None
        if kind == "resource":
            return str(self._allowed_file(value, allowed))
        if kind == "text":
            value = " ".join(map(str, arguments))
            if _LIKE_A_PATH.search(value):
                raise ParameterError(f"{self.parameter.name} cannot name a file over OSC")
        if kind == "choice" and value in range(len(self.declared["choices"])):
            value = self.declared["choices"][int(value)]
        return self.parameter.check(value)

    def from_fader(self, argument: Any) -> Any:
        position = float(argument) if isinstance(argument, bool) else to_number(argument)
        if not math.isfinite(position):
            raise ParameterError(f"a fader goes from 0 to 1, not {repr(argument)[:60]}")
        position = min(max(position, 0), 1)
        if steps := self._steps():
            return steps[round(position * (len(steps) - 1))]
        low, high = self.declared["low"], self.declared["high"]
        value = low * (high / low) ** position if self._is_log else low + position * (high - low)
        value = round(value) if self.parameter.type == "integer" else float(f"{value:.5g}")
        return self.parameter.check(min(max(value, low), high))

    def fader(self, value: Any) -> float:
        if steps := self._steps():
            return steps.index(value) / max(len(steps) - 1, 1)
        low, high = self.declared["low"], self.declared["high"]
        if value is None or low == high:
            return 0.0
        if self._is_log:
            return math.log(value / low) / math.log(high / low)
        return float((value - low) / (high - low))

    def argument(self, value: Any) -> str | int | float:
        """The value as one OSC argument, which sets the same value if it is sent back."""
        if value is None:
            return "auto" if self.declared.get("optional") else ""
        if self.parameter.type == "span":
            return f"{value[0]:.7g}:{value[1]:.7g}"
        if self.parameter.type == "spans":
            return ",".join(f"{start:.10g}:{end:.10g}" for start, end in value)
        if self.parameter.type == "names":
            return ",".join(value)
        return (
            int(value)
            if isinstance(value, int)
            else value
            if isinstance(value, float)
            else str(value)
        )

    def label(self, value: Any) -> str:
        if isinstance(value, bool):
            return "on" if value else "off"
        if value is None or value in ("", ()):
            return str(self.argument(None)) or "none"
        if self.parameter.type == "resource":
            return Path(value).name
        text = f"{value:.5g}" if isinstance(value, float) else self.argument(value)
        return f"{text} {self.parameter.unit}".strip()

    @property
    def _is_log(self) -> bool:
        return bool(self.declared["log"] and self.declared["low"] > 0)

    def _steps(self) -> list[Any]:
        return [False, True] if self.parameter.type == "flag" else self.declared.get("choices", [])

    def _allowed_file(self, name: Any, allowed: Sequence[Path]) -> Path:
        for folder in allowed if isinstance(name, str) else ():
            # By its text first: on Windows, even looking at \\host\share makes a connection.
            path = Path(os.path.normpath(folder / name))
            if path.is_relative_to(folder) and os.path.isfile(path):  # noqa: PTH113 (never raises)
                real = path.resolve()
                if real.is_relative_to(folder.resolve()):
                    return real
        raise ParameterError(
            f"{self.parameter.name} must be a file in an allowed folder; see `serve --allow`"
        )


def all_controls() -> list[Control]:
    return [
        Control(name, parameter)
        for name, processor in processors().items()
        for parameter in processor.parameters.values()
        if parameter.type in _TYPES
    ]

"""A parameter is declared once. Flags, presets, OSC, the dialog and the docs derive from it."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, ClassVar, Generic, Self, TypeVar, overload

from takesmith.errors import ParameterError, suggestion

T = TypeVar("T")

_SWITCH_WORDS = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}


class Parameter(Generic[T]):
    """An attribute of a processor that checks what it is given."""

    type: ClassVar[str]

    def __init__(self, default: T, *, help: str, unit: str = "") -> None:
        self.default, self.help, self.unit = default, help, unit

    def __set_name__(self, owner: object, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, instance: None, owner: object) -> Self: ...
    @overload
    def __get__(self, instance: object, owner: object) -> T: ...
    def __get__(self, instance: object, owner: object) -> "T | Self":
        if instance is None:
            return self
        return vars(instance).get(self.name, self._in_force(instance).default)

    def __set__(self, instance: object, value: Any) -> None:
        vars(instance)[self.name] = self._in_force(instance).check(value)

    @property
    def names_times(self) -> bool:
        """Whether its value refers to times in the recording."""
        return self.type in ("span", "spans") or getattr(self, "kind", "") in ("score", "audio")

    def _in_force(self, processor: Any) -> "Parameter[T]":
        """This declaration, or the one that the processor's chosen method has in its place."""
        return processor.parameters_for(vars(processor))[self.name]

    def check(self, value: Any) -> T:
        """The value in its stored form. Text is read as a person would type it."""
        if value is None and self.default is None:
            return self.default
        return self._convert(value)

    def _convert(self, value: Any) -> T:
        raise NotImplementedError

    def describe(self) -> dict[str, Any]:
        """The declaration as plain data."""
        keys = ("name", "type", "default", "unit", "help")
        return {key: getattr(self, key) for key in keys}

    def allowed(self) -> str:
        """The range or the choices, in words."""
        facts = self.describe()
        if "low" in facts:
            return f"{facts['low']:g} to {facts['high']:g} {self.unit}".strip()
        choices = facts.get("choices", ())
        return (" / " if any("," in choice for choice in choices) else ", ").join(choices)

    def shown_default(self) -> str:
        """The default as a user would type it."""
        if self.default is None:
            return "auto" if self.type == "number" else ""
        if isinstance(self.default, tuple):
            return ",".join(self.default)
        if isinstance(self.default, bool):
            return str(self.default).lower()
        return f"{self.default:g}" if isinstance(self.default, float) else str(self.default)

    def refuse(self, value: Any, wanted: str) -> ParameterError:
        return ParameterError(f"{self.name} must be {wanted}, not {repr(value)[:60]}")


class _Ranged(Parameter[T]):
    def __init__(
        self, default: T, low: float, high: float, *, help: str, unit: str = "", log: bool = False
    ) -> None:
        super().__init__(default, help=help, unit=unit)
        self.low, self.high, self.log = low, high, log

    def _in_range(self, value: Any, noun: str) -> float:
        number = to_number(value)
        if not self.low <= number <= self.high:
            raise self.refuse(value, f"{noun} from {self.allowed()}")
        return number

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"low": self.low, "high": self.high, "log": self.log}


class Number(_Ranged[float]):
    """A real number in a range. With `log`, a fader moves through it by ratios."""

    type = "number"

    def _convert(self, value: Any) -> float:
        return self._in_range(value, "a number")


class OptionalNumber(_Ranged[float | None]):
    """A number, or None (typed as "auto") to let the processor find it."""

    type = "number"

    def _convert(self, value: Any) -> float | None:
        if isinstance(value, str) and value.strip().lower() == "auto":
            return None
        return None if value is None else self._in_range(value, "auto or a number")

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"optional": True}


class Integer(_Ranged[int]):
    """A whole number in a range."""

    type = "integer"

    def _convert(self, value: Any) -> int:
        number = self._in_range(value, "a whole number")
        if not number.is_integer():
            raise self.refuse(value, "a whole number")
        return int(number)


class Flag(Parameter[bool]):
    """True or false, which may be typed as on, off, yes, no, 1 or 0."""

    type = "flag"

    def _convert(self, value: Any) -> bool:
        word = str(value).strip().lower()
        if word in _SWITCH_WORDS:
            return _SWITCH_WORDS[word]
        if to_number(value) not in (0, 1):
            raise self.refuse(value, "true or false")
        return to_number(value) == 1


class Choice(Parameter[str]):
    """One of some words, in any letter case."""

    type = "choice"

    def __init__(self, default: str, choices: Sequence[str], *, help: str) -> None:
        super().__init__(default, help=help)
        self.choices = tuple(choices)

    def _convert(self, value: Any) -> str:
        return _one_of(self, str(value), self.choices)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"choices": list(self.choices)}


class Names(Parameter[tuple[str, ...]]):
    """Several of some words: a list, or text with commas."""

    type = "names"

    def __init__(self, default: Sequence[str], choices: Sequence[str], *, help: str) -> None:
        super().__init__(tuple(default), help=help)
        self.choices = tuple(choices)

    def _convert(self, value: Any) -> tuple[str, ...]:
        words = value.replace(",", " ").split() if isinstance(value, str) else value
        if not isinstance(words, list | tuple) or not words:
            raise self.refuse(value, f"a list of {', '.join(self.choices)}")
        return tuple(dict.fromkeys(_one_of(self, str(word), self.choices) for word in words))

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"choices": list(self.choices)}


class Text(Parameter[str]):
    """Free text. `validate` raises a TakesmithError on text that cannot be used."""

    type = "text"

    def __init__(
        self, default: str, *, help: str, validate: Callable[[str], object] | None = None
    ) -> None:
        super().__init__(default, help=help)
        self.validate = validate

    def _convert(self, value: Any) -> str:
        if not isinstance(value, str):
            raise self.refuse(value, "text")
        if self.validate and value != self.default:
            self.validate(value)
        return value


class Span(Parameter[tuple[float, float] | None]):
    """A stretch of the input in seconds: a pair, or text such as "0.5:2"."""

    type = "span"

    def __init__(self, *, help: str) -> None:
        super().__init__(None, help=help, unit="s")

    def _convert(self, value: Any) -> tuple[float, float]:
        if span := _to_span(value):
            return span
        raise self.refuse(value, "a start and a later end in seconds, such as 0.5:2")


class Spans(Parameter[tuple[tuple[float, float], ...]]):
    """Stretches of the input in seconds: a list of pairs, or text such as "0.5:0.7,3:3.1"."""

    type = "spans"

    def __init__(self, *, help: str) -> None:
        super().__init__((), help=help, unit="s")

    def _convert(self, value: Any) -> tuple[tuple[float, float], ...]:
        given = value.tolist() if hasattr(value, "tolist") else [] if value is None else value
        given = [given] if isinstance(given, str) else given
        if isinstance(given, list | tuple):
            members = [m for g in given for m in (_listed(g) if isinstance(g, str) else [g])]
            if len(members) % 2 == 0 and not any(math.isnan(to_number(m)) for m in members):
                members = list(zip(members[::2], members[1::2], strict=True))
            spans = sorted(filter(None, map(_to_span, members)))
            if len(spans) == len(members):
                return tuple(spans)
        raise self.refuse(value, "starts and later ends in seconds, such as 0.5:0.7,3:3.1")


class Resource(Parameter[T | None]):
    """An object that the bridge loads from a file.

    `kind` is "noise_print", "score", "scale", "audio", or "model" for a path that stays a path.
    """

    type = "resource"

    def __init__(self, kind: str, holds: Callable[..., T], *, help: str) -> None:
        super().__init__(None, help=help)
        self.kind, self.holds = kind, holds

    def _convert(self, value: Any) -> T:
        if self.kind == "model" and isinstance(value, str):
            return self.holds(value)
        if not isinstance(value, self.holds):  # type: ignore[arg-type]
            raise self.refuse(value, f"a {self.holds.__name__}")
        return value

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"kind": self.kind}


def to_number(value: Any) -> float:
    """A real number, or text with a decimal point or comma. NaN for anything else."""
    try:
        if isinstance(value, str):
            if re.fullmatch(r"\s*[1-9]\d{0,2},\d{3}\s*", value):
                return math.nan  # 1,000 may be a thousand or one
            return float(value.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
        return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    except (ValueError, OverflowError):
        return math.nan


def _listed(text: str) -> list[str]:
    """The spans in a text. Within a single one, a comma is a decimal comma."""
    words = re.findall(r"[^\s;]+", re.sub(r"\s*([:-])\s*", r"\1", text).replace(", ", " "))
    groups = (word.split(",") if len(re.findall("[:-]", word)) > 1 else [word] for word in words)
    return [member for group in groups for member in group]


def _to_span(value: Any) -> tuple[float, float] | None:
    ends = value
    if isinstance(value, str):
        ends = re.split(r"\s*[:-]\s*|,?\s+", value.strip())
        ends = ends if len(ends) == 2 else value.split(",")
    if isinstance(ends, list | tuple) and len(ends) == 2:
        start, end = map(to_number, ends)
        if 0 <= start < end <= 1e7:
            return start, end
    return None


def unknown_parameter(owner: str, name: str, known: Mapping[str, object]) -> ParameterError:
    return ParameterError(f"{owner} has no parameter {name!r}; {suggestion(name, known)}")


def _one_of(parameter: Parameter[Any], word: str, choices: Sequence[str]) -> str:
    for choice in choices:
        if choice.lower() == word.strip().lower():
            return choice
    raise ParameterError(f"{parameter.name} cannot be {word[:60]!r}; {suggestion(word, choices)}")

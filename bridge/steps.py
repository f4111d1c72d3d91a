"""Turns a chain written as plain data into a board.

A step is a table with a `processor` and its parameters. `Mix` and `Pedalboard` hold a `chain`,
and a separator may hold `chains`, one for each stem.
"""

import re
from collections.abc import Iterator, Mapping
from copy import deepcopy
from operator import attrgetter
from pathlib import Path
from typing import Any

from takesmith.boards import Mix, Pedalboard, Plugin
from takesmith.bridge.registry import find_processor, processors
from takesmith.bridge.resources import load_resource, located
from takesmith.errors import ParameterError, TakesmithError, suggestion
from takesmith.parameters import Flag, Parameter, Resource, Span, to_number, unknown_parameter
from takesmith.processor import Processor
from takesmith.separation.separator import Separator

Step = dict[str, Any]
Settings = Mapping[str, Mapping[str, Any]]  # processor name: parameter: value

MOST_STEPS = 256
DEEPEST = 8
_BOARDS = {"mix": Mix, "pedalboard": Pedalboard}


class StepError(TakesmithError):
    """`position` counts steps in written order, and `key` is the entry at fault."""

    def __init__(self, message: str, position: int, key: str = "processor") -> None:
        super().__init__(message)
        self.position, self.key = position, key


def normalised(chain: Any) -> list[Step]:
    """A copy with lower-case keys and processors under their proper names. Checks the shape."""
    seen = 0

    def copy_chain(steps: Any, depth: int) -> list[Step]:
        if not isinstance(steps, list) or not all(isinstance(step, dict) for step in steps):
            raise TakesmithError("a chain must be a list of steps; start each with [[chain]]")
        if depth > DEEPEST:
            raise TakesmithError(f"chains are nested more than {DEEPEST} deep")
        return [copy_step(step, depth) for step in steps]

    def copy_step(written: Step, depth: int) -> Step:
        nonlocal seen
        step, position, seen = lower_keys(written), seen, seen + 1
        if seen > MOST_STEPS:
            raise TakesmithError(f"a chain may have at most {MOST_STEPS} steps")
        name = step.get("processor")
        if not isinstance(name, str):
            raise TakesmithError(f'step {seen} needs a line such as processor = "Denoise"')
        known = find_processor(name.strip())
        step["processor"] = known.__name__ if known else name.strip()
        if "chain" in step:
            step["chain"] = copy_chain(step["chain"], depth + 1)
        if "chains" in step:
            if not isinstance(step["chains"], dict):
                raise StepError("write chains.STEM = [...] for each stem", position, "chains")
            stems = lower_keys(step["chains"])
            step["chains"] = {stem: copy_chain(c, depth + 1) for stem, c in stems.items()}
        return step

    return copy_chain(chain, 1)


def lower_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    lowered = {key.strip().lower().replace("-", "_"): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise TakesmithError(f"one of {', '.join(table)} is given twice; keep one")
    return lowered


def walk(chain: list[Step]) -> Iterator[Step]:
    """Every step, nested ones included, in written order."""
    for step in chain:
        yield step
        for inner in (step.get("chain", []), *step.get("chains", {}).values()):
            yield from walk(inner)


def with_settings(chain: list[Step], settings: Settings) -> list[Step]:
    """A copy in which `settings` override each step of the processor that they name."""
    chain = deepcopy(chain)
    by_name = {name.lower(): values for name, values in settings.items()}
    for step in walk(chain):
        values = lower_keys(by_name.get(step["processor"].lower(), {}))
        if fixed := {"processor", "chain", "chains", "path"} & set(values):
            raise ParameterError(f"{fixed.pop()} is not a setting; change it in the preset")
        step.update(values)
    return chain


def declared(step: Step) -> Mapping[str, Parameter[Any]]:
    """The parameters that a step's processor declares. Native effects declare none."""
    processor = find_processor(step["processor"])
    return processor.parameters if processor else {}


def separates(chain: list[Step]) -> bool:
    return bool(chain) and declared(chain[-1]).get("chains") is Separator.chains


def is_timed(chain: list[Step]) -> bool:
    """Whether a step names times in the recording: a span, or a score."""
    return any(_timed(chain))


def spans(chain: list[Step]) -> list[tuple[float, float]]:
    """The stretches that steps name, such as a noise region."""
    named = (p.check(step[p.name]) for step, p in _timed(chain) if isinstance(p, Span))
    return list(filter(None, named))


def retime(chain: list[Step], folder: Path, start_s: float) -> None:
    """Makes the chain's times count from `start_s`, for an excerpt that starts there."""
    for step, parameter in _timed(chain):
        value = step[parameter.name]
        if isinstance(parameter, Resource):
            step[parameter.name] = load_resource(parameter, value, folder).shifted(-start_s)
        else:
            step[parameter.name] = [max(time - start_s, 0) for time in parameter.check(value)]


def _timed(chain: list[Step]) -> Iterator[tuple[Step, Parameter[Any]]]:
    for step in walk(chain):
        for key, parameter in declared(step).items():
            is_score = isinstance(parameter, Resource) and parameter.kind == "score"
            if step.get(key) and (is_score or isinstance(parameter, Span)):
                yield step, parameter


def build(chain: list[Step], folder: Path) -> Pedalboard:
    """The board for a normalised chain. Paths in it count from `folder`."""
    positions = {id(step): position for position, step in enumerate(walk(chain))}

    def plugin(step: Step) -> Plugin:
        name, values = step["processor"], {k: v for k, v in step.items() if k != "processor"}
        if "chains" in values:
            values["chains"] = {s: list(map(plugin, c)) for s, c in values["chains"].items()}
        members = list(map(plugin, values.get("chain", [])))
        try:
            if name.lower() in _BOARDS:
                if stray := set(values) - {"chain"}:
                    raise unknown_parameter(name, stray.pop(), {"chain": None})
                return _BOARDS[name.lower()](members)
            if processor := find_processor(name):
                return _ours(processor, values, folder)
            return (
                _external(values, folder)
                if name.lower() == "vst3"
                else _native(name, values, folder)
            )
        except TakesmithError as error:
            named = (key for key in values if re.search(rf"\b{re.escape(key)}\b", str(error)))
            key = min(named, key=str(error).index, default="processor")
            raise StepError(str(error), positions[id(step)], key) from None

    return Pedalboard(map(plugin, chain))


def _ours(processor: type[Processor], values: dict[str, Any], folder: Path) -> Processor:
    if "method" in values and "method" in processor.parameters:
        name = processor.parameters["method"].check(values["method"])
        method = processor.methods.get(name)
        extra = set(values) - set(processor.parameters)
        if method and extra:  # the step sets something that only this method has
            processor, values = method, {k: v for k, v in values.items() if k != "method"}
    for key, value in values.items():
        parameter = processor.parameters.get(key)
        if parameter is None:
            raise _misplaced(processor, key)
        if isinstance(parameter, Resource):
            values[key] = load_resource(parameter, value, folder)
    return processor(**values)


def _misplaced(processor: type[Processor], key: str) -> ParameterError:
    owners = [name for name, method in processor.methods.items() if key in method.parameters]
    if owners:
        return ParameterError(f"{key} needs the method {' or '.join(owners)}; choose it too")
    return unknown_parameter(processor.__name__, key, processor.parameters)


def _native(name: str, values: dict[str, Any], folder: Path) -> Plugin:
    import pedalboard

    abstract = (pedalboard.PluginContainer, pedalboard.ExternalPlugin)
    effects = {
        known: effect
        for known, effect in vars(pedalboard).items()
        if isinstance(effect, type)
        and issubclass(effect, pedalboard.Plugin)
        and not issubclass(effect, abstract)
        and known not in ("Plugin", "IIRFilter")
    }
    effect = next((e for known, e in effects.items() if known.lower() == name.lower()), None)
    if effect is None:
        hint = suggestion(name, [*processors(), *effects, "Mix", "Pedalboard", "VST3"])
        raise TakesmithError(f"there is no processor {name!r}; {hint}")
    # pybind11 gives no signature but the one in its docstring.
    types = dict(re.findall(r", (\w+): ([\w.\[]+)", effect.__init__.__doc__ or ""))
    arguments = {}
    for key, value in values.items():
        if key not in types:
            raise unknown_parameter(effect.__name__, key, types)
        arguments[key] = _native_value(key, value, types[key], folder)
    try:
        return effect(**arguments)
    except TypeError:
        raise ParameterError(f"{effect.__name__} needs one of {', '.join(types)}") from None
    except (RuntimeError, ValueError) as error:
        raise ParameterError(f"{effect.__name__}: {' '.join(str(error).split())}") from None


def _native_value(key: str, value: Any, written_type: str, folder: Path) -> Any:
    import pedalboard

    if key.endswith("_filename"):
        return str(located(str(value), folder))
    if written_type.startswith("pedalboard"):  # an enumeration, perhaps of another effect
        enumeration = attrgetter(written_type.partition(".")[2])(pedalboard)
        members = {name.lower(): member for name, member in enumeration.__members__.items()}
        if str(value).lower() not in members:
            hint = suggestion(str(value), enumeration.__members__)
            raise ParameterError(f"{key} cannot be {value!r}; {hint}")
        return members[str(value).lower()]
    if written_type == "bool":
        flag = Flag(False, help="")
        flag.name = key
        return flag.check(value)
    number = to_number(value)
    if not abs(number) < 1e9:
        raise ParameterError(f"{key} must be a number, not {value!r}")
    return number


def _external(values: dict[str, Any], folder: Path) -> Plugin:
    import pedalboard

    if not isinstance(values.get("path"), str):
        raise TakesmithError('a VST3 step needs path = "the plugin\'s file"')
    path = located(values.pop("path"), folder)
    if not path.exists():
        raise TakesmithError(f"path: there is no plugin at {path}")
    try:
        plugin = pedalboard.load_plugin(str(path), plugin_name=values.pop("plugin_name", None))
    except (ImportError, RuntimeError, TypeError, ValueError) as error:
        raise TakesmithError(f"cannot load {path}: {' '.join(str(error).split())[:300]}") from None
    known = plugin.parameters  # type: ignore[attr-defined]
    for key, value in values.items():
        if key not in known:
            raise unknown_parameter(plugin.name, key, known)  # type: ignore[attr-defined]
        try:
            setattr(plugin, key, value)
        except (TypeError, ValueError) as error:
            raise ParameterError(f"{key}: {' '.join(str(error).split())[:300]}") from None
    return plugin

"""A chain written as plain data: its shape, and what can be read from it.

A step is a table with a `processor` and its parameters. `Mix` and `Pedalboard` hold a `chain`,
and a separator may hold `chains`, one for each stem.
"""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

from takesmith.bridge.registry import find_processor
from takesmith.errors import ParameterError, TakesmithError
from takesmith.parameters import Parameter
from takesmith.separation.separator import Separator

Step = dict[str, Any]
Settings = Mapping[str, Mapping[str, Any]]  # processor name: parameter: value

MOST_STEPS = 256
DEEPEST = 8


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
    """The parameters of a step's processor and its chosen method. Native effects have none."""
    processor = find_processor(step["processor"])
    return processor.parameters_for(step) if processor else {}


def separates(chain: list[Step]) -> bool:
    return bool(chain) and declared(chain[-1]).get("chains") is Separator.chains

"""Which stage of a processor each parameter belongs to, so that a form can group them."""

from collections.abc import Iterable
from typing import NamedTuple

import takesmith
from takesmith.bridge.registry import MAIN, find_processor
from takesmith.processor import Processor
from takesmith.separation.separator import Separator


class Stage(NamedTuple):
    name: str  # that of the flag that turns it on, if it has one
    processor: type[Processor]

    def takes(self, parameter: str) -> bool:
        kinds = (self.processor, *self.processor.methods.values())
        return any(parameter in kind.parameters for kind in kinds)


def stage_names(processor: type[Processor], method: str, names: Iterable[str]) -> dict[str, str]:
    """By parameter. One that every stage takes, or none, is left out."""
    stages = _stages(processor) or _stages(processor.methods.get(method, processor))
    # Where several take one, it is for the stage whose methods the processor offers.
    stages.sort(key=lambda stage: stage.processor.methods is not processor.methods)
    found = {stage.name: stage.name for stage in stages}
    for name in names:
        takers = [stage.name for stage in stages if stage.takes(name)]
        if 0 < len(takers) < len(stages):
            found.setdefault(name, takers[0])
    return found


def _stages(processor: type[Processor]) -> list[Stage]:
    """Those that a flag is named after, then any others that the processor is made of."""
    separators = takesmith.Separate.methods if issubclass(processor, Separator) else {}
    commands = [name.lower() for name in MAIN]
    stages = []
    for name, parameter in processor.parameters.items():
        kind = find_processor(name) if name in commands else separators.get(name)
        if kind and parameter.type == "flag":
            stages.append(Stage(name, kind))
    switched = [stage.processor for stage in stages]
    return stages + [
        Stage(kind.__name__, kind) for kind in processor.stages if kind not in switched
    ]

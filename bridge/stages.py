"""Which stage of a processor each parameter belongs to, so that a form can group them."""

from collections.abc import Iterable
from typing import NamedTuple

import takesmith
from takesmith.bridge.registry import MAIN, find_processor
from takesmith.parameters import Parameter
from takesmith.processor import Processor
from takesmith.separation.separator import Separator


class Stage(NamedTuple):
    name: str  # that of the flag that turns it on, if it has one
    processor: type[Processor]

    def parameters(self, name: str) -> list[Parameter]:
        kinds = (self.processor, *self.processor.methods.values())
        return [kind.parameters[name] for kind in kinds if name in kind.parameters]


def stage_names(processor: type[Processor], method: str, names: Iterable[str]) -> dict[str, str]:
    """By parameter. One that every stage takes, or none, is left out."""
    stages = _stages(processor) or _stages(processor.methods.get(method, processor))
    # Where several take one, it is for the stage whose methods the processor offers.
    stages.sort(key=lambda stage: stage.processor.methods is not processor.methods)
    found = {stage.name: stage.name for stage in stages}
    # A flag declared among the stages' own is for a stage that has no command.
    places = [place for place, name in enumerate(processor.parameters) if name in found] or [0]
    among = list(processor.parameters.items())[places[0] : places[-1]]
    found |= {name: name for name, parameter in among if parameter.type == "flag"}
    for name in names:
        takers = [stage for stage in stages if stage.parameters(name)]
        if 0 < len(takers) < len(stages):
            # Two stages may each have a setting of this name, and the processor only one's.
            own = processor.parameters.get(name)
            owners = [stage for stage in takers if any(p is own for p in stage.parameters(name))]
            found.setdefault(name, (owners or takers)[0].name)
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

"""The processors and presets as plain data, for the dialog, OSC and the docs."""

import inspect
from collections.abc import Mapping
from typing import Any

import takesmith
from takesmith.bridge.presets import BUILT_IN, preset_files, read_preset
from takesmith.bridge.registry import MAIN, processors
from takesmith.bridge.stages import stage_names
from takesmith.errors import TakesmithError
from takesmith.methods import MultiMethod
from takesmith.parameters import Parameter
from takesmith.processor import Processor
from takesmith.separation.separator import Separator


def describe() -> dict[str, Any]:
    """A preset that cannot be read is listed with an `error`, and hides no other."""
    return {
        "version": 1,
        "takesmith": takesmith.__version__,
        "processors": [describe_processor(processor) for processor in processors().values()],
        "presets": [_describe_preset(name) for name in preset_files()],
    }


def describe_processor(processor: type[Processor]) -> dict[str, Any]:
    return {
        "name": processor.__name__,
        "help": (inspect.getdoc(processor) or "").split("\n\n")[0].replace("\n", " "),
        "main": processor.__name__ in MAIN,
        "published": processor.published,
        "separates": issubclass(processor, Separator),
        "methods": {name: method.__name__ for name, method in processor.methods.items()},
        "parameters": _describe_parameters(processor, "", processor.parameters),
        "method_parameters": _method_parameters(processor),
    }


def _method_parameters(processor: type[Processor]) -> dict[str, list[dict[str, Any]]]:
    """For each method, the parameters that act when it is chosen, with its defaults."""
    if not issubclass(processor, MultiMethod):
        return {}
    return {
        method: _describe_parameters(processor, method, processor.parameters_that_act(method))
        for method in processor.methods
    }


def _describe_parameters(
    processor: type[Processor], method: str, parameters: Mapping[str, Parameter[Any]]
) -> list[dict[str, Any]]:
    """Each also has its `stage`, or null, and says whether it is `rare`, to be folded away."""
    stages = stage_names(processor, method, parameters)
    common = processor.common or [name for name in parameters if name not in stages]
    published = [name for name, kind in processor.methods.items() if kind.published]
    return [
        parameter.describe()
        | {"stage": stages.get(name), "rare": name not in common}
        | ({"published": published} if name == "method" else {})
        for name, parameter in parameters.items()
    ]


def _describe_preset(name: str) -> dict[str, Any]:
    path = preset_files()[name]
    entry = {"name": name, "built_in": path.parent == BUILT_IN}
    try:
        preset = read_preset(path)
    except TakesmithError as error:
        return entry | {"description": "", "output": "take", "chain": [], "error": str(error)}
    return entry | {
        "description": preset.description,
        "output": preset.output,
        "chain": preset.chain,
    }

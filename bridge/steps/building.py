"""Turns a chain into a board."""

import re
from pathlib import Path
from typing import Any

from takesmith.boards import Mix, Pedalboard, Plugin
from takesmith.bridge.registry import find_processor
from takesmith.bridge.resources import load_resource
from takesmith.bridge.steps.chain import Step, StepError, walk
from takesmith.bridge.steps.plugins import native_effect, vst3
from takesmith.errors import TakesmithError
from takesmith.parameters import Resource, unknown_parameter
from takesmith.processor import Processor

_BOARDS = {"mix": Mix, "pedalboard": Pedalboard}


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
                vst3(values, folder)
                if name.lower() == "vst3"
                else native_effect(name, values, folder)
            )
        except TakesmithError as error:
            named = (key for key in values if re.search(rf"\b{re.escape(key)}\b", str(error)))
            key = min(named, key=str(error).index, default="processor")
            raise StepError(str(error), positions[id(step)], key) from None

    return Pedalboard(map(plugin, chain))


def _ours(processor: type[Processor], values: dict[str, Any], folder: Path) -> Processor:
    parameters = processor.parameters_for(values)
    for key, value in values.items():
        if isinstance(parameter := parameters.get(key), Resource):
            values[key] = load_resource(parameter, value, folder)
    return processor(**values)

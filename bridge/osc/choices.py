"""What a surface has chosen: a preset, and the values that it has changed since."""

from contextlib import suppress
from typing import Any

from takesmith.bridge.osc.controls import Control, all_controls
from takesmith.bridge.presets import BUILT_IN, Preset, named_preset, read_preset
from takesmith.bridge.registry import processors
from takesmith.bridge.steps import Step, walk
from takesmith.errors import TakesmithError

FIRST_PRESET = "restore"


class Choices:
    def __init__(self) -> None:
        self.controls = {control.address: control for control in all_controls()}
        self._changed: dict[str, dict[str, Any]] = {}
        self.preset: Preset = read_preset(BUILT_IN / f"{FIRST_PRESET}.toml")
        with suppress(TakesmithError):
            self.choose(FIRST_PRESET)  # the user's own, if there is one

    def choose(self, name: str) -> None:
        """The preset is only read. Its plugins load in the job, never in the server."""
        self.preset, self._changed = named_preset(name), {}

    def change(self, control: Control, value: Any) -> None:
        changed = self._changed.setdefault(control.processor, {})
        changed[control.parameter.name] = value
        if value is None and not control.declared.get("optional"):
            del changed[control.parameter.name]  # back to the preset's

    def value(self, control: Control) -> Any:
        """What the surface set, or else the preset's first such step, or else the default."""
        parameter = control.parameter
        if parameter.name in (changed := self._changed.get(control.processor, {})):
            return changed[parameter.name]
        for step in walk(self.preset.chain):
            if step["processor"] == control.processor and parameter.name in step:
                written = step[parameter.name]
                with suppress(TakesmithError):  # the job will name the line at fault
                    return (
                        str(written) if parameter.type == "resource" else parameter.check(written)
                    )
        return parameter.default

    def chain(self) -> str:
        return ", ".join(step["processor"] for step in walk(self.preset.chain))

    def settings(self, *, stems: bool = False) -> dict[str, dict[str, Any]]:
        """The changes for a job. Those made to a method reach the step that uses that method."""
        settings = {name: dict(values) for name, values in self._changed.items()}
        for step in walk((self.preset.ending_in_stems() if stems else self.preset).chain):
            if of_method := self._changed.get(self._method_class(step)):
                settings[step["processor"]] = of_method | settings.get(step["processor"], {})
        # A null would not survive Lua's tables, and "auto" means the same.
        return {
            name: {key: "auto" if value is None else value for key, value in values.items()}
            for name, values in settings.items()
            if values
        }

    def _method_class(self, step: Step) -> str:
        processor = processors().get(step["processor"])
        if processor is None or "method" not in processor.parameters:
            return ""
        method = processor.methods.get(
            self.value(Control(step["processor"], processor.parameters["method"]))
        )
        return method.__name__ if method else ""

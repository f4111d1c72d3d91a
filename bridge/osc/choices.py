"""What a surface has chosen: a preset, and the values that it has changed since."""

from contextlib import suppress
from typing import Any

from takesmith.bridge.osc.controls import Control, all_controls
from takesmith.bridge.osc.packets import PREFIX
from takesmith.bridge.presets import BUILT_IN, Preset, named_preset, read_preset
from takesmith.bridge.registry import find_processor, processors
from takesmith.bridge.steps import walk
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

    def control(self, address: str) -> Control | None:
        """Also finds, under a processor's address, a parameter that only its method has."""
        if address in self.controls:
            return self.controls[address]
        owner, _, name = address.removeprefix(f"{PREFIX}/").partition("/")
        processor = find_processor(owner)
        if processor is None or name in processor.parameters:  # a chain, which OSC may not set
            return None
        if not any(name in method.parameters for method in processor.methods.values()):
            return None
        chosen = self._method_setting(processor.__name__)
        if parameter := processor.parameters_for(chosen).get(name):
            return Control(processor.__name__, parameter)
        raise processor.refuse_setting(name, chosen)

    def moved_by(self, control: Control) -> dict[str, Control]:
        """The other controls whose values may follow this one's: a method brings its defaults."""
        if control.parameter.name != "method":
            return {}
        own = (each for each in self.controls.values() if each.processor == control.processor)
        return {each.address: each for each in own if each != control}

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
        chosen = {} if parameter.name == "method" else self._method_setting(control.processor)
        if parameter.name in (of_method := self._changes_to_method(control.processor, chosen)):
            return of_method[parameter.name]
        for step in walk(self.preset.chain):
            if step["processor"] == control.processor and parameter.name in step:
                written = step[parameter.name]
                with suppress(TakesmithError):  # the job will name the line at fault
                    return (
                        str(written) if parameter.type == "resource" else parameter.check(written)
                    )
        return processors()[control.processor].parameters_for(chosen)[parameter.name].default

    def reaches(self, control: Control, *, stems: bool = False) -> bool:
        """Whether a step is the control's processor, or has that as its method."""
        for step in walk((self.preset.ending_in_stems() if stems else self.preset).chain):
            name = step["processor"]
            chosen = self._method_setting(name)
            method = processors()[name].methods[chosen["method"]].__name__ if chosen else name
            if control.processor in (name, method):
                return True
        return False

    def same_name(self, control: Control) -> Control | None:
        """A control of the preset's own steps for a parameter of the same name."""
        owners = (step["processor"].lower() for step in walk(self.preset.chain))
        found = (self.controls.get(f"{PREFIX}/{each}/{control.parameter.name}") for each in owners)
        return next(filter(None, found), None)

    def chain(self) -> str:
        return ", ".join(step["processor"] for step in walk(self.preset.chain))

    def settings(self, *, stems: bool = False) -> dict[str, dict[str, Any]]:
        """The changes for a job. Those made to a method reach the step that uses that method."""
        settings = {name: dict(values) for name, values in self._changed.items()}
        for step in walk((self.preset.ending_in_stems() if stems else self.preset).chain):
            name = step["processor"]
            if chosen := self._method_setting(name):
                values = self._changes_to_method(name, chosen) | settings.get(name, {})
                # A change made under another method stays behind, as in the dialog.
                known = processors()[name].parameters_for(chosen)
                settings[name] = {key: value for key, value in values.items() if key in known}
        # A null would not survive Lua's tables, and "auto" means the same.
        return {
            name: {key: "auto" if value is None else value for key, value in values.items()}
            for name, values in settings.items()
            if values
        }

    def _method_setting(self, name: str) -> dict[str, str]:
        """{"method": the chosen one}, or nothing for a processor that has no methods."""
        processor = processors().get(name)
        if processor is None or not processor.methods:
            return {}
        return {"method": self.value(Control(name, processor.parameters["method"]))}

    def _changes_to_method(self, name: str, chosen: dict[str, str]) -> dict[str, Any]:
        if not chosen:
            return {}
        return self._changed.get(processors()[name].methods[chosen["method"]].__name__, {})

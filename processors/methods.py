"""Choosing a method. Python, flags, presets, OSC and the dialog all go by this one class."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, ClassVar

from takesmith.errors import ParameterError
from takesmith.parameters import Choice, Parameter
from takesmith.processor import Processor
from takesmith.source import Source
from takesmith.task import Plan, Task

# Running without one of these would pass for a run with it, so a warning is not enough.
_NEVER_IGNORED = ("model", "noise_print")


class MultiMethod(Processor):
    """A processor that does its job by one of several methods, each a processor of its own.

    It takes the parameters that it declares, and those of the chosen method. Where both have a
    name, the method's default and range hold. A method need not be exported.
    """

    method: ClassVar[Choice]

    @classmethod
    def parameters_for(cls, settings: Mapping[str, Any]) -> Mapping[str, Parameter[Any]]:
        with suppress(ParameterError):  # whoever builds the processor reports a wrong name
            method = cls.method.check(settings.get("method", cls.method.default))
            return {**cls.parameters, **cls.methods[method].parameters}
        return cls.parameters

    @classmethod
    def parameters_that_act(cls, method: str) -> dict[str, Parameter[Any]]:
        """Those of `parameters_for` that the method has, or that the processor applies itself."""
        return {
            name: parameter
            for name, parameter in cls.parameters_for({"method": method}).items()
            if method in (cls.methods_with(name) or [method])
        }

    @classmethod
    def methods_with(cls, name: str) -> list[str]:
        return [method for method, kind in cls.methods.items() if name in kind.parameters]

    @classmethod
    def refuse_setting(cls, name: str, settings: Mapping[str, Any]) -> ParameterError:
        if owners := cls.methods_with(name):
            return ParameterError(f"{name} needs the method {' or '.join(owners)}; choose it too")
        return super().refuse_setting(name, settings)

    def __init__(self, **settings: Any) -> None:
        if "method" in settings:  # it decides which of the others there may be
            settings = {"method": settings["method"]} | settings
        super().__init__(**settings)

    def __getattr__(self, name: str) -> Any:
        """Reads a parameter that only the chosen method declares."""
        if parameter := self.parameters_for(vars(self)).get(name):
            return vars(self).get(name, parameter.default)
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def chosen(self) -> Any:
        """An instance of the chosen method, with this processor's settings."""
        for name in _NEVER_IGNORED:
            if name in self._idle_settings():
                owner = self.methods_with(name)[0]
                raise ParameterError(
                    f"the {self.method} method takes no {name}; try method {owner}"
                )
        return self.delegate(self.methods[self.method])

    def study(self, source: Source, task: Task) -> Plan:
        plan: Plan = self.chosen().study(source, task)
        plan.findings.setdefault("method", self.method)  # one that picks another says which
        return plan

    def _record(self, plan: Plan, task: Task) -> None:
        idle = [f"{n} has no effect with the method {self.method}" for n in self._idle_settings()]
        if idle:
            plan.findings["warnings"] = [*plan.findings.get("warnings", []), *idle]
        super()._record(plan, task)

    def _idle_settings(self) -> list[str]:
        """The changed settings that the chosen method does not have."""
        acting = self.parameters_that_act(self.method)
        return [
            name
            for name, value in self.given().items()
            if name not in acting
            and not (name in self.parameters and value == self.parameters[name].default)
        ]

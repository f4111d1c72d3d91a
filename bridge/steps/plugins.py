"""Steps that are not ours: pedalboard's effects, and VST3 plugins."""

import re
import sysconfig
from operator import attrgetter
from pathlib import Path
from typing import Any

from takesmith.boards import Plugin
from takesmith.bridge.registry import processors
from takesmith.bridge.resources import located
from takesmith.errors import ParameterError, TakesmithError, suggestion
from takesmith.parameters import Flag, to_number, unknown_parameter

_WINDOWS_FOLDERS = {"win-amd64": "x86_64-win", "win-arm64": "arm64-win"}


def native_effect(name: str, values: dict[str, Any], folder: Path) -> Plugin:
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


def _binary(plugin: Path) -> str:
    """On Windows, pedalboard opens only the file inside a bundle."""
    folder = _WINDOWS_FOLDERS.get(sysconfig.get_platform())
    return str(min(plugin.glob(f"Contents/{folder}/*.vst3"), default=plugin) if folder else plugin)


def vst3(values: dict[str, Any], folder: Path) -> Plugin:
    import pedalboard

    if not isinstance(values.get("path"), str):
        raise TakesmithError('a VST3 step needs path = "the plugin\'s file"')
    path = located(values.pop("path"), folder)
    if not path.exists():
        raise TakesmithError(f"path: there is no plugin at {path}")
    try:
        plugin = pedalboard.load_plugin(_binary(path), plugin_name=values.pop("plugin_name", None))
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

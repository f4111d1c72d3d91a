"""The Lua files that an installation holds, and the actions among them."""

import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import takesmith.reaper_scripts
from takesmith.bridge.reaper.layout import Layout

SHIPPED = Path(takesmith.reaper_scripts.__file__).parent
PRESET_PREFIX = "takesmith_preset_"
ID_PREFIX = "RStakesmith_"

# What REAPER does when an action is triggered while it still runs.
_ASK, _TERMINATE, _NEW_INSTANCE = 4, 260, 516
_ON_RELAUNCH = {"takesmith_osc": _TERMINATE, "takesmith_self_test": _ASK}


@dataclass(frozen=True)
class Action:
    file: str
    description: str
    folder: str = ""  # under the scripts' own, with its closing slash

    @property
    def id(self) -> str:
        """The same on every machine, so that key maps, toolbars and OSC layouts carry over."""
        stem = self.file.removesuffix(".lua")
        word = re.sub("[^a-z0-9_]", "_", stem)
        return f"RS{word}" if word == stem else f"RS{word}_{zlib.crc32(ascii(stem).encode()):08x}"

    @property
    def flags(self) -> int:
        return _ON_RELAUNCH.get(self.file.removesuffix(".lua"), _NEW_INSTANCE)


def shipped_files() -> dict[str, str]:
    """Each file's text, by its path under the scripts' folder."""
    paths = sorted(SHIPPED.rglob("*.lua"))
    return {path.relative_to(SHIPPED).as_posix(): path.read_text("utf-8") for path in paths}


def header(text: str, tag: str) -> str:
    """The value of a ReaPack header, with the lines indented under it."""
    match = re.search(rf"(?m)^-- @{tag}\b(.*(?:\n--(?:  .*)?$)*)", text)
    return re.sub(r"\n-- *", "\n", match[1]).strip() if match else ""


def installation(presets: Iterable[str]) -> tuple[dict[str, str], list[Action]]:
    """The files and the actions. A preset without an action of its own gets one."""
    files = shipped_files()
    actions = [
        Action(name, header(files[name], "description")) for name in files if "/" not in name
    ]
    own = re.findall(r'render\(\{ preset = "(\w+)" \}\)', "".join(files.values()))
    for preset in presets:
        if preset not in own and preset.isprintable():
            actions.append(
                Action(f"{PRESET_PREFIX}{preset}.lua", f"Takesmith: Run preset {preset}")
            )
            files[actions[-1].file] = files["lib/preset_action.lua"]
    return files, actions


def beside_reapack(layout: Layout, presets: Iterable[str]) -> tuple[dict[str, str], list[Action]]:
    """The same for scripts that ReaPack installed. It brings no presets' actions, and no IDs."""
    if not (layout.reapack_scripts / "lib/boot.lua").exists():
        return {}, []
    folder = f"{layout.reapack_scripts.name}/"
    files, actions = installation(presets)
    files = {folder + name: text for name, text in files.items() if name.startswith(PRESET_PREFIX)}
    present = {*files, *(folder + path.name for path in layout.reapack_scripts.iterdir())}
    return files, [
        replace(each, folder=folder) for each in actions if folder + each.file in present
    ]

"""How REAPER starts this Python, and the Pythons that it cannot start."""

import os
import platform
import struct
import sys
from pathlib import Path
from typing import Any

import takesmith
from takesmith.bridge.folders import home_folder
from takesmith.bridge.reaper.layout import Layout
from takesmith.errors import TakesmithError

SYSTEM = sys.platform
OPENS_CONSOLE = (
    "this environment's pythonw.exe opens a console window for each job, as those made by some "
    "versions of uv do; make the environment again with a newer uv or with `python -m venv`"
)
# In a Windows program: where the header's offset is, and in that header, the subsystem.
_HEADER_OFFSET_AT, _SUBSYSTEM_AT, _CONSOLE_SUBSYSTEM = 0x3C, 92, 3


def launch_settings(layout: Layout) -> dict[str, Any]:
    """The keys of config.json from which lib/python.lua makes its command."""
    python = _own_python()
    return {
        "python": python,
        "launcher": _launcher(layout),
        "opens_console": SYSTEM == "win32" and _is_console_program(python),
    }


def command(config: dict[str, Any], *arguments: str) -> list[str]:
    """As lib/python.lua makes it."""
    return [*config.get("launcher", []), config["python"], "-P", "-m", "takesmith", *arguments]


def refuse_unreachable_python(layout: Layout) -> None:
    if _is_from_microsoft_store() and any(map(_is_app_data, (layout.data, home_folder()))):
        raise TakesmithError(
            "this Python is from the Microsoft Store, and REAPER cannot see the files that it "
            "writes under AppData; set Takesmith up again with a Python from python.org"
        )
    for path in (sys.executable, sys.prefix, takesmith.__file__) if layout.is_flatpak else ():
        if not (real := Path(path).resolve()).is_relative_to(Path.home().resolve()):
            raise TakesmithError(
                f"a Flatpak REAPER sees only your home folder, and not {real}; set Takesmith up "
                "there with a Python that is there too, such as one from `uv python install`, "
                "or use the REAPER from reaper.fm"
            )


def _own_python() -> Path:
    """Not resolved: a virtual environment's Python is a link, and only the link knows of it."""
    python = Path(sys.executable).absolute()
    windowless = python.with_name("pythonw.exe")
    return windowless if SYSTEM == "win32" and windowless.exists() else python


def _launcher(layout: Layout) -> list[str]:
    if SYSTEM == "darwin":
        # A universal Python takes REAPER's architecture, and its libraries have only one.
        return ["/usr/bin/arch", f"-{platform.machine()}"]
    if layout.is_flatpak:
        # The sandbox has a data folder of its own, without the user's presets and models.
        return ["/usr/bin/env", f"TAKESMITH_HOME={home_folder()}"]
    return []


def _is_from_microsoft_store() -> bool:
    return SYSTEM == "win32" and "pythonsoftwarefoundation.python." in sys.base_prefix.lower()


def _is_app_data(path: Path) -> bool:
    folders = filter(None, map(os.environ.get, ("APPDATA", "LOCALAPPDATA")))
    return any(map(path.is_relative_to, folders))


def _is_console_program(program: Path) -> bool:
    try:
        data = program.read_bytes()
        (header,) = struct.unpack_from("<I", data, _HEADER_OFFSET_AT)
        return struct.unpack_from("<H", data, header + _SUBSYSTEM_AT) == (_CONSOLE_SUBSYSTEM,)
    except (OSError, struct.error):
        return False

"""Where REAPER keeps things, and where ours go."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from takesmith.bridge.text import read_json
from takesmith.errors import TakesmithError

VERSION = 1
REAPACK_FOLDER = "Items Editing"  # our category in its index
_MOST_BYTES = 1 << 20
_FLATPAK = "fm.reaper.Reaper"


@dataclass(frozen=True)
class Layout:
    """Our places under a REAPER resource folder. lib/config.lua knows the same ones."""

    resource_path: Path

    @property
    def keymap(self) -> Path:
        return self.resource_path / "reaper-kb.ini"

    @property
    def scripts(self) -> Path:
        return self.resource_path / "Scripts" / "Takesmith"

    @property
    def reapack_scripts(self) -> Path:
        return self.scripts / REAPACK_FOLDER

    @property
    def data(self) -> Path:
        return self.resource_path / "Data" / "Takesmith"

    @property
    def config(self) -> Path:
        return self.data / "config.json"

    @property
    def catalog(self) -> Path:
        return self.data / "catalog.json"

    @property
    def log(self) -> Path:
        return self.data / "log.txt"

    @property
    def is_flatpak(self) -> bool:
        return _FLATPAK in self.resource_path.parts

    def read_config(self) -> dict[str, Any]:
        """What the last install recorded. Empty if that is missing or damaged."""
        try:
            config = read_json(self.config, most_bytes=_MOST_BYTES)
        except TakesmithError:
            return {}
        if not isinstance(config, dict) or not isinstance(config.get("version"), int):
            return {}
        if config["version"] > VERSION:
            raise TakesmithError(f"{self.config} comes from a newer Takesmith; upgrade this one")
        return config


def default_resource_path() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("APPDATA") or Path.home() / "AppData/Roaming") / "REAPER"
    if sys.platform == "darwin":
        return Path.home() / "Library/Application Support/REAPER"
    native = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config") / "REAPER"
    flatpak = Path.home() / ".var/app" / _FLATPAK / "config/REAPER"
    return flatpak if flatpak.is_dir() and not (native / "reaper.ini").exists() else native


def find_layout(resource_path: Path | None) -> Layout:
    """A folder that the user names may be new, as long as its parent exists."""
    folder = (resource_path or default_resource_path()).expanduser().absolute()
    if not (folder.is_dir() or (resource_path and folder.parent.is_dir() and not folder.exists())):
        raise TakesmithError(
            f"there is no REAPER resource folder at {folder}; start REAPER once, or give "
            "--resource-path the folder that Options > Show REAPER resource path opens"
        )
    return Layout(folder)

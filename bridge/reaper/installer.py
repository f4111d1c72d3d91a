"""Puts the actions into REAPER, and takes them out."""

import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import takesmith
from takesmith.bridge.atomic import explaining, write_text
from takesmith.bridge.describe import describe
from takesmith.bridge.folders import exchange_folder
from takesmith.bridge.reaper.keymap import Keymap
from takesmith.bridge.reaper.launch import launch_settings, refuse_unreachable_python
from takesmith.bridge.reaper.layout import VERSION, Layout, find_layout
from takesmith.bridge.reaper.scripts import (
    PRESET_PREFIX,
    Action,
    beside_reapack,
    installation,
    shipped_files,
)
from takesmith.bridge.text import to_json
from takesmith.errors import TakesmithError


def install(resource_path: Path | None = None, *, with_actions: bool = True) -> list[Action]:
    """Install, or bring an installation up to date."""
    layout = find_layout(resource_path)
    refuse_unreachable_python(layout)
    launch = launch_settings(layout)
    previous, keymap, catalog = layout.read_config(), Keymap(layout.keymap), describe()
    for path in (launch["python"], layout.data, exchange_folder()):
        if '"' in str(path):
            raise TakesmithError(f"REAPER cannot pass on a path with a double quote; rename {path}")
    presets = [preset["name"] for preset in catalog["presets"]]
    files, actions = installation(presets) if with_actions else beside_reapack(layout, presets)
    config = {
        "version": VERSION,
        "takesmith": takesmith.__version__,
        **launch,
        "exchange": exchange_folder(),
        "files": list(files),
        "made_keymap": previous.get("made_keymap", not layout.keymap.exists()),
    }
    for name, text in files.items():
        _write(layout.scripts / name, text)
    _write(layout.catalog, to_json(catalog))
    _write(layout.config, to_json(config, indent=2))
    keymap.register(actions)
    _remove_scripts(layout, previous, keep=files)
    return actions


def uninstall(resource_path: Path | None = None) -> bool:
    """Remove what `install` added, and say whether there was any.

    The user's shortcuts stay, and work again after another install.
    """
    layout = find_layout(resource_path)
    previous, keymap = layout.read_config(), Keymap(layout.keymap)
    found = layout.data.exists() or bool(keymap.registered())
    keymap.register([])
    if previous.get("made_keymap") and layout.keymap.exists() and not layout.keymap.stat().st_size:
        layout.keymap.unlink()
    _remove_scripts(layout, previous, keep=())
    for name in ("jobs", "self-test"):
        shutil.rmtree(layout.data / name, ignore_errors=True)
    for path in (layout.config, layout.catalog, layout.log):
        path.unlink(missing_ok=True)
    _remove_empty(layout.data)
    return found


def _write(path: Path, text: str) -> None:
    with explaining(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, text)


def _remove_scripts(layout: Layout, previous: dict[str, Any], *, keep: Collection[str]) -> None:
    """Only ours: ReaPack or the user may have put files in the same folder."""
    ours = {*shipped_files(), *previous.get("files", [])}
    for path in list(layout.scripts.rglob("*.lua")):
        name = path.relative_to(layout.scripts).as_posix()
        if name not in keep and (name in ours or name.startswith((PRESET_PREFIX, "lib/"))):
            path.unlink()
    _remove_empty(layout.scripts)


def _remove_empty(folder: Path) -> None:
    for path in [*sorted(folder.rglob("*"), reverse=True), folder]:
        with suppress(OSError):
            path.rmdir()

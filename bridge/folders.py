"""The folders under the user's Takesmith home. None is created until something is saved."""

from pathlib import Path

from takesmith.models.home import home_folder

__all__ = ["exchange_folder", "home_folder", "presets_folder"]


def presets_folder() -> Path:
    return home_folder() / "presets"


def exchange_folder() -> Path:
    """Where the OSC server and REAPER's listener meet."""
    return home_folder() / "exchange"

"""Where a user's presets, models and settings live."""

import os
from pathlib import Path


def home_folder() -> Path:
    """TAKESMITH_HOME, or else the system's folder for application data."""
    if chosen := os.environ.get("TAKESMITH_HOME"):
        return Path(chosen).expanduser().absolute()
    from platformdirs import user_data_path

    return user_data_path("Takesmith", appauthor=False)

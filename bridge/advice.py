"""A finding's advice in the words of each front end."""

import os
import shlex
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

from takesmith.bridge.registry import find_processor
from takesmith.findings import Advice

_UNITS = ("db", "hz", "s", "ms", "cents", "percent")  # which the dialog shows beside the value


def reworded(findings: dict[str, Any], way: Callable[[Advice], str]) -> dict[str, Any]:
    left = [
        entry | {"advice": Advice(**entry["remedy"]).sentence(way)} if "remedy" in entry else entry
        for entry in findings.get("left", ())
    ]
    return findings | {"left": left} if left else findings


def as_command(advice: Advice, *, file: Path) -> str:
    """To paste into the system's shell."""
    name = f"./{file}" if str(file).startswith("-") else str(file)
    words = ["takesmith", advice.processor.lower(), name]
    for name, value in advice.settings.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif isinstance(value, list):
            words += [f"--{flag}", ",".join(f"{start}:{end}" for start, end in value)]
        else:
            words += [f"--{flag}", str(value)]
    return f"try `{subprocess.list2cmdline(words) if os.name == 'nt' else shlex.join(words)}`"


def in_reaper(advice: Advice) -> str:
    """With the labels that reaper_scripts/lib/dialog/controls.lua gives the settings."""
    if "regions" in advice.settings:
        return f"make a time selection over it and run {advice.processor}"
    processor, settings = find_processor(advice.processor), []
    assert processor is not None
    for name, value in advice.settings.items():
        stem, _, unit = name.rpartition("_")
        label = (stem if unit in _UNITS else name).replace("_", " ").capitalize()
        if isinstance(value, bool):
            settings.append(f"{label} {'on' if value else 'off'}")
        else:
            settings.append(f"{label} set to {value} {processor.parameters[name].unit}".strip())
    return f"run {advice.processor}" + f" from the dialog, with {' and '.join(settings)}" * bool(
        settings
    )

"""Loads and saves what processors take as objects and users keep as files."""

import tempfile
import weakref
from pathlib import Path
from typing import Any

from takesmith.bridge.atomic import write_text
from takesmith.bridge.text import read_json, read_text, to_json
from takesmith.errors import TakesmithError
from takesmith.parameters import Resource
from takesmith.source import Excerpt

MOST_BYTES = 16 << 20


def load_resource(parameter: Resource[Any], value: Any, folder: Path) -> Any:
    """The object for a parameter. A path counts from `folder`; anything else passes through."""
    if parameter.kind == "audio" and (names := file_names(value)):
        return parameter.holds(_guide(located(name, folder)) for name in names)
    if not isinstance(value, str | Path):
        return value
    if value == "":
        return None
    path = located(value, folder)
    if parameter.kind == "model":
        return path
    if parameter.kind == "score":
        from takesmith.bridge.midi import read_midi

        return read_midi(path)
    if parameter.kind == "scale":
        from takesmith.tuning.targets.scala import parse_scala

        # Only comments and the description may be outside ASCII, so a wrong guess is harmless.
        # Older scales name their pitches in Latin-1, and only the numbers are read.
        return _parsed(path, parse_scala, read_text(path, most_bytes=1 << 20, errors="replace"))
    holds: Any = parameter.holds
    return _parsed(path, holds.from_dict, read_json(path, most_bytes=MOST_BYTES))


def file_names(value: Any) -> list[str]:
    """Those in a step's value, which may be one or a list."""
    names = value if isinstance(value, list) else [value]
    return names if all(isinstance(name, str) and name for name in names) else []


def _guide(path: Path) -> Any:
    from takesmith.bridge.audio import open_audio
    from takesmith.group import Member

    audio = open_audio(path, scratch=Path(tempfile.gettempdir()))
    whole = Excerpt(audio, 0, audio.frames)
    weakref.finalize(whole, audio.close)
    return Member(whole, path.stem, is_guide=True)


def located(value: str | Path, folder: Path) -> Path:
    path = Path(value)
    return folder / (path.expanduser() if path.parts[:1] == ("~",) else path)


def save_noise_print(noise_print: Any, path: Path) -> None:
    write_text(path, to_json(noise_print.to_dict()) + "\n")


def _parsed(path: Path, parse: Any, content: Any) -> Any:
    try:
        return parse(content)
    except TakesmithError as error:
        raise TakesmithError(f"{path}: {error}") from None

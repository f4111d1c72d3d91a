"""Where a project's media is, and where its new media goes."""

import os
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from takesmith.bridge.project.rpp import Element, quote, tokens
from takesmith.errors import TakesmithError

_ABSOLUTE = re.compile(r"[A-Za-z]:[\\/]|[\\/]")
_MAX_FOLDERS = 32


def find(stated: str, project: Element, folder: Path) -> Path | None:
    """The file that a project in `folder` means, though it was saved elsewhere or on Windows.

    First the path as stated; then its name in the project's folder and its recording folders;
    then ever longer ends of the path under the project's folder.
    """
    parts = _parts(stated)
    homes = [folder, *(_local(path, folder) for path in project.values("RECORD_PATH") if path)]
    candidates = [
        folder / stated,
        _local(stated, folder),
        *(home.joinpath(*parts[-1:]) for home in homes if home),
        *(folder.joinpath(*parts[-count:]) for count in range(2, min(len(parts), _MAX_FOLDERS))),
    ]
    return next((found for path in candidates if path and (found := _existing(path))), None)


def recording_folder(project: Element, folder: Path) -> Path:
    """The project's own choice if it means something on this machine, otherwise `folder`."""
    stated = "".join(project.values("RECORD_PATH")[:1])
    chosen = _local(stated, folder)
    if chosen is None or "\0" in stated or (is_absolute(stated) and not chosen.is_dir()):
        return folder
    return chosen


def reference(path: Path, folder: Path) -> str:
    """How a project in `folder` names `path`: relatively if it is inside, so both can move."""
    path, folder = path.resolve(), folder.resolve()
    text = path.relative_to(folder).as_posix() if path.is_relative_to(folder) else str(path)
    if tokens(quote(text)) != [text]:
        raise TakesmithError(f"a project cannot name {text!r}; remove its quotes and line breaks")
    return text


def is_absolute(stated: str) -> bool:
    return bool(_ABSOLUTE.match(stated))


def _parts(stated: str) -> list[str]:
    return [part for part in re.split(r"[\\/]", stated) if part]


def _local(stated: str, folder: Path) -> Path | None:
    """The path on this system; None for another system's drive."""
    path = Path(stated.replace("\\", "/"))
    return None if is_absolute(stated) and not path.is_absolute() else folder / path


def _existing(path: Path) -> Path | None:
    """Windows and macOS ignore letter case, and macOS how accents are encoded. So do we."""
    with suppress(OSError, ValueError):
        if path.is_file():
            return path
        found = Path(path.anchor)
        for part in path.parts[bool(path.anchor) :]:
            if not os.path.lexists(found / part):
                (part,) = (p.name for p in found.iterdir() if _folded(p.name) == _folded(part))
            found /= part
        if found.is_file():
            return found
    return None


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()

"""Our lines in reaper-kb.ini. Every other byte of that file stays as it is."""

import re
from collections.abc import Iterable
from pathlib import Path

from takesmith.bridge.atomic import write_text
from takesmith.bridge.reaper.layout import REAPACK_FOLDER
from takesmith.bridge.reaper.scripts import ID_PREFIX, Action
from takesmith.errors import TakesmithError

_BOM = "\ufeff"
_SCRIPT_LINE = re.compile(
    r"""SCR \d+ 0 "?(?P<id>[^\s"]+)"? (["'`]).*?\2 ["'`]?(?:.*[/\\]Scripts[/\\])?"""
    rf"""Takesmith[/\\](?P<reapack>{REAPACK_FOLDER}[/\\])?"""
    r"""(?P<file>takesmith_[^/\\]+\.lua)["'`]?\s*"""
)


def _ours(line: str) -> re.Match[str] | None:
    """In ReaPack's folder, only the lines with our IDs are: the others are ReaPack's to manage."""
    match = _SCRIPT_LINE.fullmatch(line)
    return match if match and (not match["reapack"] or match["id"].startswith(ID_PREFIX)) else None


class Keymap:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            data = path.read_bytes() if path.exists() else b""
        except OSError as error:
            raise TakesmithError(f"cannot read {path}: {error.strerror}") from None
        if b"\0" in data:
            raise TakesmithError(f"{path} is not UTF-8 text; save it as UTF-8 and try again")
        self._text = data.decode("utf-8", "surrogateescape")
        self._lines = re.findall(r"[^\n]*\n|[^\n]+", self._text.removeprefix(_BOM))

    def registered(self) -> dict[str, list[str]]:
        """The IDs of each of our scripts that is in the action list."""
        ids: dict[str, list[str]] = {}
        for match in filter(None, map(_ours, self._lines)):
            ids.setdefault(match["file"], []).append(match["id"])
        return ids

    def register(self, actions: Iterable[Action]) -> None:
        """Make these our only actions. An ID that REAPER gave one stays too, and so do its keys."""
        known, end = self.registered(), "\r\n" if "\r\n" in self._text else "\n"
        ours = [
            f"SCR {action.flags} 0 {id} "
            f"{_quoted('Custom: ' + action.description + ' (first ID)' * (id != action.id))} "
            f"{_quoted(f'Takesmith/{action.folder}{action.file}')}{end}"
            for action in actions
            for id in dict.fromkeys([action.id, *known.get(action.file, [])])
        ]
        # Ours go first: the user's last line may have no line end.
        theirs = [line for line in self._lines if not _ours(line)]
        text = _BOM * self._text.startswith(_BOM) + "".join(ours + theirs)
        if text != self._text:
            write_text(self.path, text)


def _quoted(text: str) -> str:
    """REAPER's quoting has no escapes."""
    for mark in "\"'`":
        if mark not in text:
            return mark + text + mark
    raise TakesmithError(f"REAPER cannot name {text!r}; take a quote out of the preset's name")

"""Our lines in reaper-kb.ini. Every other byte of that file stays as it is."""

import re
from collections.abc import Iterable
from pathlib import Path

from takesmith.bridge.atomic import write_text
from takesmith.bridge.reaper.scripts import Action
from takesmith.errors import TakesmithError

_BOM = "\ufeff"
_OURS = re.compile(
    r"""SCR \d+ 0 "?(?P<id>[^\s"]+)"? (["'`]).*?\2 ["'`]?(?:.*[/\\]Scripts[/\\])?"""
    r"""Takesmith[/\\](?P<file>takesmith_[^/\\]+\.lua)["'`]?\s*"""
)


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

    def registered(self) -> dict[str, str]:
        """The ID of each of our scripts that is in the action list."""
        return {match["file"]: match["id"] for match in map(_OURS.fullmatch, self._lines) if match}

    def register(self, actions: Iterable[Action]) -> None:
        """Make these our only actions. One that REAPER registered keeps its ID, and so its keys."""
        known, end = self.registered(), "\r\n" if "\r\n" in self._text else "\n"
        ours = [
            f"SCR {action.flags} 0 {known.get(action.file, action.id)} "
            f"{_quoted('Custom: ' + action.description)} {_quoted('Takesmith/' + action.file)}{end}"
            for action in actions
        ]
        # Ours go first: the user's last line may have no line end.
        theirs = [line for line in self._lines if not _OURS.fullmatch(line)]
        text = _BOM * self._text.startswith(_BOM) + "".join(ours + theirs)
        if text != self._text:
            write_text(self.path, text)


def _quoted(text: str) -> str:
    """REAPER's quoting has no escapes."""
    for mark in "\"'`":
        if mark not in text:
            return mark + text + mark
    raise TakesmithError(f"REAPER cannot name {text!r}; take a quote out of the preset's name")

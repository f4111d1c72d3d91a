"""A command's help on one screen. argparse writes the whole of it, for `--help-all`."""

import shutil
import textwrap
from argparse import Action, ArgumentParser
from collections.abc import Sequence

_FLAG_COLUMNS = 24
_NARROWEST, _WIDEST = 60, 100


def short_help(parser: ArgumentParser, flags: Sequence[str]) -> str:
    """The positional arguments, then these flags in this order."""
    width = min(max(shutil.get_terminal_size().columns, _NARROWEST), _WIDEST)
    positionals = [action for action in parser._actions if not action.option_strings]
    words = [f"{action.metavar}{'...' * (action.nargs == '+')}" for action in positionals]
    lines = [f"usage: {parser.prog} {' '.join(words)} [options]"]
    lines += [*textwrap.wrap(parser.description or "", width), ""]
    for action in positionals:
        lines += _entry(str(action.metavar), action, width)
    for flag in flags:
        action = parser._option_string_actions[flag]
        lines += _entry(f"{flag} {action.metavar or ''}", action, width)
    return "\n".join([*lines, "", f"`{parser.prog} --help-all` lists every option.", ""])


def _entry(name: str, action: Action, width: int) -> list[str]:
    text, indent = (action.help or "").replace("%%", "%"), " " * _FLAG_COLUMNS
    lines = textwrap.wrap(text, width - _FLAG_COLUMNS, break_on_hyphens=False)
    head = f"  {name}".rstrip()
    if lines and len(head) < _FLAG_COLUMNS:
        head = head.ljust(_FLAG_COLUMNS) + lines.pop(0)
    return [head, *(indent + line for line in lines)]

"""The errors a user can cause. Each message is one line: the cause and the way out."""

from collections.abc import Iterable


class TakesmithError(ValueError):
    """Something the user gave cannot be used."""


class ParameterError(TakesmithError):
    """A parameter is unknown, of the wrong type or out of range."""


class StreamingError(TakesmithError):
    """Audio came piece by piece in a way that cannot be followed."""


class Cancelled(Exception):
    """The user stopped the work."""


def suggestion(given: str, known: Iterable[str]) -> str:
    """The end of a message about a misspelt name: the likely one, or else all of them."""
    from difflib import get_close_matches

    names = {name.lower(): name for name in known}
    close = get_close_matches(given.lower(), names, n=1)
    close = close or [name for name in names if given and name.startswith(given.lower())]
    if close:
        return f"did you mean {names[close[0]]}?"
    return f"choose from {', '.join(names.values())}" if names else "there are none"

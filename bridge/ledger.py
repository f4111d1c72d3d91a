"""What the commands have written, so that they replace nothing else.

A note in the Takesmith home serves every kind of file, and no longer fits once the file is edited.
"""

import os
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from takesmith.bridge.atomic import write_text
from takesmith.bridge.folders import home_folder
from takesmith.errors import TakesmithError


def note(result: Path, source: Path, recipe: bytes = b"") -> None:
    """If the note cannot be kept, the result is only refused the next time."""
    with suppress(OSError, TakesmithError):
        _note_of(result).parent.mkdir(parents=True, exist_ok=True)
        write_text(_note_of(result), _state(result, source) + recipe.hex(), durable=False)


def is_own(result: Path, source: Path, recipe: bytes = b"") -> bool:
    """Whether it was made from that path, by any `recipe` or by the given one, and is untouched."""
    with suppress(OSError):
        return (
            _note_of(result)
            .read_bytes()
            .startswith((_state(result, source) + recipe.hex()).encode())
        )
    return False


def is_free(result: Path, source: Path) -> bool:
    return not os.path.isfile(result) or is_own(result, source)  # noqa: PTH113


def require_free(result: Path, source: Path) -> None:
    if not is_free(result, source):
        raise TakesmithError(
            f"{result} exists, and is no earlier result of {source}; "
            "choose another name, or replace it with --overwrite"
        )


def _digest(path: Path) -> str:
    return sha256(os.fsencode(os.path.normcase(os.path.realpath(path)))).hexdigest()[:32]


def _note_of(result: Path) -> Path:
    return home_folder() / "results" / _digest(result)


def _state(result: Path, source: Path) -> str:
    status = result.stat()
    return f"{_digest(source)} {status.st_size} {status.st_mtime_ns} "

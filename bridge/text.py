"""The one place that reads text files, as editors on any system save them."""

import json
from pathlib import Path
from typing import Any

from takesmith.bridge import windows_runtime
from takesmith.errors import TakesmithError


def read_text(path: Path, *, most_bytes: int, errors: str = "strict") -> str:
    """The text with "\\n" line ends. It may be UTF-8, UTF-16 or UTF-32."""
    try:
        if path.exists() and not path.is_file():
            raise TakesmithError(f"{path} is not a file")
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except TakesmithError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise TakesmithError(f"cannot read {path}: {cause.lower()}; check the name") from None
    if len(data) > most_bytes:
        raise TakesmithError(
            f"{path} is over the limit of {most_bytes:,} bytes; is it the right file?"
        )
    try:
        text = data.decode(json.detect_encoding(data), errors)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise TakesmithError(f"{path}, line {line}: not Unicode; save it as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").strip("\ufeff\x1a")


def read_json(path: Path, *, most_bytes: int) -> Any:
    text = read_text(path, most_bytes=most_bytes)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise TakesmithError(f"{path}, line {error.lineno}: not JSON ({error.msg})") from None
    except (RecursionError, ValueError):
        raise TakesmithError(f"{path}: nested too deeply, or holds a huge number") from None


def to_json(data: Any, *, indent: int | None = None, ensure_ascii: bool = False) -> str:
    """Strict JSON: numpy values become plain ones, paths text, and NaN or infinity null."""
    loose = json.dumps(data, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))
    strict = json.loads(loose, parse_constant=lambda name: None)
    return json.dumps(strict, indent=indent, ensure_ascii=ensure_ascii)


def one_line(message: object) -> str:
    """A message that stays one harmless line whatever a file name in it holds."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(message))


def explained(error: Exception) -> str:
    if isinstance(error, TakesmithError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; close other programs, or use fewer jobs"
    if windows_runtime.is_missing(error):
        return f"{error}; {windows_runtime.CURE}"
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    return f"a fault in Takesmith ({error!r}); set TAKESMITH_DEBUG=1 for details to report"

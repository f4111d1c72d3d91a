"""Files that appear whole or not at all: written beside their target, then renamed."""

import errno
import functools
import itertools
import os
import shutil
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from takesmith.errors import TakesmithError
from takesmith.models.durable import flush_file, flush_folder

MAX_NAME_BYTES = 255
_PREFIX, _SUFFIX = ".takesmith-", ".part"
TEMPORARY_NAMES = f"{_PREFIX}{'[0-9a-f]' * 16}{_SUFFIX}"
_ABANDONED_AFTER_S = 24 * 3600
_REMEDIES = {
    errno.ENOSPC: "the disk is full; free some space or choose another folder",
    errno.EDQUOT: "the disk quota is used up; free some space or choose another folder",
    errno.EFBIG: "the file is too large for this disk; choose another folder",
    errno.EACCES: "permission denied; close any program that uses it, or choose another folder",
    errno.EROFS: "the disk is read-only; choose another folder",
    errno.ENOENT: "its folder does not exist; create it or choose another",
}


def new_writer() -> str:
    return os.urandom(4).hex()


writer = new_writer()  # starts this process's temporary names, so that they can be told apart


@dataclass
class NewFile:
    """Write to `temporary`. Once the block has ended, `path` is the name that the file got."""

    temporary: Path
    path: Path


@contextmanager
def replacing(target: Path, *, durable: bool = True) -> Iterator[Path]:
    """Yield a path to write to, which replaces `target` if the block ends without an error.

    A message to a running program need not be `durable`, and then does not wait for the disk.
    """
    with explaining(target):
        final = Path(os.path.realpath(target))
        if target.exists() and not target.is_file():
            raise TakesmithError(f"{target} is a folder or a device; give the name of a file")
        if final.exists() and not os.access(final, os.W_OK):
            raise TakesmithError(f"{target} is write-protected; choose another name")
        with _temporary_in(final.parent) as temporary:
            yield temporary
            if durable:
                flush_file(temporary)
            with suppress(OSError):
                shutil.copymode(final, temporary)
            _replace(temporary, final)
        if durable:
            flush_folder(final.parent)


@contextmanager
def creating(target: Path) -> Iterator[NewFile]:
    """Like `replacing`, but a name that is taken is numbered: `a.wav`, `a-2.wav`, `a-3.wav`.

    The name is claimed by the finished file, so two processes never get the same one.
    """
    with explaining(target), _temporary_in(target.parent) as temporary:
        new = NewFile(temporary, target)
        yield new
        flush_file(temporary)
        for number in itertools.count(1):
            new.path = numbered(target, number)
            if _claim(temporary, new.path):
                break
    flush_folder(target.parent)


def numbered(target: Path, number: int) -> Path:
    mark = f"-{number}" if number > 1 else ""
    return fitted(target.with_name(target.stem + mark + target.suffix))


def write_text(target: Path, text: str, *, durable: bool = True) -> None:
    """Replace `target` with UTF-8 text. Line ends, and bytes in file names, stay as they are."""
    with replacing(target, durable=durable) as temporary:
        temporary.write_bytes(text.encode("utf-8", "surrogateescape"))


def fitted(path: Path) -> Path:
    """`path`, or if its name is too long to exist, one with the middle cut to a checksum."""
    name = path.name
    if len(os.fsencode(name)) <= MAX_NAME_BYTES:
        return path
    head, tail = name[:-32], f"~{zlib.crc32(os.fsencode(name)):08x}~{name[-32:]}"
    while len(os.fsencode(head + tail)) > MAX_NAME_BYTES:
        head = head[:-1]
    return path.with_name(head + tail)


@contextmanager
def explaining(target: Path) -> Iterator[None]:
    """Turn an `OSError` from writing `target` into one line with the way out."""
    try:
        yield
    except OSError as error:
        cause = f"{(error.strerror or str(error)).lower()}; choose another name or folder"
        remedy = _REMEDIES.get(error.errno or 0, cause)
        raise TakesmithError(f"cannot write {target}: {remedy}") from error


def nameless_file(folder: Path) -> IO[bytes]:
    """A file that the system removes once it is closed, or the process dies.

    Not tempfile's: on Windows that retries for hours in a folder that denies access.
    """
    path, until_closed = _temporary_name(folder), getattr(os, "O_TEMPORARY", 0)
    flags = os.O_RDWR | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0) | until_closed
    descriptor = os.open(path, flags, 0o600)
    if not until_closed:
        with suppress(OSError):
            path.unlink()
    return os.fdopen(descriptor, "r+b")


def remove_unfinished(dead_writer: str, folders: Iterable[Path]) -> None:
    """Tidies up for a process that could not."""
    for folder in folders:
        with suppress(OSError):
            for path in folder.glob(f"{_PREFIX}{dead_writer}*{_SUFFIX}"):
                path.unlink()


def _temporary_name(folder: Path) -> Path:
    return folder / f"{_PREFIX}{writer}{os.urandom(4).hex()}{_SUFFIX}"


@contextmanager
def _temporary_in(folder: Path) -> Iterator[Path]:
    _remove_abandoned(folder)
    temporary = _temporary_name(folder)
    try:
        temporary.touch(exist_ok=False)
        yield temporary
    finally:
        with suppress(OSError):
            temporary.unlink()


@functools.lru_cache(maxsize=64)
def _remove_abandoned(folder: Path) -> None:
    """A killed process cannot tidy up, so a later one does, once for each folder."""
    with suppress(OSError):
        for path in folder.glob(TEMPORARY_NAMES):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_S:
                path.unlink()


def _replace(temporary: Path, target: Path) -> None:
    # Windows refuses while a reader or a virus scanner has either file open, often for a moment.
    for wait_s in (0.01, 0.05, 0.2, 0.5) if os.name == "nt" else ():
        with suppress(PermissionError):
            temporary.replace(target)
            return
        time.sleep(wait_s)
    temporary.replace(target)


def _claim(temporary: Path, name: Path) -> bool:
    """Give the file this name, unless something has it."""
    try:
        os.link(temporary, name)
    except FileExistsError:
        return False
    except OSError:
        return _claim_without_links(temporary, name)
    return True


def _claim_without_links(temporary: Path, name: Path) -> bool:
    """Memory cards and many network shares have no hard links, so hold a lock while renaming."""
    checksum = zlib.crc32(os.fsencode(name.name.casefold()))
    lock = name.with_name(f"{_PREFIX}{checksum:016x}{_SUFFIX}")
    try:
        lock.touch(exist_ok=False)
    except FileExistsError:
        return False
    try:
        if os.path.lexists(name):
            return False
        _replace(temporary, name)
        return True
    finally:
        lock.unlink()

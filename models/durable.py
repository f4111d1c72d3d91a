"""Forcing files to disk, so that a power cut cannot leave a name without its contents."""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path

_CANNOT = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)  # some network and virtual disks


def flush_file(path: Path) -> None:
    """Call before renaming. A disk may only now say that it is full."""
    with path.open("r+b") as file:  # Windows flushes only what is open for writing
        if sys.platform == "darwin":
            import fcntl

            with suppress(OSError):  # there, fsync stops at the drive's own cache
                fcntl.fcntl(file, fcntl.F_FULLFSYNC)
                return
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in _CANNOT:
                raise


def flush_folder(folder: Path) -> None:
    """Call after renaming. Windows has no way to, and the file is whole either way."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

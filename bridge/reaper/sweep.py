"""Removes old job folders. lib/job.lua starts it on Windows, where Lua cannot remove a folder."""

import re
import shutil
import sys
from pathlib import Path


def sweep(jobs: Path, *, made_before: int) -> None:
    """A job folder's name starts with the Unix time at which it was made."""
    for folder in jobs.iterdir():
        match = re.fullmatch(r"([0-9]+)-[0-9A-Fa-f]+", folder.name)
        if match and int(match[1]) < made_before:
            shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    sweep(Path(sys.argv[1]), made_before=int(sys.argv[2]))

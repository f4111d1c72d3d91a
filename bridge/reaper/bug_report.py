"""One text file with all that a bug report needs. It names files, and holds no audio."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from takesmith.bridge import atomic, job_log
from takesmith.bridge.reaper.layout import find_layout
from takesmith.errors import TakesmithError

_MOST_BYTES = 500_000  # of each file, from its end
_MOST_UNFINISHED_JOBS = 5


def write_bug_report(target: Path, verdicts: Iterable[str], resource_path: Path | None) -> Path:
    """Replaces no file, and returns the name that the report got."""
    sections = [job_log.environment(), "\n".join(verdicts)]
    for path in _files(resource_path):
        with suppress(OSError):
            text = path.read_bytes()[-_MOST_BYTES:].decode(errors="replace")
            sections.append(f"===== {path}\n{text}")
    with atomic.creating(target) as new:
        new.temporary.write_text("\n\n".join(sections) + "\n", "utf-8", "backslashreplace")
    return new.path


def _files(resource_path: Path | None) -> Iterator[Path]:
    with suppress(TakesmithError):  # the verdicts say so
        layout = find_layout(resource_path)
        yield from (layout.config, layout.log, layout.data / "self-test" / "report.txt")
        # If REAPER itself went down, it could not move a job's log into its own.
        yield from sorted(layout.data.glob(f"jobs/*/{job_log.NAME}"))[-_MOST_UNFINISHED_JOBS:]

"""What signal code hands to the judge."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from takesmith.dsp.jit import compiled

SPACINGS = 5


class Events(NamedTuple):
    """Things of one kind that may be damage."""

    spans: np.ndarray  # (events, 2): frames of the stretch
    facts: np.ndarray  # (events, facts): numbers of about unit size, the same at any level
    details: Sequence[Any] | np.ndarray = ()  # what the mender needs of each

    @classmethod
    def of(cls, rows: Sequence[tuple[tuple[int, int], np.ndarray, Any]], width: int) -> "Events":
        spans, facts, details = zip(*rows, strict=True) if rows else ((), (), ())
        table = np.nan_to_num(np.array(facts, np.float32)).reshape(len(rows), width)
        return cls(np.array(spans, np.int64).reshape(-1, 2), table, details)


def log(values: Any, least: float = 1e-6) -> np.ndarray:
    """Of ratios that may be zero or huge."""
    return np.log(np.clip(values, least, 1 / least))


@compiled
def spacing(offsets_s: np.ndarray, row: np.ndarray) -> None:
    """Fills `row` with how many like events there are, how near, and how far off one pulse."""
    nearest = second = 20.0
    for offset in offsets_s:
        nearest, second = min(nearest, abs(offset)), min(second, max(nearest, abs(offset)))
    best = 1.0
    mean = 0.0 if len(offsets_s) > 1 else 0.5
    for offset in offsets_s:
        if abs(offset) > nearest or (offset < 0 and second == nearest):
            beats = abs(offset) / (nearest + 1e-9)
            miss = abs(beats - np.floor(beats + 0.5))
            mean += miss / (len(offsets_s) - 1)
            best = min(best, miss * nearest if beats < 4.5 else 1.0)
    row[0], row[1], row[2] = np.log1p(len(offsets_s)), np.log(nearest + 1e-4), np.log(second + 1e-4)
    row[3], row[4] = np.log(best + 2e-5), np.log(mean + 1e-3)


def counts_near(
    times_s: np.ndarray, others_s: np.ndarray, reaches_s: Sequence[float]
) -> np.ndarray:
    """(times, 2 * reaches): how many `others` lie on the emptier side, and on the fuller."""
    edges = np.searchsorted(others_s, times_s[:, None, None] + np.outer(reaches_s, (-1, 1)))
    before = np.searchsorted(others_s, times_s)[:, None] - edges[..., 0]
    after = edges[..., 1] - np.searchsorted(others_s, times_s, "right")[:, None]
    return np.log1p(np.hstack([np.minimum(before, after), np.maximum(before, after)]))

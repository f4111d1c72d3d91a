"""Finds a pile of samples at the top of a signal's range, which is what clipping leaves."""

from typing import NamedTuple

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.dsp.runs import runs

# Half the widths that are tried for a pile, as shares of its level: from dither to a poor MP3.
WIDTHS = np.geomspace(0.0005, 0.032, 7)
BEYOND = 0.25  # of a pile may lie beyond it: overshoot, or later clicks
# An exact pile is so many times as high as the values just under it. A sine's crests reach 4.
EXACT = 9.0
FOOT = 0.7  # of a pile's level: from here, samples are on the way up to it
LEAST_SLOPES = 0.02  # samples on the way up, against those in the pile; a square wave has none
LEAST_TOPS = 6  # separate tops in a smeared pile: one bass note's crest is flat too
# Clipping cuts more off one peak than off the next. Tops whose lengths agree this well are an
# oscillator's shape, and so is a smeared pile where this share of the samples lies above its foot,
# leaving out rests: those under that share of its level.
ALIKE, SQUARE, RESTS = 0.08, 0.8, 0.05
# A smeared pile reaches so many deviations each way, because one clipped sample that is taken for
# true holds a whole peak down, while a true one that is doubted only keeps its value.
REACH, LEAST_REACH, MOST_REACH = 6.0, 0.004, 0.12
HIGHEST = 1.5  # times the level: the overshoot of a filter stays under this


class Pile(NamedTuple):
    """Samples from `low` to `high` may have been clipped at `level`."""

    level: float
    low: float
    high: float

    @property
    def exact(self) -> bool:
        return self.low == self.high


def find_pile(heights: np.ndarray, floor: float, least_ratio: float) -> Pile | None:
    """The pile among the `heights` above `floor`.

    A smeared one must be `least_ratio` times as dense as the samples under it.
    """
    ranked = np.sort(heights[heights > floor])
    if len(ranked) < 8:
        return None
    level, count = _commonest(ranked)
    if count >= 3 and _is_exact(heights, ranked, level, count):
        return Pile(level, level, level)
    ratio, level = _densest(ranked, WIDTHS)
    if ratio < least_ratio:
        return None
    over = ranked[(level <= ranked) & (ranked < HIGHEST * level)] / np.float64(level) - 1
    reach = float(np.clip(REACH * np.sqrt(np.mean(over**2)), LEAST_REACH, MOST_REACH))
    inside = heights >= level * (1 - reach)
    lengths = np.diff(runs(inside), axis=1)
    if len(lengths) < LEAST_TOPS or _all_alike(lengths) or _is_square(heights, level):
        return None
    if not _has_slopes(ranked, level * (1 - reach)):
        return None
    return Pile(
        level, level * (1 - reach), level * min(HIGHEST, 1 + max(4 * reach, 2 * float(over.max())))
    )


def _is_square(heights: np.ndarray, level: float) -> bool:
    high, sounding = (np.count_nonzero(abs(heights) > share * level) for share in (FOOT, RESTS))
    return bool(high > SQUARE * sounding)


def _all_alike(lengths: np.ndarray) -> bool:
    short, long = np.quantile(lengths, (0.25, 0.75))
    return bool(short > 2 and long - short <= max(1, ALIKE * long))


def _has_slopes(ranked: np.ndarray, low: float) -> bool:
    foot, edge = np.searchsorted(ranked, np.array([FOOT * low, low], ranked.dtype))
    return bool(edge - foot >= max(1, LEAST_SLOPES * (len(ranked) - edge)))


def _is_exact(heights: np.ndarray, ranked: np.ndarray, level: float, count: int) -> bool:
    first = int(np.searchsorted(ranked, ranked.dtype.type(level)))
    if len(ranked) - first - count > BEYOND * count or not _has_slopes(ranked, level):
        return False
    at = heights == level
    tops = np.flatnonzero(at[1:-2] & at[2:-1] & at[3:] & ~at[:-3])  # before each run of three
    # A top that is entered at a corner is no crest, however few there are.
    corners = np.count_nonzero((0.5 * level < heights[tops]) & (heights[tops] < 0.97 * level))
    values, counts = np.unique(ranked[max(0, first - 8 * count) : first], return_counts=True)
    if values[-1] > (1 - LEAST_REACH) * level and counts[-1] >= max(3, count / EXACT):
        return False  # dither has spread it over the steps beside it
    coarse = values[-1] < 0.97 * level and counts[-1] >= count / 2  # as in faint 16-bit audio
    if corners >= 2 and not coarse:
        return True
    return len(tops) >= 1 and count >= EXACT * counts[-8:].mean()


@compiled
def _commonest(ranked: np.ndarray) -> tuple[float, int]:
    """The value that most outnumbers all those above it."""
    best, value, count, stop = 0.0, 0.0, 0, len(ranked)
    for i in range(len(ranked) - 1, -1, -1):
        if i == 0 or ranked[i - 1] != ranked[i]:
            if (stop - i) - (len(ranked) - stop) / BEYOND > best:
                best, value, count = (stop - i) - (len(ranked) - stop) / BEYOND, ranked[i], stop - i
            stop = i
    return value, count


@compiled
def _rank(ranked: np.ndarray, value: float) -> int:
    low, high = 0, len(ranked)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ranked[middle] < value else (low, middle)
    return low


@compiled
def _densest(ranked: np.ndarray, widths: np.ndarray) -> tuple[float, float]:
    """The greatest ratio of a band's density to that under it, less chance; and its level."""
    best, centre, depth = 0.0, 0.0, 8
    while depth < len(ranked):
        level = np.float64(ranked[len(ranked) - depth])
        for width in widths:
            first, stop = _rank(ranked, level * (1 - width)), _rank(ranked, level * (1 + width))
            if len(ranked) - _rank(ranked, level * (1 + 2 * width)) > BEYOND * (stop - first):
                continue
            edge = _rank(ranked, level * (1 - 3 * width))
            near = (edge - _rank(ranked, level * (1 - 7 * width))) / 2
            far = (edge - _rank(ranked, level * (0.8 - 3 * width))) * 2 * width / 0.2
            under = max(near, far)
            ratio = (stop - first - 3 * np.sqrt(stop - first)) / (under + 2 * np.sqrt(under) + 2)
            if ratio > best:
                best, centre = ratio, ranked[(first + stop) // 2]
        depth += 1 + depth // 8
    return best, centre

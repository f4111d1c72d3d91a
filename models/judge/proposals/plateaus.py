"""Finds a plateau of samples at the top of a signal's range, which is what clipping leaves."""

from typing import NamedTuple

import numpy as np

from takesmith.dsp.jit import compiled

# Half the widths that are tried for a plateau, as shares of its level: from dither to a poor coder.
WIDTHS = np.geomspace(0.0005, 0.064, 8)
BEYOND = 0.25  # of a plateau may lie beyond it: overshoot, or later clicks
EXACT = 3.0  # an exact plateau is so many times as high as the values just under it
# A smeared plateau reaches so many deviations each way, since one clipped sample that is taken for
# true holds a whole peak down, while a true one that is doubted only keeps its value.
REACH, LEAST_REACH, MOST_REACH = 6.0, 0.004, 0.12
HIGHEST = 1.5  # times the level: the overshoot of a filter stays under this


class Plateau(NamedTuple):
    """Samples from `low` to `high` may have been clipped at `level`."""

    level: float
    low: float
    high: float
    density: float  # against that of the samples under it

    @property
    def exact(self) -> bool:
        return self.low == self.high


def find_plateau(heights: np.ndarray, floor: float, least_density: float) -> Plateau | None:
    """The plateau among the `heights` above `floor`."""
    ranked = np.sort(heights[heights > floor])
    if len(ranked) < 8:
        return None
    level, count = _commonest(ranked)
    if (density := _exact_density(ranked, level, count)) >= EXACT:
        return Plateau(level, level, level, density)
    density, level = _densest(ranked, WIDTHS)
    if density < least_density:
        return None
    over = ranked[(level <= ranked) & (ranked < HIGHEST * level)] / np.float64(level) - 1
    reach = float(np.clip(REACH * np.sqrt(np.mean(over**2)), LEAST_REACH, MOST_REACH))
    high = min(HIGHEST, 1 + max(4 * reach, 2 * float(over.max())))
    return Plateau(level, level * (1 - reach), level * high, density)


def _exact_density(ranked: np.ndarray, level: float, count: int) -> float:
    first = int(np.searchsorted(ranked, ranked.dtype.type(level)))
    if count < EXACT or len(ranked) - first - count > BEYOND * count:
        return 0
    values, counts = np.unique(ranked[max(0, first - 8 * count) : first], return_counts=True)
    if not len(values):
        return count
    if values[-1] > (1 - LEAST_REACH) * level and counts[-1] >= max(EXACT, count / EXACT**2):
        return 0  # dither has spread it over the steps beside it
    return count / counts[-8:].mean()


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

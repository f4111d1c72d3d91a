"""Medians over a spectrogram, and the harmonic/percussive split that is made of them.

The kernels compare whole rows with min and max and never branch, so they vectorise.
"""

from functools import cache

import numpy as np

from takesmith.dsp.jit import compiled

_LANES = 128  # columns worked on together: few enough to stay in the first cache


def sliding_median(values: np.ndarray, length: int, *, axis: int = -1) -> np.ndarray:
    """The float32 median of `length` neighbours along `axis`, with the ends reflected.

    An even length reaches one further back than forward, and averages the middle pair.
    """
    if not values.size:
        return values.astype(np.float32)
    moved = np.moveaxis(values, axis, 0)
    rows = np.array(moved, np.float32, order="C").reshape(len(moved), -1)
    order = np.pad(np.arange(len(rows)), (length // 2, (length - 1) // 2), mode="symmetric")
    medians = np.empty_like(rows)
    _slide(rows, order, length, medians)
    return np.moveaxis(medians.reshape(moved.shape), 0, axis)


def median_of_rows(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Row `t` is the median of the rows `chosen[t]` of (frames, bins) `values`.

    A row of `chosen` names at least one frame, and may be filled up with -1.
    """
    medians = np.empty((len(chosen), values.shape[1]), np.float32)
    counts = (chosen >= 0).sum(axis=1)
    rows = np.array(values, np.float32, order="C")
    _select(rows, np.array(chosen, np.int64), counts, _sorting_network(chosen.shape[1]), medians)
    return medians


def harmonic_mask(
    level: np.ndarray, *, frames: int = 17, bins: int = 17, power: float = 2.0
) -> np.ndarray:
    """The harmonic share of each cell of (..., frames, bins) magnitudes; the rest is percussive."""
    steady = sliding_median(level, frames, axis=-2)
    broad = sliding_median(level, bins, axis=-1)
    tiny = np.float32(1e-30)
    with np.errstate(over="ignore"):
        return 1 / (1 + ((broad + tiny) / (steady + tiny)) ** np.float32(power))


@compiled
def _slide(rows: np.ndarray, order: np.ndarray, length: int, medians: np.ndarray) -> None:
    window = np.empty((length + 1, _LANES), np.float32)  # sorted, over a row of infinity
    below, leaving = np.empty(_LANES, np.float32), np.empty(_LANES, np.float32)
    for first in range(0, rows.shape[1], _LANES):
        width = min(_LANES, rows.shape[1] - first)
        window[:] = np.inf
        leaving[:] = np.inf
        for step in range(len(order)):
            entering = rows[order[step], first : first + width]
            for lane in range(width):
                below[lane] = -np.inf
                if step >= length:
                    leaving[lane] = rows[order[step - length], first + lane]
            for rank in range(length):
                here, above = window[rank], window[rank + 1]
                for lane in range(width):
                    own, next_up = here[lane], above[lane]
                    kept = own if own < leaving[lane] else next_up
                    here[lane] = max(below[lane], min(kept, entering[lane]))
                    below[lane] = kept
            if step >= length - 1:
                _middle(window, length, medians[step - length + 1, first : first + width])


@compiled
def _select(
    rows: np.ndarray, chosen: np.ndarray, counts: np.ndarray, pairs: np.ndarray, medians: np.ndarray
) -> None:
    window = np.zeros((chosen.shape[1], _LANES), np.float32)
    for first in range(0, rows.shape[1], _LANES):
        width = min(_LANES, rows.shape[1] - first)
        for frame in range(len(chosen)):
            count = counts[frame]
            for rank in range(count):
                row, place = rows[chosen[frame, rank], first : first + width], window[rank]
                for lane in range(width):
                    place[lane] = row[lane]
            for pair in range(len(pairs)):
                if pairs[pair, 1] < count:
                    lower, upper = window[pairs[pair, 0]], window[pairs[pair, 1]]
                    for lane in range(width):
                        a, b = lower[lane], upper[lane]
                        lower[lane], upper[lane] = min(a, b), max(a, b)
            _middle(window, count, medians[frame, first : first + width])


@compiled
def _middle(window: np.ndarray, count: int, out: np.ndarray) -> None:
    lower, upper = window[(count - 1) // 2], window[count // 2]
    for lane in range(len(out)):
        out[lane] = lower[lane] + np.float32(0.5) * (upper[lane] - lower[lane])


@cache
def _sorting_network(count: int) -> np.ndarray:
    """Batcher's odd-even merge sort: the pairs of places to put in order, one after another."""
    spans = [1 << shift for shift in range((count - 1).bit_length())]
    pairs = [
        (low, low + gap)
        for span in spans
        for gap in reversed([gap for gap in spans if gap <= span])
        for start in range(gap % span, count - gap, 2 * gap)
        for low in range(start, min(start + gap, count - gap))
        if low // (2 * span) == (low + gap) // (2 * span)
    ]
    return np.array(pairs, np.int64).reshape(-1, 2)

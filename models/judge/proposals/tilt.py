"""Undoes the slope that a high-pass filter, such as a capacitor or a low cut, gives to flat tops.

The filter's input is its output plus multiples of that output's running sum, of the sum of that,
and so on up to its order. The multiples are found by making the tops as flat as they can be. The
first, here the `droop`, does the most, and is all that a coupling capacitor has.
"""

from typing import NamedTuple

import numpy as np

from takesmith.dsp.jit import compiled

CORNERS_HZ = np.geomspace(1.5, 250, 36)
ZOOMS = (0.12, 0.02)  # finer searches, within these shares of the best droop so far
# The multiples, over the powers of the droop: for two capacitors, and for filters that are damped
# less and less; then for Butterworth's of the third and fourth order.
SHAPES = np.array(
    [
        *((1, second, 0, 0) for second in (0.1, 0.18, 0.25, 1 / 3, 0.5)),
        (1, 0.5, 0.125, 0),
        (1, 0.5, 0.1464, 0.0214),
    ]
)
TOP_S, TOPS = 0.046, 48  # flatness is measured in the loudest so many pieces of this length
NEAR_TOP = 0.75  # of the fourth loudest (louder may be clicks): a quieter piece is not clipped
FLAT = 0.004  # a sample this far under its piece's highest counts half
FLATTER = 1.15  # times as flat as they were: less comes by chance
# Far under its corner a steep filter leaves only noise. Each sum is rid of what it would raise
# by over 70 dB, which lies under these shares of the droop's frequency.
DRIFTS, DRIFT_STEP_S = (1 / 80, 1 / 80, 1 / 30, 1 / 20), 0.005


class Tilt(NamedTuple):
    multiples: np.ndarray
    droop: float

    def lost(self, signal: np.ndarray, sample_rate: float) -> np.ndarray:
        """What the filter took from the signal, but for a slow drift."""
        sums = _sums(signal, len(self.multiples), self.droop, sample_rate)
        return (self.multiples @ sums).astype(np.float32)


def find_tilt(signal: np.ndarray, sample_rate: float) -> Tilt | None:
    """None unless some filter's inverse makes the tops flatter."""
    if len(signal) < _piece_size(sample_rate):
        return None
    first = _sums(signal, 1, 0, sample_rate)
    tops, capacitor = _Tops(signal, signal, first, sample_rate), np.ones((1, 1))
    droops = 2 * np.pi * CORNERS_HZ / sample_rate
    droop = droops[tops.flatness(droops[:, None]).argmax()]
    simple, flatness = tops.best(capacitor, droop)
    if flatness <= FLATTER * tops.flatness(0 * capacitor)[0]:
        return None
    sums = _sums(signal, len(DRIFTS), droop, sample_rate)
    tops = _Tops(signal, (signal + simple @ first).astype(np.float32), sums, sample_rate)
    multiples, flatness = tops.best(SHAPES, droop)
    is_steep = flatness > FLATTER * tops.best(np.eye(1, len(sums)), droop)[1]
    return Tilt(multiples if is_steep else simple, droop)


def _sums(signal: np.ndarray, order: int, droop: float, sample_rate: float) -> np.ndarray:
    if order == 1:
        return _running_sum(signal)[None]
    sums = [signal]
    for share in DRIFTS:
        sums.append(_without_drift(_running_sum(sums[-1]), share * droop, sample_rate))
    return np.stack(sums[1:])


@compiled
def drooped(signal: np.ndarray, multiples: np.ndarray) -> np.ndarray:
    """The signal through the filter. What dies away is cut to zero, far below any audio."""
    result, sums, least = np.empty_like(signal), np.zeros(len(multiples)), 0.0
    for i in range(len(signal)):
        lost, largest = 0.0, 0.0
        for k in range(len(sums)):
            lost += multiples[k] * sums[k]
            largest = max(largest, abs(multiples[k] * sums[k]))
        least = max(least, 1e-7 * abs(signal[i]))
        if largest <= least:
            lost, sums[:] = 0.0, 0.0
        result[i] = signal[i] - lost
        for k in range(len(sums) - 1, 0, -1):
            sums[k] += sums[k - 1]
        sums[0] += result[i]
    return result


def _piece_size(sample_rate: float) -> int:
    return max(16, round(TOP_S * sample_rate))


def _running_sum(signal: np.ndarray) -> np.ndarray:
    """Of the samples before each, about their mean and its own."""
    sums = np.cumsum(signal - signal.mean(dtype=np.float64), dtype=np.float64) - signal
    return sums - sums.mean()


def _without_drift(sums: np.ndarray, radians: float, sample_rate: float) -> np.ndarray:
    """What the filter held before the first sample adds a polynomial, so a spline is fitted.

    It also follows anything slower than so many `radians` a sample.
    """
    step = max(1, round(DRIFT_STEP_S * sample_rate))
    means = sums[: len(sums) // step * step].reshape(-1, step).mean(axis=1)
    spans = max(1, round(radians * len(sums) / np.pi))
    ends = np.arange(len(means) + 2) * step
    away = abs(ends[:, None] * (spans / len(sums)) - np.arange(-1, spans + 2))
    cubics = np.maximum(2 - away, 0) ** 3 - 4 * np.maximum(1 - away, 0) ** 3
    basis = (cubics[:-2] + cubics[1:-1]) / 2
    weights = np.linalg.solve(basis.T @ basis + 1e-12 * np.eye(spans + 3), basis.T @ means)
    return sums - np.interp(np.arange(len(sums)), ends, cubics @ weights)


class _Tops:
    """The high samples of the pieces where `guide` is loudest, on either side, with their sums."""

    def __init__(
        self, signal: np.ndarray, guide: np.ndarray, sums: np.ndarray, sample_rate: float
    ) -> None:
        size, mean = _piece_size(sample_rate), guide.mean()
        pieces = guide[: len(guide) // size * size].reshape(-1, size)
        chosen = np.argsort(abs(pieces).max(axis=1))[-TOPS:]
        loudest = abs(pieces[chosen] - mean).max(axis=1)
        chosen = chosen[loudest >= NEAR_TOP * np.sort(loudest)[-min(len(loudest), 4)]]
        sides = (pieces[chosen] - mean) * np.array([1, -1], np.float32)[:, None, None]
        peaks = np.maximum(sides.max(axis=2), np.float32(1e-30))
        side, piece, place = np.nonzero(high := sides > 0.6 * peaks[..., None])
        frames, scale = chosen[piece] * size + place, (1 - 2 * side) / peaks[side, piece]
        self._ends = high.sum(axis=2).cumsum()
        self._heights = (signal[frames] * scale).astype(np.float32)
        self._sums = np.ascontiguousarray(sums[:, frames] * scale, np.float32)

    def flatness(self, multiples: np.ndarray) -> np.ndarray:
        """For each row."""
        return _flatness(self._heights, self._sums, self._ends, multiples.astype(np.float32))

    def best(self, shapes: np.ndarray, droop: float) -> tuple[np.ndarray, float]:
        """The flattest multiples of one of the `shapes`, near `droop`, and their flatness."""
        powers = 1 + np.arange(shapes.shape[1])
        for zoom in ZOOMS:
            droops = droop * np.linspace(1 - zoom, 1 + zoom, 11)
            tried = (shapes[:, None] * droops[:, None] ** powers).reshape(-1, len(powers))
            scores = self.flatness(tried)
            droop = tried[scores.argmax(), 0]
        return tried[scores.argmax()], float(scores.max())


@compiled
def _flatness(
    heights: np.ndarray, sums: np.ndarray, ends: np.ndarray, multiples: np.ndarray
) -> np.ndarray:
    scores, start, flat = np.zeros(len(multiples)), 0, np.float32(FLAT)
    for stop in ends:
        given, level = heights[start:stop], np.empty(stop - start, np.float32)
        for index in range(len(multiples)):
            for i in range(len(level)):
                level[i] = given[i]
            for k in range(len(sums)):
                multiple, behind = multiples[index, k], sums[k, start:stop]
                for i in range(len(level)):
                    level[i] += multiple * behind[i]
            top, total = np.float32(-1e30), np.float32(0)
            for i in range(len(level)):
                top = max(top, level[i])
            for i in range(len(level)):
                total += flat / (flat + top - level[i])
            scores[index] += total
        start = stop
    return scores

"""Undoes the slope that a high-pass filter, such as a coupling capacitor, gives to flat tops.

Above its corner any such filter subtracts a multiple of the signal's running sum. That multiple,
here the `droop` in each sample, is found by making the tops as flat as they can be.
"""

import numpy as np

from takesmith.dsp.jit import compiled

CORNERS_HZ = np.geomspace(1.5, 80, 28)
ZOOMS = (0.1, 0.02)  # finer searches, within these shares of the best corner so far
TOP_S, TOPS = 0.046, 48  # flatness is measured in the loudest so many pieces of this length
NEAR_TOP = 0.75  # of the fourth loudest (louder may be clicks): a quieter piece is not clipped
FLAT = 0.004  # a sample this far under its piece's highest counts half
FLATTER = 1.15  # times as flat as they were: less comes by chance


def find_droop(signal: np.ndarray, sample_rate: float) -> float:
    """The droop of the filter that the signal's tops have been through, or zero."""
    size = max(16, round(TOP_S * sample_rate))
    pieces = signal[: len(signal) // size * size].reshape(-1, size)
    if not len(pieces):
        return 0.0
    pieces = pieces[np.argsort(abs(pieces).max(axis=1))[-TOPS:]] - signal.mean()
    loudest = abs(pieces).max(axis=1)
    pieces = pieces[loudest >= NEAR_TOP * np.sort(loudest)[-min(len(loudest), 4)]]
    sums = pieces.cumsum(axis=1) - pieces
    pieces, sums = np.concatenate([pieces, -pieces]), np.concatenate([sums, -sums])
    peaks = np.maximum(pieces.max(axis=1, keepdims=True), np.float32(1e-30))
    high = pieces > 0.6 * peaks
    ends = high.sum(axis=1).cumsum()
    heights, sums = ((part / peaks)[high] for part in (pieces, sums))

    droops = 2 * np.pi * CORNERS_HZ / sample_rate
    for zoom in ZOOMS:
        best = droops[_flatness(heights, sums, ends, droops).argmax()]
        droops = best * np.linspace(1 - zoom, 1 + zoom, 11)
    scores = _flatness(heights, sums, ends, np.append(droops, 0))
    return float(droops[scores[:-1].argmax()]) if scores.max() > FLATTER * scores[-1] else 0.0


def levelled(signal: np.ndarray, droop: float) -> np.ndarray:
    """The signal as it was before the filter, but for a slow drift."""
    sums = np.cumsum(signal - signal.mean(dtype=np.float64), dtype=np.float64) - signal
    return (signal + droop * (sums - sums.mean())).astype(np.float32)


@compiled
def drooped(signal: np.ndarray, droop: float) -> np.ndarray:
    """The signal through the filter. What dies away is cut to zero, far below any audio."""
    result, lost, least = np.empty_like(signal), 0.0, 0.0
    for i in range(len(signal)):
        result[i] = signal[i] - lost
        lost += droop * result[i]
        least = max(least, 1e-7 * abs(signal[i]))
        lost = lost if abs(lost) > least else 0.0
    return result


@compiled
def _flatness(
    heights: np.ndarray, sums: np.ndarray, ends: np.ndarray, droops: np.ndarray
) -> np.ndarray:
    scores, start, flat = np.zeros(len(droops)), 0, np.float32(FLAT)
    for stop in ends:
        own, behind = heights[start:stop], sums[start:stop]
        for index in range(len(droops)):
            droop, top, total = np.float32(droops[index]), np.float32(-1e30), np.float32(0)
            for i in range(len(own)):
                top = max(top, own[i] + droop * behind[i])
            for i in range(len(own)):
                total += flat / (flat + top - own[i] - droop * behind[i])
            scores[index] += total
        start = stop
    return scores

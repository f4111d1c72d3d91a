"""Finds the places where a signal surprises its own short-term model: clicks, but also attacks.

Lengths are in samples at any rate; `Declick` deals high rates out into lanes of about 48 kHz.
"""

from typing import NamedTuple

import numpy as np

from takesmith.dsp.autoregression import add, correlate, residual, whitener
from takesmith.dsp.jit import compiled

# The judge's weights were trained on what these find: a change to any needs new weights.
ORDER = 32
FLOOR = 1e-6  # white noise that the model assumes, so that an empty band is not boosted without end
HOP = 2048  # each model serves this many samples, and sees half as many again
CELL = 64  # levels are measured by the cell
NEIGHBOURS = 7  # a cell's usual level is the median of this many on each side
MARGIN = (NEIGHBOURS + 1) * CELL
DETECTORS = 4  # the prediction error, and filters matched to three widths of pulse
BUMP_WIDTHS = (1.5, 4)  # standard deviations of the two pulses wider than a sample
BUMP_REACH = 4.5  # in those deviations

# Times the usual level, to start a candidate and to carry it on. Gaussian noise passes the first
# once in 150,000 samples: lower gives the judge more to do, and higher misses faint crackle.
TRIGGER, SUSTAIN = 4.5, 3.5
TAIL = 0.02  # of a loud candidate's peak: less is only the detectors' ringing
ENDING_GAP = 16  # samples under `SUSTAIN` that end a candidate
# Its start is sought backwards at a lower level, across shorter gaps, and only so far.
LEAD_LEVEL, LEAD_GAP, LONGEST_LEAD = 0.8 * SUSTAIN, 8, 20
# The span is widened for what lies under the thresholds, and by a fifth for a long click's decay.
PAD_BEFORE, PAD_AFTER, DECAY_DIVISOR = 3, 7, 5
SHORTEST, LONGEST = 4, 320  # 7 ms; the cost of a repair grows with the cube of the length


class Candidates(NamedTuple):
    """What the search saw in one signal."""

    detection: np.ndarray  # (DETECTORS, samples), in units of the usual level nearby
    levels: np.ndarray  # (DETECTORS + 1, cells): the power of each detector, then of the signal
    models: np.ndarray  # (hops, ORDER + 1)
    spans: np.ndarray  # (candidates, 2): start and stop, in order, never overlapping


def gaussian_bump(width: float) -> np.ndarray:
    """A Gaussian bump that ends at zero."""
    reach = int(np.ceil(BUMP_REACH * width))
    bump = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return bump - bump[0]


_BUMPS = tuple(gaussian_bump(width).astype(np.float32) for width in BUMP_WIDTHS)
_WINDOW = np.hanning(HOP + 2 * MARGIN)


def find_candidates(signal: np.ndarray, first: int, last: int) -> Candidates:
    """Searches samples `first` to `last` of a float64 signal, two hops or more from its ends."""
    detection, levels, models = _measure(signal, _WINDOW, _BUMPS)
    return Candidates(detection, levels, models, _spans(detection, first, last))


def models_at(signal: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The search's `models`, but only for the hops that hold these places."""
    models = np.zeros((len(signal) // HOP, ORDER + 1))
    for hop in np.unique(places // HOP):
        frame = signal[hop * HOP - MARGIN : (hop + 1) * HOP + MARGIN]
        models[hop] = whitener(frame, _WINDOW, ORDER, FLOOR)
    return models


@compiled
def _measure(
    signal: np.ndarray, window: np.ndarray, bumps: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    detection = np.zeros((DETECTORS, len(signal)), np.float32)
    levels = np.zeros((DETECTORS + 1, len(signal) // CELL))
    models = np.zeros((len(signal) // HOP, ORDER + 1))
    add(levels[DETECTORS], _cell_powers(signal), 1.0)
    for hop in range(1, len(models) - 1):
        start = hop * HOP
        frame = signal[start - MARGIN : start + HOP + MARGIN]
        taps = whitener(frame, window, ORDER, FLOOR)
        if taps[0] == 0:
            continue
        add(models[hop], taps, 1.0)
        shape = _single(taps, 1 / taps[0])
        error = residual(_single(frame, taps[0]), shape)
        matched = correlate(error, shape)
        outputs = (error, matched, correlate(matched, bumps[0]), correlate(matched, bumps[1]))
        lost = (ORDER, ORDER, ORDER + len(bumps[0]) // 2, ORDER + len(bumps[1]) // 2)
        for detector in range(DETECTORS):
            output = outputs[detector][CELL - lost[detector] :][: HOP + 2 * NEIGHBOURS * CELL]
            powers = _normalise(output, detection[detector][start : start + HOP])
            add(levels[detector][start // CELL :], powers, 1 / taps[0] ** 2)
    return detection, levels, models


@compiled
def _single(values: np.ndarray, weight: float) -> np.ndarray:
    result = np.zeros(len(values), np.float32)
    add(result, values, weight)
    return result


@compiled
def _cell_powers(signal: np.ndarray) -> np.ndarray:
    powers = np.empty(len(signal) // CELL)
    for cell in range(len(powers)):
        total = 0.0
        for i in range(np.uint64(cell * CELL), np.uint64(cell * CELL + CELL)):
            total += signal[i] * signal[i]
        powers[cell] = total / CELL
    return powers


@compiled
def _normalise(output: np.ndarray, detection: np.ndarray) -> np.ndarray:
    """Fills `detection` with the middle of `output` over its running median level."""
    powers = _cell_powers(output)
    count, width = len(detection) // CELL, 2 * NEIGHBOURS + 1
    ranked = np.empty((width, count), np.float32)
    for row in range(width):
        for cell in range(count):
            ranked[row, cell] = powers[row + cell]
    for settled in range(NEIGHBOURS + 1):  # half a bubble sort, of all cells at once
        for row in range(width - 1 - settled):
            for cell in range(count):
                one, other = ranked[row, cell], ranked[row + 1, cell]
                ranked[row, cell], ranked[row + 1, cell] = min(one, other), max(one, other)
    middle = output[NEIGHBOURS * CELL :]
    for cell in range(count):
        scale = np.float32(1 / np.sqrt(ranked[NEIGHBOURS, cell] + 1e-6))
        for i in range(np.uint64(cell * CELL), np.uint64(cell * CELL + CELL)):
            detection[i] = middle[i] * scale
    return powers[NEIGHBOURS:-NEIGHBOURS]


@compiled
def _spans(detection: np.ndarray, first: int, last: int) -> np.ndarray:
    height = np.zeros(detection.shape[1], np.float32)
    for detector in range(DETECTORS):
        for i in range(len(height)):
            height[i] = max(height[i], abs(detection[detector, i]))
    spans = np.empty((len(height) // SHORTEST, 2), np.int64)
    count, taken, at = 0, first, first
    while at < last:
        if height[at] < TRIGGER:
            at += 1
            continue
        start, stop, at = _extent(height, detection[0], at)
        start, stop = max(start, taken), min(stop, last)
        if count and start == taken and stop - spans[count - 1, 0] <= LONGEST:
            spans[count - 1, 1] = taken = max(stop, taken)
        elif start + SHORTEST <= stop:
            spans[count, 0], spans[count, 1] = start, stop
            count, taken = count + 1, stop
    return spans[:count]


@compiled
def _extent(height: np.ndarray, error: np.ndarray, trigger: int) -> tuple[int, int, int]:
    """The start and stop of the disturbance at `trigger`, and where to search on from."""
    start = end = at = trigger
    peak = 0.0
    while at - end < ENDING_GAP and at - trigger < 3 * LONGEST // 4:
        peak = max(peak, height[at])
        if height[at] > max(SUSTAIN, TAIL * peak):
            end = at
        at += 1
    at = trigger
    while start - at < LEAD_GAP and trigger - at < LONGEST_LEAD:
        if abs(error[at]) > LEAD_LEVEL:
            start = at
        at -= 1
    while start < end and height[start] < TAIL * peak:
        start += 1
    return start - PAD_BEFORE, end + PAD_AFTER + (end - start) // DECAY_DIVISOR, end + 1

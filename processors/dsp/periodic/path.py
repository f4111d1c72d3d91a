"""The rough course of a hum through a stretch: its pitch, then its phase, its gain and its cuts.

Both are best paths (Viterbi). Scores and costs are log likelihoods, in which a harmonic that stands
clear of the music is worth about one in each measurement.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.jit import compiled
from takesmith.dsp.periodic.smoothing import average
from takesmith.dsp.stft import power

WINDOW, STRIDE = 24, 6  # measurements in which the pitch and the first waveform are taken as fixed
STRAY = 0.003  # of the frequency, each way: several times what the mains do
GLIDE_COST = 1e4  # for each share of the frequency by which it moves: one for 0.01 %
GAINS = np.array([0.12, 0.3, 0.55, 1.0, 1.7, 2.8])
# A note on top of a lone line looks like a swell, so more gain must pay in every measurement.
GAIN_COSTS = 0.15 * np.log2(np.maximum(GAINS, 1)) ** 2
SLIP_COST, SWELL_COST = 20.0, 1.5  # of a radian that the pitch does not explain, and a step in gain
CUT_COST = 14.0  # of a jump to any phase and gain; to stop or to start costs half
SHORTEST_RUN = 3


class Path(NamedTuple):
    runs: list[slice]  # the measurements in which it sounds without a cut
    drift: np.ndarray
    gain: np.ndarray


def glide(measured: np.ndarray, radians: float) -> np.ndarray:
    """The drift that a slowly moving pitch explains. `radians` lie between measurements."""
    count, harmonics, size = measured.shape[1], measured.shape[2], 128
    levelled = measured / np.sqrt(average(power(measured), 7) + np.float32(1e-12))
    padded = np.pad(levelled, ((0, 0), (WINDOW // 2, WINDOW // 2), (0, 0)))
    windows = sliding_window_view(padded, WINDOW, axis=1)[:, ::STRIDE]
    taper = np.sin(np.pi * (np.arange(WINDOW, dtype=np.float32) + 0.5) / WINDOW)
    spectra = (
        power(np.fft.fft(windows * taper, size, norm="ortho")).mean(axis=0) * 2 * size / WINDOW
    )
    speeds = np.linspace(-1, 1, 151) * min(STRAY * radians, 0.8 * np.pi)
    bins = np.rint(np.outer(speeds, np.arange(1, harmonics + 1)) * size / math.tau).astype(int)
    scores = spectra[:, np.arange(harmonics), bins % size].sum(axis=-1) * STRIDE / WINDOW
    scores = scores - 0.2 * abs(speeds / speeds[-1])  # where nothing is heard, the pitch as given
    chosen = speeds[_ridge(np.ascontiguousarray(scores), GLIDE_COST * np.ptp(speeds[:2]) / radians)]
    return np.interp(np.arange(count) - 0.5, np.arange(len(chosen)) * STRIDE, chosen).cumsum()


def first_shape(measured: np.ndarray) -> np.ndarray:
    """The harmonics in the couple of seconds where they hold best."""
    weights = 1 / (average(power(measured), 7) + np.float32(1e-12))
    length = min(WINDOW, measured.shape[1])
    sums, totals = (
        sliding_window_view(part, length, axis=1)[:, ::STRIDE].sum(axis=-1)
        for part in (weights * measured, weights)
    )
    clearness = power(sums) / totals  # about one by chance
    best = clearness.sum(axis=(0, 2)).argmax()
    return (sums / totals * (1 - 3 / np.maximum(clearness, 3)))[:, best, None]


def best_path(measured: np.ndarray, shape: np.ndarray, weights: np.ndarray) -> Path:
    """Where in its cycle, and how loud, the waveform `shape` is in each measurement."""
    share = (weights * power(shape)).mean(axis=(0, 1))
    highest = 1 + int(np.searchsorted(share.cumsum(), 0.9 * share.sum()))
    points = max(32, 8 << (highest - 1).bit_length())
    spectrum = np.zeros((measured.shape[1], points // 2 + 1), np.complex64)
    matches = (weights * measured.conj() * shape).mean(axis=0)[:, : points // 4]
    spectrum[:, 1 : 1 + matches.shape[1]] = matches
    energy = (weights * power(shape))[..., : points // 4].mean(axis=0).sum(axis=-1)
    phases, levels, cuts = _viterbi(
        np.fft.irfft(spectrum) * np.float32(points), energy, GAINS, GAIN_COSTS
    )
    edges = [0, *(np.flatnonzero(cuts[1:]) + 1).tolist(), len(cuts)]
    runs = [
        slice(start, stop)
        for start, stop in pairwise(edges)
        if levels[start] >= 0 and stop - start >= SHORTEST_RUN
    ]
    return Path(runs, np.unwrap(phases * math.tau / points), GAINS[levels])


@compiled
def _ridge(scores: np.ndarray, step_cost: float) -> np.ndarray:
    count, states = scores.shape
    origins, total = np.empty((count, states), np.int64), np.zeros(states)
    for t in range(count):
        for state in range(states):
            origins[t, state] = state
        for sweep in range(2 * states - 2):  # upwards, then downwards
            rising = sweep < states - 1
            state = sweep + 1 if rising else 2 * states - 3 - sweep
            other = state - 1 if rising else state + 1
            if total[other] - step_cost > total[state]:
                total[state], origins[t, state] = total[other] - step_cost, origins[t, other]
        for state in range(states):
            total[state] += scores[t, state]
    chosen, state = np.empty(count, np.int64), 0
    for other in range(states):
        state = other if total[other] > total[state] else state
    for t in range(count - 1, -1, -1):
        chosen[t], state = state, origins[t, state]
    return chosen


@compiled
def _viterbi(
    match: np.ndarray, energy: np.ndarray, gains: np.ndarray, gain_costs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each measurement's phase, its index in `gains` (-1: absent), and whether it follows a cut."""
    count, points = match.shape
    absent = len(gains) * points  # the state after those of every gain and phase
    total, before = np.zeros(absent + 1), np.zeros(absent + 1)
    origins = np.empty((count, absent + 1), np.int32)  # a cut is marked by the complement
    best, slip_cost = 0, max(1.0, SLIP_COST * 2 * np.pi / points)
    for t in range(count):
        total, before = before, total
        entry, source = before[best] - CUT_COST, best
        total[absent], origins[t, absent] = before[absent], absent
        if before[best] - CUT_COST / 2 > total[absent]:
            total[absent], origins[t, absent] = before[best] - CUT_COST / 2, ~best
        if before[absent] - CUT_COST / 2 > entry:
            entry, source = before[absent] - CUT_COST / 2, absent
        best = 0
        for level in range(len(gains)):
            row, fixed = level * points, gains[level] ** 2 * energy[t] + gain_costs[level]
            for point in range(points):
                state, score, origin = row + point, entry, ~source
                for slip in range(-2, 3):
                    other = row + ((point + slip) & (points - 1))
                    if before[other] - slip_cost * slip * slip > score:
                        score, origin = before[other] - slip_cost * slip * slip, other
                for other in (state - points, state + points):
                    if 0 <= other < absent and before[other] - SWELL_COST > score:
                        score, origin = before[other] - SWELL_COST, other
                total[state] = score + gains[level] * match[t, point] - fixed
                origins[t, state] = origin
                best = state if total[state] > total[best] else best
    state = best if total[best] > total[absent] else absent
    phases, levels = np.empty(count, np.int64), np.empty(count, np.int64)
    cuts = np.empty(count, np.bool_)
    for t in range(count - 1, -1, -1):
        phases[t], levels[t] = state % points, state // points if state < absent else -1
        cuts[t] = origins[t, state] < 0
        state = ~origins[t, state] if cuts[t] else origins[t, state]
    return phases, levels, cuts

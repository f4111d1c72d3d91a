"""Follows each partial's pitch, and says how far each reading can be trusted."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.jit import compiled
from takesmith.source import Audio

RATE = 11025  # partials up to 5 kHz are heard
SIZE, HOP = 1024, 128  # 93 ms parts the notes of a chord, and still passes flutter to 10 Hz
FRAME_RATE = RATE / HOP
CENTS = 1200 / np.log(2)  # in a relative change of one
SHORTEST, LONGEST = 14, 96  # frames. A longer partial is cut, which bounds the matrices' width
SMOOTH = 4  # frames to each side over which a variance is measured: one window in all
_BINS = (4, 470)
_PROMINENCE = 8.0  # a peak's power over the geometric mean round it. One noise bin in 90 has it
_RANGE = 1e-7  # of the frame's strongest peak
_HARMONIC = 0.006  # how near a multiple of the fundamental a harmonic lies: 10 cents
_LOWEST_BIN = 6.5  # of a fundamental: 70 Hz


class Partials(NamedTuple):
    """Readings, partial after partial. Partial `p` has those from `edges[p]` to `edges[p + 1]`."""

    edges: np.ndarray
    frames: np.ndarray  # frame `t` is centred on sample `t * HOP`
    cents: np.ndarray
    noise: np.ndarray  # the variance that noise and beating add, in square cents
    bins: np.ndarray  # the frequency


def follow(audio: Audio) -> Partials:
    """The partials of (channels, samples) at `RATE`."""
    found = []
    for channel in audio / (np.abs(audio).max() or 1):
        padded = np.pad(channel.astype(np.float32), SIZE // 2)
        spectra = np.fft.rfft(sliding_window_view(padded, SIZE)[::HOP], norm="forward")
        hann = spectra[:, 1:-1] - (spectra[:, :-2] + spectra[:, 2:]) / 2
        powers = np.pad(hann.real**2 + hann.imag**2, ((0, 0), (1, 1)))
        found.append(_linked(spectra, powers, np.log(powers + np.float32(1e-20))))
    ids = np.concatenate([each[0] * len(found) + index for index, each in enumerate(found)])
    frames, bins, swells = (np.concatenate([each[i] for each in found]) for i in (1, 2, 3))
    order = np.argsort(ids, kind="stable")
    order = order[np.bincount(ids)[ids[order]] >= SHORTEST]
    ids, frames, bins, swells = ids[order], frames[order], bins[order], swells[order]
    starts = np.flatnonzero(np.diff(ids, prepend=-1))
    lengths = np.diff(starts, append=len(ids))
    pieces = -(-lengths // LONGEST)
    place = np.arange(len(ids)) - np.repeat(starts, lengths)
    piece = place * np.repeat(pieces, lengths) // np.repeat(lengths, lengths)
    edges = np.append(np.flatnonzero((place == 0) | (np.diff(piece, prepend=0) > 0)), len(ids))
    # Whatever else is in a bin disturbs the level as much as the phase, and wow only the phase.
    jitter = smoothed(np.square(swells - smoothed(swells, edges, 2 * SMOOTH)), edges, SMOOTH)
    return Partials(edges, frames, CENTS * np.log(bins), jitter * (CENTS / bins) ** 2, bins)


@compiled
def _linked(
    spectra: np.ndarray, powers: np.ndarray, logs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each peak's partial, frame, reassigned frequency and rate of growth, the last two in bins."""
    most = len(spectra) * (_BINS[1] // 2)
    ids, frames = np.empty(most, np.int64), np.empty(most, np.int64)
    bins, swells = np.empty(most), np.empty(most)
    latest = np.full(spectra.shape[1], -1)  # by bin, the last peak that was there
    count = partials = 0
    for t in range(len(spectra)):
        power, least = powers[t], 0.0
        for k in range(_BINS[0], _BINS[1]):
            least = max(least, _RANGE * power[k])
        for k in range(_BINS[0], _BINS[1]):
            if power[k] <= max(power[k - 1], power[k + 1], least):
                continue
            low, floor = max(1, k - 12), 0.0
            for j in range(low, k + 13):
                floor += logs[t, j]
            if logs[t, k] - floor / (k + 13 - low) < np.log(_PROMINENCE):
                continue
            left, right = spectra[t, k - 1], spectra[t, k + 1]
            shift = (left - right) / (2 * spectra[t, k] - left - right)
            if abs(shift.real) > 1:
                continue
            here, nearest, best = k + shift.real, 0.5 + 0.004 * k, -1
            for j in range(k - 3, k + 4):
                before = latest[j]
                if before >= 0 and frames[before] == t - 1 and abs(bins[before] - here) < nearest:
                    nearest, best = abs(bins[before] - here), j
            if best < 0:
                ids[count], partials = partials, partials + 1
            else:
                ids[count], latest[best] = ids[latest[best]], -1
            frames[count], bins[count], swells[count] = t, here, shift.imag
            latest[k], count = count, count + 1
    return ids[:count], frames[:count], bins[:count], swells[:count]


@compiled
def smoothed(values: np.ndarray, edges: np.ndarray, reach: int) -> np.ndarray:
    """The running mean along each partial."""
    result, sums = np.empty(len(values)), np.zeros(LONGEST + 1)
    for p in range(len(edges) - 1):
        first, length = edges[p], edges[p + 1] - edges[p]
        for i in range(length):
            sums[i + 1] = sums[i] + values[first + i]
        for i in range(length):
            low, high = max(0, i - reach), min(length, i + reach + 1)
            result[first + i] = (sums[high] - sums[low]) / (high - low)
    return result


def of_leading_note(partials: Partials, weights: np.ndarray) -> np.ndarray:
    """Whether each reading's partial is mostly a harmonic of the note that weighs most."""
    order = np.argsort(partials.frames, kind="stable")
    bounds = np.flatnonzero(np.diff(partials.frames[order], prepend=-1, append=-1))
    harmonic = np.empty(len(order))
    harmonic[order] = _harmonics(partials.bins[order], weights[order], bounds)
    return smoothed(harmonic, partials.edges, LONGEST) > 0.5


@compiled
def _harmonics(bins: np.ndarray, weights: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """One for each reading on its frame's best comb, which passes through a weighty reading."""
    result = np.zeros(len(bins))
    for frame in range(len(bounds) - 1):
        first, last = bounds[frame], bounds[frame + 1]
        top, total = first, 0.0
        for i in range(first, last):
            top, total = i if weights[i] > weights[top] else top, total + weights[i]
        best, chosen = -np.inf, bins[top]
        for number in range(1, max(1, int(bins[top] / _LOWEST_BIN)) + 1):
            fundamental, score = bins[top] / number, 0.0
            for i in range(first, last):
                reach = min(_HARMONIC * bins[i] + 0.15, fundamental / 6)
                off = abs(bins[i] - fundamental * np.rint(bins[i] / fundamental))
                score += weights[i] * ((off < reach) - 2 * reach / fundamental)  # less chance
            if score > best:
                best, chosen = score, fundamental
        for i in range(first, last):
            reach = min(_HARMONIC * bins[i] + 0.15, chosen / 6)
            result[i] = abs(bins[i] - chosen * np.rint(bins[i] / chosen)) < reach
    return result

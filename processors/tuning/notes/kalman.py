"""Telling apart partials that share a bin of the STFT, by how their phases turn.

In each bin, each note is a complex first-order autoregression that turns at its partial's
frequency. A Kalman filter and the fast state smoother estimate them from one observation a frame.
The result is linear in the spectrum, with the same gains for every channel.
"""

import numpy as np

from takesmith.dsp.jit import compiled


def smooth(
    spectrum: np.ndarray, noise: np.ndarray, size: np.ndarray, turn: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Each note's expected part of `spectrum` (channels, frames, bins), as (channels, rows, bins).

    A row is one note in one frame. `rows[frame, slot]` is the row that a slot holds, or -1; a
    note keeps its slot. `size` (rows, bins) is its standard deviation, and `turn` what it is
    multiplied by since the frame before: 0 in its first row. `noise` (frames, bins) is the
    variance of everything else.
    """
    parts = np.empty((len(spectrum), *size.shape), np.complex64)
    gains = np.empty(size.shape, np.complex64)
    innovation = np.empty_like(spectrum)
    _forward(spectrum, noise, size, turn, rows, gains, innovation)
    _backward(innovation, size, turn, rows, gains, parts)
    _rebuild(size, turn, parts)
    return parts


@compiled
def _forward(
    spectrum: np.ndarray,
    noise: np.ndarray,
    size: np.ndarray,
    turn: np.ndarray,
    rows: np.ndarray,
    gains: np.ndarray,
    innovation: np.ndarray,
) -> None:
    """The Kalman filter: leaves its gains, and each innovation over its variance."""
    channels, frames, bins = spectrum.shape
    slots = rows.shape[1]
    mean = np.zeros((slots, channels, bins), np.complex64)
    covariance = np.zeros((slots, slots, bins), np.complex64)
    shared = np.zeros((slots, bins), np.complex64)
    error = np.zeros(bins, np.complex64)
    one = np.float32(1)
    for frame in range(frames):
        row = rows[frame]
        active = np.flatnonzero(row >= 0)
        variance = noise[frame].copy()
        for i in active:
            own, total = turn[row[i]], shared[i]
            total[:] = 0
            for j in active:
                other, deviation, cell = turn[row[j]], size[row[j]], covariance[i, j]
                fresh = np.float32(i == j)
                for k in range(bins):
                    value = (cell[k] - fresh) * own[k] * np.conj(other[k]) + fresh
                    cell[k] = value
                    total[k] += value * deviation[k]
            deviation = size[row[i]]
            for k in range(bins):
                variance[k] += total[k].real * deviation[k]
        precision = one / np.maximum(variance, noise[frame])
        for i in active:
            gain, total = gains[row[i]], shared[i]
            for k in range(bins):
                gain[k] = total[k] * precision[k]
            for j in active:
                cell, total = covariance[i, j], shared[j]
                for k in range(bins):
                    cell[k] -= gain[k] * np.conj(total[k])
        for channel in range(channels):
            error[:] = spectrum[channel, frame]
            for i in active:
                state, own, deviation = mean[i, channel], turn[row[i]], size[row[i]]
                for k in range(bins):
                    state[k] *= own[k]
                    error[k] -= state[k] * deviation[k]
            for i in active:
                state, gain = mean[i, channel], gains[row[i]]
                for k in range(bins):
                    state[k] += gain[k] * error[k]
            scaled = innovation[channel, frame]
            for k in range(bins):
                scaled[k] = error[k] * precision[k]


@compiled
def _backward(
    innovation: np.ndarray,
    size: np.ndarray,
    turn: np.ndarray,
    rows: np.ndarray,
    gains: np.ndarray,
    parts: np.ndarray,
) -> None:
    """Leaves in `parts` how strongly each frame and all later ones pull on each state."""
    channels, frames, bins = innovation.shape
    for channel in range(channels):
        later = np.zeros((rows.shape[1], bins), np.complex64)
        for frame in range(frames - 1, -1, -1):
            row, error = rows[frame], innovation[channel, frame]
            active = np.flatnonzero(row >= 0)
            for i in active:
                gain, pull = gains[row[i]], later[i]
                for k in range(bins):
                    error[k] -= np.conj(gain[k]) * pull[k]
            for i in active:
                part, pull = parts[channel, row[i]], later[i]
                own, deviation = turn[row[i]], size[row[i]]
                for k in range(bins):
                    part[k] = pull[k] + error[k] * deviation[k]
                    pull[k] = np.conj(own[k]) * part[k]


@compiled
def _rebuild(size: np.ndarray, turn: np.ndarray, parts: np.ndarray) -> None:
    """Turns the pulls into the parts themselves. A note's rows follow one another."""
    state = np.zeros(size.shape[1], np.complex64)
    one = np.float32(1)
    for channel in range(len(parts)):
        for row in range(len(size)):
            part, own, deviation = parts[channel, row], turn[row], size[row]
            for k in range(len(state)):
                fresh = one - own[k].real * own[k].real - own[k].imag * own[k].imag
                state[k] = own[k] * state[k] + part[k] * fresh
                part[k] = state[k] * deviation[k]

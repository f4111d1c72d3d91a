"""Reads audio between its samples, with a windowed sinc."""

from functools import cache

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.source import Audio

TAPS = 96  # flat to 94 % of the Nyquist frequency, or 20.7 kHz at 44.1 kHz
_STEPS = 512  # between two samples. The error of a straight line between steps is under -100 dB
_KAISER = 9.0  # 90 dB


def read_at(audio: Audio, places: np.ndarray) -> Audio:
    """(channels, len(places)). `places` counts samples of `audio`, which is silent beyond."""
    padded = np.pad(audio.astype(np.float32), ((0, 0), (TAPS, TAPS)))
    inside = np.clip(places, -TAPS // 2, audio.shape[1] + TAPS // 2 - 1)
    return _interpolated(padded, inside + (TAPS // 2 + 1), _kernels())


@cache
def _kernels() -> np.ndarray:
    offsets = np.arange(TAPS) - (TAPS // 2 - 1) - np.arange(_STEPS + 1)[:, None] / _STEPS
    taper = np.i0(_KAISER * np.sqrt(1 - (2 * offsets / TAPS) ** 2)) / np.i0(_KAISER)
    kernels = np.sinc(offsets) * taper
    kernels[[0, -1]] = kernels[[0, -1]].round()  # a whole number of samples is exact
    return kernels.astype(np.float32)


@compiled
def _interpolated(audio: np.ndarray, firsts: np.ndarray, kernels: np.ndarray) -> np.ndarray:
    result = np.empty((len(audio), len(firsts)), np.float32)
    for i in range(len(firsts)):
        first = int(firsts[i])
        position = (firsts[i] - first) * _STEPS
        step = int(position)
        below, above, share = kernels[step], kernels[step + 1], np.float32(position - step)
        for channel in range(len(audio)):
            samples, total = audio[channel, first:], np.float32(0)
            for j in range(TAPS):
                total += samples[j] * (below[j] + share * (above[j] - below[j]))
            result[channel, i] = total
    return result

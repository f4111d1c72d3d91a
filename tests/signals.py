"""Test signals and measures that several test files share."""

import numpy as np

from takesmith.bridge.demo import damaged_piece


def sdr_db(truth, result):
    error = np.square(truth - result, dtype="f8").sum() + 1e-30
    return 10 * np.log10((np.square(truth, dtype="f8").sum() + 1e-30) / error)


def hiss(channels, frames, level=0.01, seed=0):
    return np.random.default_rng(seed).normal(0, level, (channels, frames)).astype("f4")


def worn(seconds=2.0, rate=44100, channels=2):
    """Music with every defect, so that each processor has something to do."""
    stereo = damaged_piece(rate, seconds=seconds)[1]
    return np.stack([stereo[c % 2] * (1 - 0.1 * (c // 2)) for c in range(channels)])

"""The bundled drum spectra, and the transform that they belong to."""

from functools import cache
from pathlib import Path

import numpy as np

from takesmith.dsp.stft import Stft, stft_at

BUNDLED = Path(__file__).with_name("drum_bases.npz")


def staged_stft(sample_rate: float) -> Stft:
    """The STFT of all five stages: Hamming, 93 ms, a hop of 23 ms."""
    return stft_at(sample_rate, hop=1024, hops=4, shape="hamming")


@cache
def bundled_drums(per_drum: int) -> np.ndarray:
    """(60 * per_drum, 2049) spectra of single hits, stored in half decibels under the peak."""
    with np.load(BUNDLED) as stored:
        return 10 ** (stored[f"rank_{per_drum}"].astype(np.float32) / -40)

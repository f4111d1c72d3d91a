"""The two spectra through which the labeller hears a voice, and on which its masks act."""

import numpy as np

from takesmith.dsp.stft import Spectrum, Stft, power, stft_at

HOP, FINE, GROUP = 64, 4, 8  # samples to a short frame, those to a step, and steps to a group
STEP = HOP * FINE  # 5.8 ms
LONG_BINS, POP_BINS = 372, 16  # up to 8 kHz, and 340 Hz
EDGES = np.array([0, 2, 4, 6, 8, 10, 13, 16, 20, 24, 29, 35, 42, 50, 60, 72, 88, 108, 129])
BANDS = len(EDGES) - 1  # of the short window


def windows(sample_rate: float) -> tuple[Stft, Stft]:
    """Of about 6 and 46 ms. The long one has a frame for each step."""
    short = stft_at(sample_rate, hop=HOP, hops=4)
    return short, Stft(8 * FINE * short.hop, FINE * short.hop)


SHORT, LONG = windows(44100)


def spectra(signal: np.ndarray) -> tuple[Spectrum, Spectrum]:
    """Of whole steps at about 44.1 kHz: (FINE * steps, 129) and (steps, LONG_BINS)."""
    return SHORT.forward(signal)[:-1], LONG.forward(signal)[:-1, :LONG_BINS]


def powers(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    short, long = spectra(signal)
    return power(short), power(long)


def banded(cells: np.ndarray) -> np.ndarray:
    return np.add.reduceat(cells, EDGES[:-1], axis=1)

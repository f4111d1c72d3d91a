"""Putting the formants back after a voice was played faster or slower."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from takesmith.dsp.stft import Stft, power
from takesmith.source import Audio

HARMONICS = 96  # up to 8 kHz for a bass; what lies above stays as it is
DEPTH = 1e-7  # of the strongest harmonic's power: an emptier band says nothing of the formants
MOST_GAIN = 10 ** (15 / 20)
SMOOTHING_FRAMES = 3  # so that the gains follow the vowel and not its noise


def formant_change(moved: Audio, stft: Stft, spacing: np.ndarray, ratio: np.ndarray) -> Audio:
    """What must be added, so that each harmonic has the level that there was at its new place.

    For each frame, `spacing` is the new pitch in bins and `ratio` is how much faster it was played.
    """
    spectrum = stft.forward(moved)
    powers = power(spectrum).sum(axis=0)
    numbers = np.arange(HARMONICS + 2)
    running = np.pad(np.cumsum(powers, axis=1, dtype=float), ((0, 0), (1, 0)))
    bands = np.diff(_along(running, spacing[:, None] * (numbers[:-1] + 0.5) + 0.5))
    levels = np.log(bands + DEPTH * bands.max(axis=1, keepdims=True) + 1e-30) / 2
    change = _along(levels, ratio[:, None] * numbers[1:-1] - 1) - levels
    change = uniform_filter1d(change, SMOOTHING_FRAMES, axis=0, mode="nearest")
    gains = np.clip(np.exp(change), 1 / MOST_GAIN, MOST_GAIN)
    before, after = (part.sum(axis=1, keepdims=True) + 1e-30 for part in (bands, bands * gains**2))
    gains *= np.sqrt(before / after)  # the loudness stays
    added = np.pad(gains - 1, ((0, 0), (1, 1))).astype(np.float32)
    bins = min(stft.bins, int(spacing[ratio != 1].max(initial=0) * (HARMONICS + 1)) + 1)
    places = np.arange(bins, dtype=np.float32) / spacing[:, None].astype(np.float32)
    return stft.inverse(spectrum[..., :bins] * _along(added, places), moved.shape[-1])


def _along(rows: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each row at its own fractional places, level beyond its ends."""
    places = np.clip(places, 0, rows.shape[1] - 1)
    below = np.minimum(np.floor(places), rows.shape[1] - 2)
    flat = below.astype(np.intp) + rows.shape[1] * np.arange(len(rows))[:, None]
    lower, upper = rows.take(flat), rows.take(flat + 1)
    return lower + (places - below) * (upper - lower)

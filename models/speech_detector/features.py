"""What the network sees: the telephone's band alone, so that bandwidth cannot give a class away."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.stft import Spectrum, Stft, power

SAMPLE_RATE = 7680  # so that 48 hops make a second
STFT = Stft(512, 160)
BINS = 224  # up to 3.4 kHz
HOPS_A_STEP = 12
STEP_FRAMES = HOPS_A_STEP * STFT.hop
STEP_S = STEP_FRAMES / SAMPLE_RATE
CLASSES = ("speech", "singing", "music", "ensemble")
PLANES = 3

_LOUDNESS_HOPS = 97  # levels count from the loudest moment within a second to either side
_FLOOR = 1e-6  # 60 dB below that; what lies deeper tells more of the recorder than of the sound
_ENVELOPE_BINS = 15  # 225 Hz, about the spacing of a voice's partials


def spectrum_of(audio: np.ndarray) -> Spectrum:
    """(hops, BINS) of mono audio at `SAMPLE_RATE` that lasts a whole number of steps."""
    return STFT.forward(audio)[:-1, 1 : BINS + 1]


def features(spectrum: Spectrum) -> np.ndarray:
    """(hops, BINS, PLANES): level, level above the envelope, and steadiness of frequency."""
    powers = power(spectrum)
    loudness = _around(powers.mean(axis=1), _LOUDNESS_HOPS).max(axis=1)
    relative = powers / (loudness[:, None] + np.float32(1e-20))
    level = np.log(relative + np.float32(_FLOOR))
    planes = np.zeros((*level.shape, PLANES), np.float32)
    planes[..., 0] = level / 4 + 1.5
    planes[..., 1] = (level - level @ _envelope()) / 2
    # A steady partial's phase turns by the same angle in every hop.
    phasors = spectrum * (1 / np.sqrt(powers + _FLOOR * loudness[:, None] + np.float32(1e-20)))
    turns = phasors[1:] * phasors[:-1].conj()
    planes[1:-1, :, 2] = (turns[1:] * turns[:-1].conj()).real
    return planes


def _around(values: np.ndarray, size: int) -> np.ndarray:
    """The `size` values nearest to each, with the ends repeated."""
    return sliding_window_view(np.pad(values, size // 2, "edge"), size)


@cache
def _envelope() -> np.ndarray:
    """The matrix of a moving average over the bins."""
    return np.eye(BINS, dtype=np.float32)[_around(np.arange(BINS), _ENVELOPE_BINS)].mean(axis=1).T

"""Mends four masked stems below 2.6 kHz: their phase by the bundled refiner, then their places."""

from pathlib import Path

import numpy as np
import soxr

from takesmith.dsp.stft import Stft
from takesmith.models.runtime import load
from takesmith.models.separator.bands import SAMPLE_RATE
from takesmith.models.separator.spatial import refiltered
from takesmith.source import Audio

WEIGHTS = Path(__file__).with_name("refiner.onnx")
RATE = SAMPLE_RATE / 16
SAMPLE_MULTIPLE = 512
_WIENER_RATE, _WIENER_STFT = 2 * RATE, Stft(768, 192)
_WIENER_SHARE = 0.4  # more would undo the refiner's work on the drums


def resampled(audio: Audio, rate: float, new_rate: float) -> Audio:
    rows = soxr.resample(audio.reshape(-1, audio.shape[-1]).T, rate, new_rate).T
    return rows.reshape(*audio.shape[:-1], -1)


def refine(stems: Audio, sample_rate: float) -> None:
    """Mends (stems, 2, frames) in place, and keeps their sum."""
    margin = ((0, 0), (0, 0), (0, int(sample_rate / RATE) + 2))  # what resampling may round off
    low = resampled(np.pad(stems, margin), sample_rate, _WIENER_RATE)
    changes = _phase_changes(low)
    spectra = _WIENER_STFT.forward(low + changes)
    changes += _WIENER_SHARE * _WIENER_STFT.inverse(refiltered(spectra) - spectra, low.shape[-1])
    raised = resampled(changes[:-1], _WIENER_RATE, sample_rate)[..., : stems.shape[-1]]
    stems[:-1] += raised
    stems[-1] -= raised.sum(axis=0)


def _phase_changes(stems: Audio) -> Audio:
    """For the blend of the channels that holds the most: the middle, or a lone live channel."""
    mix = stems.sum(axis=0, dtype=float)
    blend = np.linalg.eigh(mix @ mix.T).eigenvectors[:, -1].astype(np.float32)
    low = resampled(blend @ stems, _WIENER_RATE, RATE)
    padded = np.pad(low, ((0, 0), (0, SAMPLE_MULTIPLE - low.shape[1] % SAMPLE_MULTIPLE)))
    [[changes]] = load(WEIGHTS, arena=True).run(stems=np.ascontiguousarray(padded[None]))
    return blend[:, None] * resampled(changes, RATE, _WIENER_RATE)[:, None, : stems.shape[-1]]

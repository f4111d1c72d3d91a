"""Mends four masked stems below 2.6 kHz: their phase by the bundled refiner, then their places."""

from pathlib import Path

import numpy as np

from takesmith.dsp.resample import resample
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
_NARROWEST = 1e-4  # power of the lesser blend of the channels against the greater; under it, mono


def refine(stems: Audio, sample_rate: float) -> None:
    """Mends (stems, 2, frames) in place, and keeps their sum."""
    margin = ((0, 0), (0, 0), (0, int(sample_rate / RATE) + 2))  # what resampling may round off
    low = resample(np.pad(stems, margin), sample_rate, _WIENER_RATE)
    mix = low.sum(axis=0, dtype=float)
    (lesser, greater), blends = np.linalg.eigh(mix @ mix.T)
    blend = blends[:, -1].astype(np.float32)  # the middle, or a lone live channel
    changes = blend[:, None] * _phase_changes(blend @ low)[:, None]
    if lesser > _NARROWEST * greater:
        spectra = _WIENER_STFT.forward(low + changes)
        placed = _WIENER_STFT.inverse(refiltered(spectra) - spectra, low.shape[-1])
        changes += _WIENER_SHARE * placed
    raised = resample(changes[:-1], _WIENER_RATE, sample_rate, frames=stems.shape[-1])
    stems[:-1] += raised
    stems[-1] -= raised.sum(axis=0)


def _phase_changes(stems: Audio) -> Audio:
    """For the (stems, frames) of one channel."""
    low = resample(stems, _WIENER_RATE, RATE)
    padded = np.pad(low, ((0, 0), (0, SAMPLE_MULTIPLE - low.shape[1] % SAMPLE_MULTIPLE)))
    [[changes]] = load(WEIGHTS).run(stems=padded[None])
    return resample(changes, RATE, _WIENER_RATE, frames=stems.shape[-1])

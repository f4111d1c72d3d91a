"""What the separator is shown, pinned: weights are of no use once their features have moved."""

import numpy as np
import pytest
from signals import vocalise

from takesmith.dsp.stft import Stft
from takesmith.models.separator import bands


def digest():
    """Each cue's mean, weighted so that a move in time or frequency changes it."""
    left, right = vocalise()
    spectrum = Stft(bands.FFT_SIZE, bands.HOP).forward(np.stack([left + right, left - right]))
    cues = bands.cues(spectrum.take(bands.PROBES, axis=-1))
    return np.einsum("tbc,t,b->c", cues, *(np.linspace(0, 2, n) / n for n in cues.shape[:2]))


def test_the_cues_are_those_that_the_weights_were_trained_on():
    pinned = [
        -0.9052,
        -1.5975,
        -0.0128,
        0.0018,
        0.1983,
        -0.0095,
        -0.1138,
        -0.0125,
        0.0086,
        -0.0571,
        -0.0008,
        -0.0178,
    ]
    assert digest() == pytest.approx(pinned, abs=2e-4)

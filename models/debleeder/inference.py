"""Runs the debleeder on one microphone's block."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from takesmith.dsp.stft import Spectrum
from takesmith.models import runtime
from takesmith.models.debleeder.heard import Heard, by_bin

WEIGHTS = Path(__file__).with_name("debleeder.onnx")
FRAMES_A_STEP = 2  # a block's frames must be a multiple of this


class Verdict(NamedTuple):
    bleed: Spectrum
    is_distant: float  # log odds that it is meant to hear everything, as overheads are
    is_clean: float  # and that it hears none of the others


def judged(spectrum: Spectrum, heard: Heard, *, least_gain: float, weights: Path) -> Verdict:
    gains, odds = runtime.load(weights).run(own=heard.own, others=heard.others)
    of_rest, of_predicted = np.minimum(1 - gains, np.float32(1 - least_gain)).transpose(2, 0, 1)
    bleed, bins = spectrum * by_bin(of_rest, spectrum.shape[1]), heard.bleed.shape[1]
    bleed[:, :bins] += heard.bleed * by_bin(of_predicted - of_rest, bins)
    return Verdict(bleed, *odds.tolist())

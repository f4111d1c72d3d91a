"""Runs the network."""

from pathlib import Path

import numpy as np

from takesmith.models.dip_finder.features import NEARBY, features, measure
from takesmith.models.runtime import load
from takesmith.source import Audio

MODEL = Path(__file__).with_name("dip_finder.onnx")
DILATIONS = (1, 2, 4, 8, 16, 1, 3, 9, 1)
REACH = sum(DILATIONS) + NEARBY + 2  # frames to each side that an answer depends on
MOST_LOSS_DB = 36  # beyond this there is only hiss to turn up


def dips(audio: Audio, sample_rate: float) -> tuple[np.ndarray, np.ndarray]:
    """The log odds of a dropout, (channels, frames), and its loss in dB, (channels, frames, bands).

    The loss means something only in a dropout and at its edges.
    """
    [answer] = load(MODEL).run(features=features(*measure(audio, sample_rate)))
    return answer[:, 0], np.clip(10 * answer[:, 1:].transpose(0, 2, 1), 0, MOST_LOSS_DB)

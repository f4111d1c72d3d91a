"""Takes the puffs of air out of a close voice."""

import numpy as np

from takesmith.findings import Kind
from takesmith.models.voice_labeller.heard import POP_BINS, windows
from takesmith.parameters import Number
from takesmith.processor import Restorer
from takesmith.task import Task
from takesmith.voice.moments import passing
from takesmith.voice.treatment import Treated, Treatment

_NEEDED = 3.0  # log odds


class Deplosive(Treatment, Restorer):
    """Takes out the pops of p and b, and keeps the voice's own low notes.

    Only what lies under 340 Hz changes, and only while a pop lasts. Anything but a voice stays
    exact. Takes (channels, frames) or (frames, channels), and returns the same shape.

    >>> deplosive = Deplosive()
    >>> deplosive(np.zeros(44100), 44100).shape, deplosive.findings["summary"]
    ((44100,), 'Found no voice by itself.')
    """

    nothing = "Found no pops."
    sensitivity = Number(0.5, 0, 1, help="Higher takes fainter pops too.")

    def treat(self, voice: Treated, task: Task) -> None:
        stft = windows(voice.source.sample_rate)[1]
        above = (0, 0), (0, stft.bins - POP_BINS)
        masks = passing(voice.moments.pops, _NEEDED, self.sensitivity)
        voice.take_out(Kind.POP, "pop", stft, masks, lambda x: np.pad(x, above))

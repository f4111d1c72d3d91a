"""Takes the clicks of lips and tongue out of a close voice."""

import numpy as np

from takesmith.findings import Kind
from takesmith.models.voice_labeller.heard import EDGES, windows
from takesmith.parameters import Number
from takesmith.processor import Restorer
from takesmith.task import Task
from takesmith.voice.moments import passing
from takesmith.voice.treatment import Treated, Treatment

_NEEDED = -0.5  # log odds


class Demouth(Treatment, Restorer):
    """Takes out lip and tongue clicks, in pauses and in vowels, and keeps t, k and vocal fry.

    Each is turned down only in the bands where it stands out, for a few milliseconds. Anything but
    a voice stays exact. Takes (channels, frames) or (frames, channels), and returns the same shape.

    >>> demouth = Demouth()
    >>> demouth(np.zeros(44100), 44100).shape, demouth.findings["acted"]
    ((44100,), False)
    """

    nothing = "Found no mouth clicks."
    sensitivity = Number(0.5, 0, 1, help="Higher takes more clicks; lower spares more consonants.")

    def treat(self, voice: Treated, task: Task) -> None:
        stft = windows(voice.source.sample_rate)[0]
        bands = np.searchsorted(EDGES[1:-1], range(stft.bins), "right")
        masks = passing(voice.moments.clicks, _NEEDED, self.sensitivity)
        voice.take_out(Kind.MOUTH_CLICK, "mouth click", stft, masks, lambda x: x[:, bands])

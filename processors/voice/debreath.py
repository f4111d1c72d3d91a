"""Turns the breaths of a close voice down."""

import numpy as np

from takesmith.dsp.moving import moving_mean
from takesmith.dsp.runs import runs
from takesmith.findings import Kind
from takesmith.parameters import Flag, Number
from takesmith.processor import Restorer
from takesmith.task import Task
from takesmith.voice.moments import Moments
from takesmith.voice.treatment import Treated, Treatment

_EDGE, _NEEDED = -1.5, 0.5  # log odds, as far as a breath reaches and somewhere within it
_SHORTEST_S, _RAMP_S = 0.1, 0.025


class Debreath(Treatment, Restorer):
    """Lowers breaths, and leaves soft words and the ends of notes.

    None is taken under the noise around it, which would leave a hole. Anything but a voice stays
    exact. Takes (channels, frames) or (frames, channels), and returns the same shape.

    >>> debreath = Debreath(reduction_db=6)
    >>> debreath(np.zeros(44100), 44100).shape, debreath.findings["acted"]
    ((44100,), False)
    """

    nothing = "Found no breaths."
    reduction_db = Number(10.0, 0, 40, unit="dB", help="How far a breath is turned down.")
    as_edits = Flag(True, help="In REAPER, put a volume envelope on a copy of the take.")

    def treat(self, voice: Treated, task: Task) -> None:
        moments = voice.moments
        for start, stop in breaths(moments):
            room = moments.power[start:stop].mean() / (moments.floor(start, stop) + 1e-300)
            if (down_db := min(self.reduction_db, 10 * np.log10(max(room, 1)))) > 0.5:
                rising = np.arange(stop - start) / moments.steps(_RAMP_S)
                depth = np.minimum(1, np.minimum(rising, rising[::-1]))
                voice.gains[start:stop] *= 1 - depth * (1 - 10 ** (-down_db / 20))
                voice.note(
                    Kind.BREATH, "breath", start, stop, reduction_db=round(float(down_db), 1)
                )


def breaths(moments: Moments) -> list[tuple[int, int]]:
    """The first step of each, and the one after its last."""
    odds = moving_mean(moments.breath, 5, axis=0)
    return [
        (start, stop)
        for start, stop in runs((odds > _EDGE) & (odds > moments.word)).tolist()
        if stop - start >= moments.steps(_SHORTEST_S) and odds[start:stop].max() > _NEEDED
    ]

"""Removes clicks and crackle."""

from typing import ClassVar

from takesmith.group import Group, Joins
from takesmith.methods import MultiMethod
from takesmith.parameters import Choice
from takesmith.processor import Processor, Restorer
from takesmith.restoration.clicks.autoregressive import AutoregressiveDeclick
from takesmith.restoration.clicks.wavelet import WaveletDeclick
from takesmith.task import Plan, Task


class Declick(MultiMethod, Restorer):
    """Finds clicks and crackle, tells them from the music's own attacks, and subtracts them.

    With the default method, samples more than about 5 ms from a click (at 44.1 kHz and up) stay
    exactly as they were.

    Takes (channels, frames) or (frames, channels), and returns the same shape.

    >>> tone = 0.2 * np.sin(np.arange(44100, dtype="float32") * 0.06)
    >>> clicked = tone.copy()
    >>> clicked[20000:20003] += 0.5
    >>> bool(abs(Declick()(clicked, 44100) - tone).max() < 0.01)
    True
    """

    joins = Joins.ONE_PERFORMANCE
    methods: ClassVar[dict[str, type[Processor]]] = {
        "autoregressive": AutoregressiveDeclick,
        "wavelet": WaveletDeclick,
    }

    method = Choice("autoregressive", tuple(methods), help="How to find and remove the clicks.")
    sensitivity = AutoregressiveDeclick.sensitivity

    def study_group(self, group: Group, task: Task) -> list[Plan]:
        return [self.study(*each) for each in group.with_others(task)]

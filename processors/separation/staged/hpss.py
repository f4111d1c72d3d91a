"""Stage 5 of the five-stage separator."""

from typing import ClassVar

from takesmith.parameters import Integer, Number
from takesmith.separation.median_split import MedianSplit
from takesmith.separation.stems import NO_VOICE, Method, stems_parameter
from takesmith.source import Source
from takesmith.task import Plan, Task


class HarmonicPercussive(Method):
    """Splits sustained sounds from struck ones, by medians along time and along frequency.

    >>> import numpy as np
    >>> list(HarmonicPercussive().split(np.zeros((2, 4000), np.float32), 44100))
    ['harmonic', 'percussive']
    """

    published = True
    parts: ClassVar[tuple[str, ...]] = NO_VOICE
    stems = stems_parameter(("harmonic", "percussive"))
    median_frames = Integer(17, 3, 101, help="Length of the median along time, in 23 ms frames.")
    median_bins = Integer(17, 3, 101, help="Length of the median along frequency, in 11 Hz bins.")
    mask_power = Number(2.0, 0.5, 8, help="Higher gives a harder split.")

    def median_split(self, sample_rate: float) -> MedianSplit:
        return MedianSplit(
            sample_rate, frames=self.median_frames, bins=self.median_bins, power=self.mask_power
        )

    def study_parts(self, source: Source, task: Task) -> Plan:
        split = self.median_split(source.sample_rate)
        return split.plan(lambda block, start: split.percussive(block)[None])

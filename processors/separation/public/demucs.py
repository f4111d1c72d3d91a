"""Hybrid Transformer Demucs."""

import numpy as np

from takesmith.separation.public.chunked import PublicMethod, Transform
from takesmith.separation.separator import stem_gain
from takesmith.separation.stems import FOUR_STEMS
from takesmith.source import Audio, Source
from takesmith.task import Task

_MODEL_ORDER = ("drums", "bass", "other", "vocals")


class HtDemucs(PublicMethod):
    """Vocals, drums, bass and other by HT Demucs. Needs `takesmith models download htdemucs`.

    It takes about 5 GB of memory.

    Whatever the model loses or adds goes to `other`, so the stems add up to the input.

    >>> HtDemucs(stems="vocals,drums,bass,other").stem_names()
    ('vocals', 'drums', 'bass', 'other')
    """

    name = "htdemucs"
    parts = FOUR_STEMS
    chunk = 343980
    input_shape, output_shape = (1, 2, chunk), (1, 4, 2, chunk)

    drums_gain_db = stem_gain("drums")
    bass_gain_db = stem_gain("bass")
    other_gain_db = stem_gain("other")

    def front_end(self, network: Transform, source: Source, task: Task) -> Transform:
        mean, deviation = map(np.float32, _statistics(source, task))
        order = [_MODEL_ORDER.index(part) for part in self.parts[:-1]]
        return lambda pair: network((pair - mean) / deviation)[order] * deviation + mean


def _statistics(source: Source, task: Task) -> tuple[float, float]:
    """The mean and deviation of the whole recording in mono, by which Demucs normalises."""

    def sums(block: Audio, start: int) -> tuple[float, float, float]:
        mono = block.mean(axis=0, dtype=np.float64)
        return mono.sum(), mono @ mono, np.square(block, dtype=np.float64).sum() / len(block)

    mean, square, power = np.sum(list(task.scan(source, sums, share=0.02)), axis=0) / source.frames
    # Channels in opposite phase have no mono sum to go by.
    return mean, max(square - mean**2, 0.01 * power, 1e-60) ** 0.5

"""Stage 4 of the five-stage separator: silence between phrases."""

import numpy as np

from takesmith.parameters import Number
from takesmith.separation.stems import Method
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

_FADE_S = 0.01


class VoiceGate(Method):
    """Keeps as vocals the blocks whose median level stands out against the track's mean level.

    A drum hit is loud but brief, so its block has a low median. Channels open together.

    Jiménez Romero, "Separación percusiva, armónica y vocal de señales", Universidad de Jaén, 2014.

    >>> import numpy as np
    >>> VoiceGate().split(np.zeros((2, 4000), np.float32), 44100)["vocals"].shape
    (2, 4000)
    """

    published = True
    gate_threshold = Number(0.5, 0, 2, help="The median level that opens, over the mean level.")
    gate_block_s = Number(0.25, 0.05, 2, unit="s", help="The gate decides once for each block.")

    def study_parts(self, source: Source, task: Task) -> Plan:
        size = round(self.gate_block_s * source.sample_rate)

        def measure(block: Audio, start: int) -> tuple[float, float]:
            level = np.abs(block).mean(axis=0)
            return float(np.median(level)), float(level.sum(dtype=np.float64))

        medians, sums = np.array(list(task.scan(source, measure, block=size))).T
        is_open = medians >= self.gate_threshold * sums.sum() / source.frames
        starts, half_fade = size * np.arange(len(is_open)), _FADE_S * source.sample_rate / 2
        corners = np.column_stack([starts + half_fade, starts + size - half_fade]).ravel()
        levels = np.repeat(is_open, 2).astype(float)

        def render(block: Audio, start: int) -> np.ndarray:
            gain = np.interp(np.arange(start, start + block.shape[-1]), corners, levels)
            return (block * gain.astype(np.float32))[None]

        return Plan(render)

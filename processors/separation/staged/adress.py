"""Stage 2 of the five-stage separator: picking a source by its pan position."""

from typing import Any

import numpy as np

from takesmith.framing import normalised
from takesmith.models.drum_bases.bases import staged_stft
from takesmith.parameters import Integer, Number, OptionalNumber
from takesmith.separation.staged.azimuth import Azimuth, nulls
from takesmith.separation.stems import Method
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task


def width_parameter(default: float) -> Number:
    return Number(default, 0, 4, help="Width of the pan window, on the scale of position.")


class Adress(Method):
    """Keeps what is panned within a window as the vocals. `Azimuth` shows where sources are.

    This is ADRess: azimuth discrimination and resynthesis. Only the first two channels have
    positions: mono, or a further channel, is at the centre.

    >>> import numpy as np
    >>> Adress(position=-0.5).split(np.zeros((2, 4000), np.float32), 44100)["vocals"].shape
    (2, 4000)
    """

    published = True
    position = OptionalNumber(
        0.0,
        -1,
        1,
        help="Middle of the pan window, from left (-1) to right; auto takes the strongest source.",
    )
    width = width_parameter(0.2)
    resolution = Integer(100, 10, 1000, help="Steps from either side to the centre.")

    def study_parts(self, source: Source, task: Task) -> Plan:
        stft = staged_stft(source.sample_rate)

        position = self.position or 0.0
        if self.position is None and source.channels > 1:
            position = Azimuth.of(source, task=task.portion(0.3)).strongest

        def inside(steps: np.ndarray) -> np.ndarray:
            return np.abs(steps / self.resolution - position) <= self.width / 2 + 1e-6

        def render(block: Audio, start: int) -> np.ndarray:
            kept = block * inside(np.zeros(1))
            if len(block) > 1:
                pair, peak = normalised(block[:2])
                spectrum = stft.forward(pair)
                steps, depth = nulls(spectrum, self.resolution)
                mask = np.minimum(1, depth / (np.abs(spectrum) + np.float32(1e-20)))
                kept[:2] = peak * stft.inverse(spectrum * (mask * inside(steps)), pair.shape[1])
            return kept[None]

        mono = ["ADRess needs stereo: all of a mono input is at the centre."]
        findings: dict[str, Any] = (
            {"warnings": mono} if source.channels == 1 else {"position": position}
        )
        return Plan(render, context=stft.size, align=stft.hop, findings=findings)

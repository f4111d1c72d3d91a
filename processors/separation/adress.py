"""Stage 2 of the five-stage separator: picking a source by its pan position."""

import numpy as np

from takesmith.dsp.stft import Spectrum, power
from takesmith.parameters import Integer, Number
from takesmith.separation.framing import normalised, staged_stft
from takesmith.separation.stems import Method
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task


class Adress(Method):
    """Keeps what is panned within a window as the vocals. `azimuth` shows where sources are.

    Only the first two channels have positions: a mono input, or a further channel, is at the centre.

    Barry, Lawlor and Coyle, "Sound source separation: azimuth discrimination and resynthesis",
    DAFx 2004.

    >>> import numpy as np
    >>> Adress(position=-0.5).split(np.zeros((2, 4000), np.float32), 44100)["vocals"].shape
    (2, 4000)
    """

    position = Number(0.0, -1, 1, help="Middle of the window: -1 is left, 0 centre, 1 right.")
    width = Number(0.2, 0, 4, help="Width of the window, on the scale of position.")
    resolution = Integer(100, 10, 1000, help="Steps from either side to the centre.")

    def study_parts(self, source: Source, task: Task) -> Plan:
        stft = staged_stft(source.sample_rate)

        def render(block: Audio, start: int) -> np.ndarray:
            kept = block * self._inside(np.zeros(1))
            if len(block) > 1:
                pair, peak = normalised(block[:2])
                spectrum = stft.forward(pair)
                steps, depth = nulls(spectrum, self.resolution)
                mask = np.minimum(1, depth / (np.abs(spectrum) + np.float32(1e-20)))
                kept[:2] = peak * stft.inverse(
                    spectrum * (mask * self._inside(steps)), pair.shape[1]
                )
            return kept[None]

        mono = ["ADRess needs stereo: all of a mono input is at the centre."]
        findings = {"warnings": mono} if source.channels == 1 else {}
        return Plan(render, context=stft.size, align=stft.hop, findings=findings)

    def _inside(self, steps: np.ndarray) -> np.ndarray:
        return (
            np.abs(steps - self.position * self.resolution)
            <= self.width * self.resolution / 2 + 1e-3
        )


def nulls(spectrum: Spectrum, resolution: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each bin of a (2, frames, bins) spectrum cancels, and the depth of that null.

    The place is in steps, from `-resolution` (left) to `resolution`. The distance
    |weaker - g * stronger| is the root of a parabola in g, so its least and greatest values on
    the grid of gains follow without building the azimuth planes.
    """
    left, right = power(spectrum)
    shared = (spectrum[0] * spectrum[1].conj()).real
    strong, weak = np.maximum(left, right), np.minimum(left, right)
    step = np.rint(resolution * np.clip(shared / (strong + np.float32(1e-30)), 0, 1))
    gain = step / resolution
    least = np.maximum(weak - 2 * gain * shared + gain**2 * strong, 0)
    greatest = np.maximum(weak, weak - 2 * shared + strong)
    return np.where(left > right, step - resolution, resolution - step), np.sqrt(
        greatest
    ) - np.sqrt(least)

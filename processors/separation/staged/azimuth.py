"""Energy against pan position: the plot from which to choose ADRess's position and width."""

from dataclasses import dataclass
from io import BytesIO

import numpy as np
from numpy.typing import ArrayLike

from takesmith.arrays import as_source
from takesmith.dsp.stft import Spectrum, power
from takesmith.errors import TakesmithError
from takesmith.framing import normalised
from takesmith.models.drum_bases.bases import staged_stft
from takesmith.source import Audio, Source
from takesmith.task import Task

_STEPS = 100
_FRAMES_PER_ROW = 11  # a quarter of a second
_MOST_ROWS = 1200
_LOWEST_HZ = 100  # centred bass would dwarf everything else


@dataclass(frozen=True)
class Azimuth:
    """Where the energy of a stereo recording lies.

    >>> import numpy as np
    >>> tone = np.sin(np.arange(44100) / 10)
    >>> Azimuth.of(np.stack([tone, 0.5 * tone]), 44100).strongest
    -0.5
    """

    positions: np.ndarray  # from -1 (left) to 1, as `Adress.position` counts them
    energy: np.ndarray  # (rows of time, positions)
    duration_s: float

    @classmethod
    def of(
        cls,
        audio: Source | ArrayLike,
        sample_rate: float | None = None,
        *,
        task: Task | None = None,
    ) -> "Azimuth":
        """Measures the first two channels above 100 Hz."""
        source = as_source(audio, sample_rate)
        if source.channels < 2 or not source.frames:
            raise TakesmithError("an azimuth plot needs stereo audio; this is mono or empty")
        stft = staged_stft(source.sample_rate)
        heard = stft.frequencies(source.sample_rate) >= _LOWEST_HZ

        def row(block: Audio, start: int) -> np.ndarray:
            pair, peak = normalised(block[:2])
            spectrum = stft.forward_unpadded(pair)[..., heard]
            steps, depth = nulls(spectrum, _STEPS)
            # Bins in opposite phase have no position, and would pile up at the edges.
            depth *= (spectrum[0] * spectrum[1].conj()).real >= -0.003 * power(spectrum).sum(axis=0)
            indices = steps.astype(int).ravel() + _STEPS
            return np.bincount(indices, np.square(depth).ravel(), 2 * _STEPS + 1) * float(peak) ** 2

        block = max(_FRAMES_PER_ROW * stft.hop, source.frames // _MOST_ROWS)
        rows = (task or Task()).scan(source, row, block=block, context=stft.size // 2, share=1)
        positions = np.arange(-_STEPS, _STEPS + 1) / _STEPS
        return cls(positions, np.array(list(rows)), source.frames / source.sample_rate)

    @property
    def strongest(self) -> float:
        """The position with the most energy, or the centre of a silent recording."""
        total = self.energy.sum(axis=0)
        return float(self.positions[total.argmax()]) if total.any() else 0.0

    def png(self, *, position: float | None = 0.0, width: float = 0.2) -> bytes:
        """The plot, over the whole recording and against time, with ADRess's window marked."""
        from matplotlib.figure import Figure

        def decibels(energy: np.ndarray) -> np.ndarray:
            return 10 * np.log10(energy / (energy.max() or 1) + 1e-5)

        position = self.strongest if position is None else position
        figure = Figure(figsize=(9, 7), layout="constrained")
        whole, timeline = figure.subplots(2, sharex=True, height_ratios=(1, 2))
        edges = (position - width / 2, position + width / 2)
        whole.plot(self.positions, decibels(self.energy.sum(axis=0)))
        whole.axvspan(*edges, color="tab:orange", alpha=0.25)
        whole.set(ylabel="Energy (dB)", title=f"Window: position {position:g}, width {width:g}")
        extent = (-1.005, 1.005, self.duration_s, 0)
        timeline.imshow(decibels(self.energy), aspect="auto", extent=extent, cmap="magma", vmin=-45)
        timeline.vlines(edges, 0, self.duration_s, colors="white", linestyles="dotted")
        timeline.set(xlim=extent[:2], xlabel="Position (-1 left, 1 right)", ylabel="Time (s)")
        image = BytesIO()
        figure.savefig(image, format="png", dpi=100)
        return image.getvalue()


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

"""Stage 1 of the five-stage separator, and what it shares with REPET+."""

from abc import abstractmethod

import numpy as np

from takesmith.dsp.medians import median_of_rows
from takesmith.dsp.stft import Stft
from takesmith.framing import normalised, windowed
from takesmith.models.drum_bases.bases import staged_stft
from takesmith.parameters import Flag, Integer, Number
from takesmith.separation.stems import Method
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task


class Repetition(Method):
    """Accompaniment repeats and singing does not, so a median of similar frames is the band."""

    published = True
    search_s = Number(
        20.0, 5, 60, unit="s", help="Similar frames are sought within stretches of this length."
    )
    low_cut_hz = Number(100.0, 0, 500, unit="Hz", help="Nothing below this counts as voice.")

    @abstractmethod
    def stft(self, sample_rate: float) -> Stft:
        """The method's transform."""

    @abstractmethod
    def voice_mask(self, level: np.ndarray, frame_s: float) -> np.ndarray:
        """The voice's share of (channels, frames, bins) magnitudes. It may have one channel."""

    def study_parts(self, source: Source, task: Task) -> Plan:
        rate = source.sample_rate
        stft = self.stft(rate)
        sung = stft.frequencies(rate) >= self.low_cut_hz

        def of_group(audio: Audio) -> Audio:
            audio, peak = normalised(audio)
            spectrum = stft.forward(audio)
            spectrum *= self.voice_mask(np.abs(spectrum), stft.hop / rate) * sung
            return peak * np.stack([stft.inverse(row, audio.shape[-1]) for row in spectrum])

        def work(audio: Audio) -> np.ndarray:
            pairs = range(0, len(audio), 2)
            return np.concatenate([of_group(audio[first : first + 2]) for first in pairs])[None]

        return windowed(work, source, task, window=round(self.search_s * rate), overlap=round(rate))


class NeighbourMedian(Repetition):
    """Takes the median of each frame's nearest neighbours as the accompaniment.

    >>> import numpy as np
    >>> NeighbourMedian().split(np.zeros((2, 4000), np.float32), 44100)["vocals"].shape
    (2, 4000)
    """

    neighbours = Integer(80, 1, 400, help="How many similar frames make the median.")
    tolerance = Number(
        1.0, 0.1, 5, help="How far above the median a bin may be and stay in the accompaniment."
    )
    linked = Flag(True, help="One mask for both channels, which keeps pan positions for ADRess.")

    def stft(self, sample_rate: float) -> Stft:
        return staged_stft(sample_rate)

    def voice_mask(self, level: np.ndarray, frame_s: float) -> np.ndarray:
        if self.linked:
            level = level.mean(axis=0, keepdims=True)
        background = np.stack([median_of_rows(row, nearest(row, self.neighbours)) for row in level])
        return excess_mask(level, background, tolerance=self.tolerance)


def nearest(level: np.ndarray, count: int) -> np.ndarray:
    """For each of (frames, bins), the `count` frames at the least distance, itself included."""
    products = level @ level.T
    count = min(count, len(level))
    return np.argpartition(products.diagonal() - 2 * products, count - 1, axis=1)[:, :count]


def excess_mask(level: np.ndarray, background: np.ndarray, *, tolerance: float) -> np.ndarray:
    """One minus a Gaussian of how far `level` stands above `background`, in nepers."""
    excess = np.log(np.maximum(level / (background + np.float32(1e-12)), 1))
    return 1 - np.exp(np.square(excess) / np.float32(-2 * tolerance**2))

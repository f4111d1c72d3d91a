"""The median split of a signal into sustained and struck sounds."""

from collections.abc import Callable

import numpy as np

from takesmith.dsp.medians import harmonic_mask
from takesmith.framing import normalised
from takesmith.models.drum_bases.bases import staged_stft
from takesmith.source import Audio
from takesmith.task import Plan


class MedianSplit:
    """Medians of `frames` along time and `bins` along frequency, compared at `power`."""

    def __init__(
        self, sample_rate: float, *, frames: int = 17, bins: int = 17, power: float = 2.0
    ) -> None:
        self.stft = staged_stft(sample_rate)
        self.frames, self.bins, self.power = frames, bins, power

    def percussive(self, audio: Audio) -> Audio:
        """The struck part of each channel."""
        return np.stack([self._of_channel(row) for row in audio])

    def plan(self, render: Callable[[Audio, int], np.ndarray]) -> Plan:
        """A plan with the context and alignment that `percussive` needs."""
        hop = self.stft.hop
        context = self.stft.size + self.frames // 2 * hop
        return Plan(render, context=context, align=hop, block=256 * hop)

    def _of_channel(self, row: Audio) -> Audio:
        row, peak = normalised(row)
        spectrum = self.stft.forward(row)
        mask = harmonic_mask(np.abs(spectrum), frames=self.frames, bins=self.bins, power=self.power)
        return peak * self.stft.inverse(spectrum * (1 - mask), len(row))

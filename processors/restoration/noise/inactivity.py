"""The inactivity detector of Arimón, Mazzeo and Torrado (2025): which frames are noise alone.

It compares every frame with the last few, so the recording must end in bare noise.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.runs import runs
from takesmith.dsp.stft import Stft
from takesmith.source import BLOCK_FRAMES, Audio, Source
from takesmith.task import Task


@dataclass(frozen=True)
class InactivityDetector:
    """The defaults are the published ones. Lengths are in frames; frame `t` starts at `t` hops."""

    energy_margin: float = 0.75
    crossing_margin: float = 0.35
    treble_margin: float = 0.05
    treble_share: float = 0.9
    shortest_silence: int = 10
    shortest_sound: int = 25
    start_margin: int = 8
    end_margin: int = 1
    reference_frames: int = 5

    def __call__(self, channel: Source, stft: Stft, task: Task) -> np.ndarray:
        """A flag for each frame of one channel, up to any digital silence at its end."""
        count = (_sounding_length(channel) - stft.size) // stft.hop + 1
        if count <= self.reference_frames:
            return np.ones(max(count, 0), bool)
        first = (count - self.reference_frames) * stft.hop
        ending = channel.read(first, (count - 1) * stft.hop + stft.size)[0]
        crossings = features(ending, stft, 0)[1].mean()
        lowest_bin = int((1 - self.treble_share) * crossings * stft.size / 2)

        def measure(block: Audio, start: int) -> np.ndarray:
            return features(block[0, stft.size : -stft.hop], stft, lowest_bin)

        blocks = task.scan(channel, measure, context=stft.size, align=stft.hop, share=1)
        measured = np.concatenate(list(blocks), axis=1)[:, :count]
        energy, crossings, treble = measured
        reference = measured[:, -self.reference_frames :].mean(axis=1)
        return self.join(
            (energy < (1 + self.energy_margin) * reference[0])
            & (crossings > (1 - self.crossing_margin) * reference[1])
            & (treble < (1 + self.treble_margin) * reference[2])
        )

    def join(self, candidates: np.ndarray) -> np.ndarray:
        """Drops short runs of candidates, bridges short sounds, and trims each run's margins."""
        inactive = np.zeros(len(candidates), bool)
        reference = len(candidates) - self.reference_frames
        inactive[reference:] = True
        previous = None
        for start, stop in runs(candidates[:reference]):
            if stop - start <= self.shortest_silence:
                continue
            first = start + self.start_margin if start else 0
            if previous is not None and start - (previous - 1) < self.shortest_sound:
                first = previous - 1
            inactive[first : stop if stop == reference else stop - self.end_margin] = True
            previous = stop
        return inactive


def features(samples: np.ndarray, stft: Stft, lowest_bin: int) -> np.ndarray:
    """Energy, zero-crossing rate and mean magnitude from `lowest_bin` up: (3, frames)."""
    frames = sliding_window_view(samples, stft.size)[:: stft.hop]
    changes = sliding_window_view(abs(np.diff(np.sign(samples))), stft.size - 1)[:: stft.hop]
    treble = abs(stft.forward_unpadded(samples)[:, lowest_bin:-1]).mean(axis=1)
    energy = np.einsum("ts,ts->t", frames, frames)
    return np.stack([energy, changes.sum(axis=1) / (2 * stft.size), treble])


def _sounding_length(channel: Source) -> int:
    for stop in range(channel.frames, 0, -BLOCK_FRAMES):
        start = max(0, stop - BLOCK_FRAMES)
        if len(sounding := np.flatnonzero(channel.read(start, stop)[0])):
            return start + int(sounding[-1]) + 1
    return 0

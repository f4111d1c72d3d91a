"""Looks for mains hum: lines at multiples of one frequency that outlast the notes around them."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.periodic.path import STRAY
from takesmith.dsp.stft import Stft, power
from takesmith.models.judge.heard import LOW_RATE as RATE
from takesmith.source import Audio

HIGHEST_HZ = 1600
SIZE, FINER = 1 << 14, 8  # of the long transform; and steps to each of its bins
WINDOW_S = 3.0  # longer would part hum from notes more finely, but cuts would smear its lines
CHANCE_DB, CERTAIN_DB = 3.0, 30.0  # how far a line stands out, from no evidence to the most
RIVAL_DB = 6.0  # other lines this tall count against a line
TRIED = 40  # the best peaks of a plain sum over the harmonics, which are then weighed in full


class Lines:
    """The lines that last through (channels, frames) at the low rate."""

    def __init__(self, low: Audio) -> None:
        heights = _prominence(low)
        heights = np.interp(np.arange(FINER * len(heights)) / FINER, range(len(heights)), heights)
        self._capped = (np.clip(heights, CHANCE_DB, CERTAIN_DB) - CHANCE_DB).astype(np.float32)
        self._tops = 0.01 * np.maximum(heights - CERTAIN_DB, 0, dtype=np.float32)  # keep them sharp

    def best(self, low_hz: float, high_hz: float, tried_hz: Sequence[float]) -> tuple[float, float]:
        """The evidence for the likeliest fundamental in a range, and that fundamental."""
        step = 0.5 * RATE / SIZE / HIGHEST_HZ  # moves the highest harmonic by half a bin
        grid = np.exp(np.arange(np.log(low_hz), np.log(high_hz), step))
        numbers = np.arange(1, max(1, int(HIGHEST_HZ / high_hz)) + 1)
        sums = self._votes(grid, numbers, 0).sum(axis=1)
        sums[1:-1] *= (sums[1:-1] >= sums[:-2]) & (sums[1:-1] >= sums[2:])
        for hz in tried_hz:
            sums[abs(grid / hz - 1) < STRAY] = 0
        peaks = np.argsort(-sums)[: min(TRIED, np.count_nonzero(sums))]
        if not len(peaks):
            return 0.0, (low_hz + high_hz) / 2
        scores = self._evidence(grid[peaks], numbers)
        return float(scores.max()), float(grid[peaks[scores.argmax()]])

    def _votes(self, fundamentals: np.ndarray, numbers: np.ndarray, offset: float) -> np.ndarray:
        places = np.outer(fundamentals * (FINER * SIZE / RATE), numbers + offset) + 0.5
        places = places.astype(np.intp).clip(max=len(self._tops) - 1)
        # Notes crowd the higher harmonics, so that one line says less there.
        return self._capped[places] / np.sqrt(numbers, dtype=np.float32) + self._tops[places]

    def _evidence(self, fundamentals: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        votes = partial(self._votes, fundamentals, numbers)
        own = votes(0)
        # Lines at only every third, fourth, ... harmonic are a note's.
        not_a_note = np.min([own @ (numbers % step > 0) for step in (3, 4, 5, 7)], axis=0)
        # Lines that go on between the harmonics belong to something slower: a drone or a loop.
        between = [(votes(-1 / n) + votes(1 / n)).sum(axis=1) / 2 for n in (2, 3, 4, 5)]
        return np.maximum(0, np.minimum(own.sum(axis=1), 2 * not_a_note) - np.max(between, axis=0))


def _prominence(low: Audio) -> np.ndarray:
    """How many dB each frequency lastingly stands above its neighbours, in its best channel."""
    stft = Stft(512, 128)
    length = min(low.shape[-1], int(WINDOW_S * RATE))
    top = int((HIGHEST_HZ + 20) * SIZE / RATE)
    best, taper = np.zeros(top), np.hanning(length).astype(np.float32)
    for channel in low:
        if not channel.any():
            continue
        spectrum = stft.forward(channel / abs(channel).max())
        # Level every moment and band, so that the gaps in the music count as much as its notes.
        nearby = np.pad(power(spectrum), 1, "edge")
        nearby = nearby[:-2] + nearby[1:-1] + nearby[2:]
        nearby = nearby[:, :-2] + nearby[:, 1:-1] + nearby[:, 2:]
        levelled = stft.inverse(spectrum / np.sqrt(nearby + 1e-9), len(channel))
        frames = sliding_window_view(levelled, length)[::RATE]
        spectra = power(np.fft.rfft(frames * taper, SIZE, norm="ortho")[:, :top])
        level = 10 * np.log10(spectra + 1e-12).mean(axis=0)
        # The upper quartile, not the median: a looped beat puts lines every hertz or two.
        around = np.sort(sliding_window_view(np.pad(level, 20, "reflect"), 41)[::4])[:, 30]
        best = np.maximum(best, level - np.interp(np.arange(top), np.arange(0, top, 4), around))
    return best - np.maximum(_rivals(best) - RIVAL_DB, 0)


def _rivals(prominence: np.ndarray) -> np.ndarray:
    """The height that lines 2 to 14 Hz away reach on both sides, as those of a drum roll do."""
    near, far = 2 * SIZE // RATE, 14 * SIZE // RATE
    tallest = sliding_window_view(np.pad(prominence, far), far - near + 1).max(axis=1)
    return np.minimum(tallest[: len(prominence)], tallest[far + near :])

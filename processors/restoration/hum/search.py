"""Looks for mains hum: lines at multiples of one frequency that outlast the notes around them."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.resample import resample
from takesmith.dsp.stft import Stft, power
from takesmith.source import Audio

RATE = 4000
HIGHEST_HZ = 1600
SIZE = 1 << 15  # of the long transform
WINDOW_S = 6.0
CHANCE_DB, CERTAIN_DB = 3.0, 30.0  # how far a line stands out, from no evidence to the most
RIVAL_DB = 6.0  # other lines this tall count against a line
# A tape may run 1.5 % off speed. The nearest notes are 2 % and 3 % away.
SPEEDS = np.linspace(0.985, 1.015, 601)


def evidence(audio: Audio, sample_rate: float, nominals_hz: Sequence[float]) -> np.ndarray:
    """(nominals, SPEEDS): how strongly (channels, frames) speaks for each fundamental."""
    prominence = _prominence(audio, sample_rate)
    scores = [_score(prominence, nominal * SPEEDS) for nominal in nominals_hz]
    return np.array(scores) / np.maximum(1, abs(SPEEDS - 1) / 0.002)


def _score(prominence: np.ndarray, fundamentals: np.ndarray) -> np.ndarray:
    numbers = np.arange(1, int(HIGHEST_HZ / fundamentals[-1]) + 1)

    def votes(offset: float) -> np.ndarray:
        bins = np.outer(fundamentals, numbers + offset) * SIZE / RATE
        heights = np.interp(bins, np.arange(len(prominence)), prominence)
        # Notes crowd the higher harmonics, so that one line says less there.
        capped = (np.clip(heights, CHANCE_DB, CERTAIN_DB) - CHANCE_DB) / np.sqrt(numbers)
        return capped + 0.01 * np.maximum(heights - CERTAIN_DB, 0)  # keeps a tall line's top sharp

    own = votes(0)
    # Lines at only every third, fourth, ... harmonic are a note's.
    not_a_note = np.min([own @ (numbers % step > 0) for step in (3, 4, 5, 7)], axis=0)
    # Lines that go on between the harmonics belong to something slower: a drone or a loop.
    between = [(votes(-1 / parts) + votes(1 / parts)).sum(axis=1) / 2 for parts in (2, 3, 4, 5)]
    return np.maximum(0, np.minimum(own.sum(axis=1), 2 * not_a_note) - np.max(between, axis=0))


def _prominence(audio: Audio, sample_rate: float) -> np.ndarray:
    """How many dB each frequency lastingly stands above its neighbours, in its best channel."""
    stft, low = Stft(512, 128), resample(audio / (abs(audio).max() or 1), sample_rate, RATE)
    length = min(low.shape[-1], int(WINDOW_S * RATE))
    top = int((HIGHEST_HZ + 20) * SIZE / RATE)
    best, taper = np.zeros(top), np.hanning(length).astype(np.float32)
    for channel in low:
        if not channel.any():
            continue
        spectrum = stft.forward(channel / abs(channel).max())
        # Level every moment and band, so that the gaps in the music count as much as its notes.
        nearby = sliding_window_view(np.pad(power(spectrum), 1, "edge"), (3, 3)).sum(axis=(2, 3))
        levelled = stft.inverse(spectrum / np.sqrt(nearby + 1e-9), len(channel))
        frames = sliding_window_view(levelled, length)[::RATE]
        spectra = power(np.fft.rfft(frames * taper, SIZE, norm="ortho")[:, :top])
        level = 10 * np.log10(spectra + 1e-12).mean(axis=0)
        # The upper quartile, not the median: a looped beat puts lines every hertz or two.
        around = np.sort(sliding_window_view(np.pad(level, 40, "reflect"), 81)[::8])[:, 60]
        best = np.maximum(best, level - np.interp(np.arange(top), np.arange(0, top, 8), around))
    return best - np.maximum(_rivals(best) - RIVAL_DB, 0)


def _rivals(prominence: np.ndarray) -> np.ndarray:
    """The height that lines 2 to 14 Hz away reach on both sides, as those of a drum roll do."""
    near, far = 2 * SIZE // RATE, 14 * SIZE // RATE
    tallest = sliding_window_view(np.pad(prominence, far), far - near + 1).max(axis=1)
    return np.minimum(tallest[: len(prominence)], tallest[far + near :])

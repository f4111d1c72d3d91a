"""Speech as pitch, envelope and breath, and back again, with the WORLD vocoder."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Corpus, Random, recordings, unit

STEP_S = 0.01
ANALYSIS_RATE = 22050
HZ = np.linspace(0, SAMPLE_RATE / 2, 1025)


class Words(NamedTuple):
    """A row every 10 ms."""

    pitch_hz: np.ndarray  # 0 where unvoiced
    envelope: np.ndarray
    aperiodicity: np.ndarray


def analysed(speech: Audio) -> Words:
    import pyworld

    without_rumble = signal.butter(4, 60, "highpass", fs=ANALYSIS_RATE, output="sos")
    audio = unit(signal.sosfilt(without_rumble, speech)).astype(float)
    pitch, times = pyworld.dio(audio, ANALYSIS_RATE, f0_floor=60, frame_period=1000 * STEP_S)
    pitch = pyworld.stonemask(audio, pitch, times, ANALYSIS_RATE)
    envelope = pyworld.cheaptrick(audio, pitch, times, ANALYSIS_RATE)
    return Words(pitch, envelope, pyworld.d4c(audio, pitch, times, ANALYSIS_RATE, threshold=0.5))


def passages(
    folder: Path, rng: Random, *, seconds: int, count: Callable[[float], float]
) -> Iterator[tuple[str, list[Words]]]:
    """Each recording's name, and as many random passages as `count` gives for its seconds."""
    for path in recordings(folder):
        voice = Corpus([path], ANALYSIS_RATE)
        frames, times = seconds * ANALYSIS_RATE, range(int(count(voice.seconds)))
        yield path.stem, [analysed(voice.excerpt(rng, frames)[0]) for _ in times]


def synthesised(words: Words) -> Audio:
    """From tables that are `resampled`."""
    import pyworld

    return unit(pyworld.synthesize(*words, SAMPLE_RATE, frame_period=1000 * STEP_S))


def wander(count: int, smoothness: float, rng: Random) -> np.ndarray:
    return unit(ndimage.gaussian_filter1d(rng.standard_normal(count), smoothness)).astype(float)


def resampled(table: np.ndarray, rows: np.ndarray, throat: float) -> np.ndarray:
    """At fractional rows and at `HZ`. Above what was analysed, the last clean bin goes on."""
    bins = np.minimum(HZ / throat, 9500) / (ANALYSIS_RATE / 2) * (table.shape[1] - 1)
    first, share = np.divmod(np.minimum(rows, len(table) - 1.001)[:, None], 1)
    index = first[:, 0].astype(int)
    wide = table[:, bins.round().astype(int)]
    return np.ascontiguousarray((1 - share) * wide[index] + share * wide[index + 1])


def moved_envelope(words: Words, rows: np.ndarray, throat: float) -> np.ndarray:
    """The envelope, `resampled` in decibels."""
    return np.exp(resampled(np.log(words.envelope + 1e-12), rows, throat))


def recast(
    words: Words, rows: np.ndarray, pitch_hz: np.ndarray, throat: float, rng: Random
) -> Words:
    """On a new tune and in another throat, fading above what was analysed."""
    envelope = moved_envelope(words, rows, throat)
    envelope *= 10 ** (-rng.uniform(1, 4) * np.maximum(HZ - 9500 * throat, 0) / 10000)
    return Words(pitch_hz, envelope, resampled(words.aperiodicity, rows, throat))

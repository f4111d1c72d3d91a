"""Speech turned into song with the WORLD vocoder, for more throats than the singers have."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soxr
from scipy import ndimage, signal

from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Random, unit
from takesmith.models.training.library.recording import Recording
from takesmith.models.training.library.vocoder import (
    HZ,
    STEP_S,
    Words,
    moved_envelope,
    passages,
    resampled,
    synthesised,
    wander,
)

_HIGHEST_KEY_HZ = 420  # the middle of a tune; it goes a fifth above
_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 3, 5, 7, 10), (0, 2, 3, 5, 7, 8, 10))


def songs(library: Path, rng: Random) -> Iterator[Recording]:
    """A file for each speaker in the library's speech."""
    spoken = passages(
        library / "speech", rng, seconds=4, count=lambda s: np.clip(0.5 * s**0.5, 3, 12)
    )
    for name, verses in spoken:
        if (audio := np.concatenate([sing(words, rng) for words in verses])).size:
            yield Recording("sung", name, audio[None])


def sing(words: Words, rng: Random) -> Audio:
    if not (song := as_song(words, rng)):
        return np.zeros(0, np.float32)
    audio = synthesised(song)
    return unit(audio * rasp(song.pitch_hz, len(audio), rng) if rng.random() < 0.3 else audio)


def as_song(words: Words, rng: Random) -> Words | None:
    """Holds each vowel for the length of a note, on an invented tune. None if there are too few."""
    voiced = words.pitch_hz > 0
    vowel = ndimage.gaussian_filter1d(voiced * words.envelope[:, 12:130].sum(axis=1) ** 0.25, 2)
    nuclei = signal.find_peaks(vowel, height=0.45 * vowel.max(), distance=12)[0]
    nuclei = nuclei[voiced[nuclei]]
    if len(nuclei) < 3:
        return None
    rows = _held(nuclei, voiced * vowel, rng)
    syllable = np.searchsorted((nuclei[:-1] + 2 * nuclei[1:]) / 3 - 2, rows)
    speaking = np.median(words.pitch_hz[voiced])
    effort = rng.uniform(0, np.clip(np.log2(_HIGHEST_KEY_HZ / speaking), 0.1, 1.5))  # in octaves
    semitones = _tune(syllable, rng)
    pitch = np.where(voiced[rows.round().astype(int)], speaking * 2 ** (effort + semitones / 12), 0)

    # A raised voice has higher formants and stronger upper harmonics, and holds its level.
    throat = 2 ** rng.normal(0.07 * effort, 0.07)
    envelope = moved_envelope(words, rows, throat)
    envelope *= 10 ** (rng.uniform(0, 8) * effort / 10 / (1 + (1000 / (HZ + 1)) ** 2))
    envelope *= 10 ** (-rng.uniform(1.5, 4) * np.maximum(HZ - 9500, 0) / 10000)
    envelope *= 1e-4 + 1 / (1 + (80 / (HZ + 1)) ** 8)
    level = envelope.sum(axis=1, keepdims=True)
    lift = np.minimum(level.max() / level, 100) ** rng.uniform(0.2, 0.7)
    envelope *= lift ** ndimage.gaussian_filter1d((pitch > 0).astype(float), 1.5)[:, None]
    envelope *= 10 ** (wander(len(rows), 12, rng)[:, None] * 0.2)
    breath = resampled(words.aperiodicity, rows, throat) ** rng.uniform(0.6, 1.8)
    # A spoken vowel is too short to measure as steady, and held it would be a whisper.
    sung = np.interp(HZ, (0, 3000, 10000), (0.02, rng.uniform(0.1, 0.4), 1))
    breath = np.where(pitch[:, None] > 0, np.minimum(breath, sung), breath)
    return Words(pitch, envelope, breath)


def _held(nuclei: np.ndarray, vowel: np.ndarray, rng: Random) -> np.ndarray:
    """The row of speech for each row of song."""
    rows, durations = np.arange(len(vowel)), np.ones(len(vowel))
    beat = rng.uniform(0.05, 0.22) / STEP_S
    for nucleus in nuclei:
        share = vowel**2 * np.exp(-0.5 * ((rows - nucleus) / 3) ** 2)
        durations += beat * rng.choice([0.2, 0.5, 1, 1, 1, 2, 3, 6]) * share / share.sum()
    return np.interp(np.arange(durations.sum() - 1), np.cumsum(durations), rows)


def _tune(syllable: np.ndarray, rng: Random) -> np.ndarray:
    """Semitones: steps of a scale, some slurred or scooped, with drift and a late vibrato."""
    scale, degree = _SCALES[rng.integers(len(_SCALES))], 0
    notes, age = np.zeros(len(syllable)), np.zeros(len(syllable))
    changes = (np.diff(syllable, prepend=-1) > 0) | (rng.random(len(syllable)) < 0.012)
    for start in np.flatnonzero(changes):
        degree = int(np.clip(degree + rng.choice([-2, -1, -1, 0, 0, 0, 1, 1, 2]), -3, 4))
        age[start:] = np.arange(len(notes) - start) * STEP_S
        scoop = rng.choice([0, 0, 1, 2.5]) * np.exp(-age[start:] / rng.uniform(0.04, 0.15))
        notes[start:] = 12 * (degree // len(scale)) + scale[degree % len(scale)] - scoop
    rate_hz = rng.uniform(4.5, 6.8) + 0.4 * wander(len(notes), 20, rng)
    vibrato = np.clip(3 * age - 0.5, 0, 1) * np.sin(2 * np.pi * np.cumsum(rate_hz) * STEP_S)
    notes = (
        ndimage.gaussian_filter1d(notes, rng.uniform(1.5, 4)) + rng.uniform(0, 0.8) ** 2 * vibrato
    )
    return notes + 0.15 * wander(len(notes), 10, rng) + 0.07 * wander(len(notes), 1, rng)


def rasp(pitch_hz: np.ndarray, frames: int, rng: Random) -> np.ndarray:
    """A gain that swings at a fraction of the pitch, as a strained voice's false folds do."""
    hz = np.interp(np.arange(frames) / (SAMPLE_RATE * STEP_S), range(len(pitch_hz)), pitch_hz)
    swing = np.sin(2 * np.pi * np.cumsum(hz) / (rng.choice([2, 3]) * SAMPLE_RATE))
    rough = soxr.resample(rng.standard_normal(frames // 100 + 2), 1, 100)[:frames]
    return 1 + rng.uniform(0.05, 0.4) * swing + rng.uniform(0, 0.25) * rough

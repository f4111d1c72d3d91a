"""Speech turned into whispers, growls and screams: voices with little or no pitch.

Without them, a network takes such a voice for noise or for cymbals.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

from takesmith.models.training.corpus import Audio, Random
from takesmith.models.training.library.recording import Recording
from takesmith.models.training.library.sung import as_song, rasp
from takesmith.models.training.library.vocoder import (
    HZ,
    Words,
    moved_envelope,
    passages,
    synthesised,
    wander,
)


def speakers(library: Path, rng: Random) -> Iterator[Recording]:
    """Two files for each speaker in the library's speech."""
    spoken = passages(library / "speech", rng, seconds=5, count=lambda s: np.clip(s / 60, 3, 6))
    for name, said in spoken:
        for role, voiced in (("whispered", whispered), ("screamed", screamed)):
            if (audio := np.concatenate([voiced(words, rng) for words in said])).size:
                yield Recording(role, name, audio[None])


def whispered(words: Words, rng: Random) -> Audio:
    rows, throat = np.arange(len(words.pitch_hz)), 2 ** rng.normal(0, 0.1)
    envelope = moved_envelope(words, rows, throat)
    envelope *= 10 ** (-rng.uniform(1, 3) * np.maximum(HZ - 9500 * throat, 0) / 10000)
    envelope = _without_chest(envelope, rng.uniform(400, 1200))
    return synthesised(Words(0 * words.pitch_hz, envelope, np.ones_like(envelope)))


def screamed(words: Words, rng: Random) -> Audio:
    """Held like song, at a steady level, with a pitch that is ragged or gone."""
    if not (song := as_song(words, rng)):
        return np.zeros(0, np.float32)
    rows, broad = len(song.pitch_hz), ndimage.uniform_filter1d(song.envelope, 41, axis=1)
    # With no partials to hide them, the formants stand out.
    envelope = song.envelope * (song.envelope / (abs(broad) + 1e-12)) ** rng.uniform(0, 0.7)
    envelope = _without_chest(envelope, 2 ** rng.uniform(7, 10))
    level = envelope.sum(axis=1, keepdims=True)
    envelope *= np.minimum(level.max() / level, 100) ** rng.uniform(0.3, 0.8)
    pitch = song.pitch_hz * 2 ** (rng.uniform(0.01, 0.08) * wander(rows, 0.5, rng))
    breath = np.maximum(song.aperiodicity, min(1, rng.uniform(0.5, 1.4)))
    audio = synthesised(Words(pitch, envelope, breath))
    return audio * rasp(pitch * rng.uniform(0.4, 1), len(audio), rng).astype(np.float32)


def _without_chest(envelope: np.ndarray, corner_hz: float) -> np.ndarray:
    return envelope * (1e-5 + 1 / (1 + (corner_hz / (HZ + 1)) ** 4))

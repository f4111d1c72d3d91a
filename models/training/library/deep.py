"""Speech lowered to a baritone or a bass, since nearly all of the speakers have high voices.

Without it, a network takes the fundamental of a deep voice for rumble.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from takesmith.models.training.corpus import Audio, Random
from takesmith.models.training.library.recording import Recording
from takesmith.models.training.library.vocoder import (
    HZ,
    Words,
    moved_envelope,
    passages,
    resampled,
    synthesised,
    wander,
)

_PITCHES_HZ = (62, 125)
_LOWEST_HZ = 48  # the vocoder whispers below 44


def speakers(library: Path, rng: Random) -> Iterator[Recording]:
    """A file for each speaker in the library's speech."""
    spoken = passages(library / "speech", rng, seconds=12, count=lambda s: np.clip(s / 60, 1, 8))
    for name, said in spoken:
        if (audio := np.concatenate([lowered(words, rng) for words in said])).size:
            yield Recording("deep", name, audio[None])


def lowered(words: Words, rng: Random) -> Audio:
    """The same words and intonation from a larger throat."""
    voiced, rows = words.pitch_hz > 0, np.arange(len(words.pitch_hz))
    if not voiced.any():
        return np.zeros(0, np.float32)
    speaking, wanted = np.median(words.pitch_hz[voiced]), np.exp(rng.uniform(*np.log(_PITCHES_HZ)))
    roughness = 1 + rng.uniform(0, 0.03) * wander(len(rows), 0.5, rng)
    pitch = wanted * (words.pitch_hz / speaking) ** rng.uniform(0.6, 1.1) * roughness
    throat = (wanted / speaking) ** 0.2 * 2 ** rng.normal(0, 0.05)
    envelope = moved_envelope(words, rows, throat)
    envelope *= 10 ** (-rng.uniform(1, 4) * np.maximum(HZ - 9500 * throat, 0) / 10000)
    # Below the old pitch the envelope is a guess. Chest and microphone decide what lies there.
    envelope *= 10 ** (rng.uniform(-4, 10) / 10 / (1 + (HZ / 150) ** 2))
    envelope *= 1e-4 + 1 / (1 + (0.6 * wanted / (HZ + 1)) ** 8)
    breath = resampled(words.aperiodicity, rows, throat) ** rng.uniform(0.5, 1.1)
    return synthesised(Words(voiced * np.maximum(pitch, _LOWEST_HZ), envelope, breath))

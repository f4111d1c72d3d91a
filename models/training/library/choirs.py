"""One singer's words, slowed and sung by the vocoder in four parts, from bass to soprano."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

from takesmith.dsp.pitches import to_hz
from takesmith.models.training.corpus import Audio, Random
from takesmith.models.training.library.recording import Recording
from takesmith.models.training.library.sung import as_song
from takesmith.models.training.library.vocoder import (
    HZ,
    STEP_S,
    Words,
    passages,
    recast,
    synthesised,
    wander,
)
from takesmith.models.training.meant.shaping import between

_MIDDLES = (48, 56, 63, 69)  # of each part's range, as MIDI notes
_CHORDS = ((0, 4, 7), (0, 4, 7), (0, 3, 7), (0, 3, 7), (0, 5, 7), (0, 7), (0, 4, 10), (0,))
_ROWS = 600


def sung(library: Path, rng: Random) -> Iterator[Recording]:
    """A stereo file for each singer, and for a third of the speakers."""
    for name, songs in passages(library / "vocals", rng, seconds=4, count=lambda s: s**0.4):
        yield from _recorded(name, songs, rng)
    for name, said in passages(
        library / "speech", rng, seconds=3, count=lambda s: rng.random() < 1 / 3
    ):
        yield from _recorded(name, [*filter(None, (as_song(words, rng) for words in said))], rng)


def _recorded(name: str, songs: list[Words], rng: Random) -> Iterator[Recording]:
    if pieces := [chorale(song, rng) for song in songs if np.mean(song.pitch_hz > 0) > 0.3]:
        yield Recording("choir", name, np.concatenate(pieces, axis=1))


def chorale(song: Words, rng: Random) -> Audio:
    """(2, frames): chords in which no part leads. Each has its own throat and timing."""
    voiced, rows = song.pitch_hz > 0, np.arange(_ROWS)
    own_hz = np.median(song.pitch_hz[voiced])
    # Vowels are held, and consonants and rests are not.
    clock = np.cumsum(np.where(voiced, between(rng, 1.5, 5), 0.7))
    chord_of_row = np.cumsum(rng.random(_ROWS) < STEP_S / between(rng, 0.4, 2.5))
    chords = [
        np.add.outer(12 * np.arange(10) + rng.integers(12), _CHORDS[rng.integers(len(_CHORDS))])
        for _ in range(chord_of_row[-1] + 1)
    ]
    tuning, darkness = rng.uniform(-3, 3), rng.uniform(0, 1.5)

    def part(middle: float) -> Audio:
        times = (rows + rng.uniform(2, 6) * wander(_ROWS, 30, rng)).clip(0, _ROWS - 1)
        places = np.interp(times % clock[-1], clock, range(len(clock)))
        near = [each.flat[abs(each - rng.normal(middle, 2)).argmin()] + tuning for each in chords]
        notes = ndimage.gaussian_filter1d(np.take(near, chord_of_row[times.astype(int)]), 3)
        turns = np.cumsum(rng.uniform(4.5, 6.5) + 0.5 * wander(_ROWS, 20, rng)) * STEP_S
        notes += between(rng, 0.02, 0.9) * np.sin(2 * np.pi * turns) + rng.normal(0, 0.08)
        notes += 0.1 * wander(_ROWS, 15, rng) + between(rng, 0.02, 0.1) * wander(_ROWS, 1.5, rng)
        pitch_hz = to_hz(notes)
        throat = (np.median(pitch_hz) / own_hz) ** 0.17 * 2 ** rng.normal(0, 0.06)
        words = recast(song, places, pitch_hz * voiced[places.round().astype(int)], throat, rng)
        darker = words.envelope / (1 + (HZ / 1000) ** 2) ** darkness
        return synthesised(words._replace(envelope=darker))

    middles = _MIDDLES if rng.random() < 0.7 else rng.choice(_MIDDLES, rng.integers(2, 5))
    pans = rng.uniform(-1, 1, len(middles)) * rng.random()
    gains = np.array([1 - pans, 1 + pans]) * 10 ** rng.normal(0, 0.12, len(middles))
    return (gains @ np.stack([part(middle) for middle in middles])).astype(np.float32)

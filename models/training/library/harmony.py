"""Singing recast by the vocoder: in another register, tuned, and with backing voices.

The library's singers are few and sing alone. On records they sing in thirds, over held chords.
"""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
from scipy import ndimage

from takesmith.models.training.corpus import Audio, Random
from takesmith.models.training.library.recording import Recording
from takesmith.models.training.library.sung import as_song
from takesmith.models.training.library.vocoder import (
    STEP_S,
    Words,
    passages,
    recast,
    synthesised,
    wander,
)

_SCALE = np.add.outer(12 * np.arange(-5, 5), (0, 2, 4, 5, 7, 9, 11)).ravel()
_MIDDLES_HZ = (130, 420)
_STEPS = (2, 2, 2, 4, -2, -3, -5, -7, 0, 0)  # of the scale, from the tune to a backing voice
_HELD = 0.25  # share of the backing voices that hold a vowel in place of the words


def groups(library: Path, rng: Random) -> Iterator[Recording]:
    """A stereo file for each singer, and for each speaker, whose words are sung first."""
    sung = passages(library / "vocals", rng, seconds=6, count=lambda s: np.clip(s**0.5, 3, 20))
    spoken = passages(library / "speech", rng, seconds=3, count=lambda s: 1)
    made_up = ((name, [*filter(None, (as_song(w, rng) for w in said))]) for name, said in spoken)
    for name, songs in chain(sung, made_up):
        if parts := [arranged(song, rng) for song in songs if song.pitch_hz.any()]:
            yield Recording("harmony", name, np.concatenate(parts, axis=1))


def sections(library: Path, rng: Random) -> Iterator[Recording]:
    """Instruments treated alike, so that neither the vocoder nor harmony marks a voice."""
    for role in ("solo", "tune"):
        for name, tunes in passages(library / role, rng, seconds=5, count=lambda s: s**0.5):
            pitched = [tune for tune in tunes if np.mean(tune.pitch_hz > 0) > 0.4]
            if parts := [arranged(tune, rng, transposed=False) for tune in pitched]:
                yield Recording("section", name, np.concatenate(parts, axis=1))


def arranged(song: Words, rng: Random, *, transposed: bool = True) -> Audio:
    """(2, frames): the tune in the middle, and up to three voices around it."""
    voiced, rows = song.pitch_hz > 0, np.arange(len(song.pitch_hz))
    own_hz = np.median(song.pitch_hz[voiced])
    middle_hz = np.exp(rng.uniform(*np.log(_MIDDLES_HZ))) if transposed else own_hz
    semitones = np.interp(rows, rows[voiced], 12 * np.log2(song.pitch_hz[voiced] / own_hz))
    degrees = abs(ndimage.median_filter(semitones, 15)[:, None] - _SCALE).argmin(axis=1)
    expression = (semitones - _SCALE[degrees]).clip(-2, 2) * rng.choice([0.1, 0.5, 1])

    def voice(step: int, *, held: bool) -> Audio:
        places = (rows + 2 * wander(len(rows), 20, rng)).clip(0, rows[-1])
        notes, pitched = degrees + step, voiced[places.round().astype(int)]
        if held:
            chords = rows - rows % int(rng.uniform(0.6, 2.5) / STEP_S)
            vowel = np.argmax(voiced * song.envelope.sum(axis=1) * rng.random(len(rows)))
            places, notes, pitched = 0 * places + vowel, notes[chords], np.ones_like(voiced)
        tune = ndimage.gaussian_filter1d(_SCALE.take(notes, mode="clip") + 0.0, 2)
        tune += (not held) * expression + 0.12 * wander(len(rows), rng.uniform(3, 15), rng)
        pitch_hz = pitched * np.clip(middle_hz * 2 ** (tune / 12), 60, 1100)
        throat = (middle_hz * 2 ** (step / 7) / own_hz) ** 0.2 * 2 ** rng.normal(0, 0.05)
        return synthesised(recast(song, places, pitch_hz, throat, rng))

    mix = np.outer([1, 1], voice(0, held=False))
    for step in rng.choice(_STEPS, rng.choice(4, p=(0.3, 0.35, 0.25, 0.1))):
        pan, gain = rng.uniform(-1, 1) * rng.choice([0.2, 1]), 10 ** (rng.uniform(-10, 0) / 20)
        mix += gain * np.outer([1 - pan, 1 + pan], voice(step, held=rng.random() < _HELD))
    return mix.astype(np.float32)

"""Trained singers, from a model of the throat. The library has none, and they pass for strings.

The vowels are the men's means of Peterson and Barney (1952). The ring is the third to fifth
resonances drawn together (Sundberg, 1974).
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from takesmith.dsp.pitches import to_hz
from takesmith.models.training.corpus import Audio, Random
from takesmith.models.training.library.recording import Recording
from takesmith.models.training.library.vocoder import HZ, STEP_S, Words, synthesised, wander
from takesmith.models.training.meant.shaping import between

_SINGERS, _ROWS = 300, 900
_VOWELS_HZ = np.array(
    [
        (270, 2290, 3010),
        (390, 1990, 2550),
        (530, 1840, 2480),
        (730, 1090, 2440),
        (730, 1090, 2440),
        (640, 1190, 2390),
        (570, 840, 2410),
        (440, 1020, 2240),
        (300, 870, 2240),
    ]
)
_WIDTHS_HZ = np.array([70, 90, 120, 150, 190])
# Between syllables: the level of the voice, and of the hiss.
_JOINS = ((1, 0), (1, 0), (0.3, 0), (0.3, 0), (0.1, 0), (0, 0), (0, 0.02), (0, 0.15))


def singers(rng: Random) -> Iterator[Recording]:
    for index in range(_SINGERS):
        yield Recording("trained", f"singer-{index}", aria(rng)[None])


def aria(rng: Random) -> Audio:
    """One singer, from bass to soprano, on long vowels."""
    middle, rows = rng.uniform(47, 76), np.arange(_ROWS)
    throat = 2 ** ((middle - 56) / 80 + rng.normal(0, 0.06))
    syllable = np.cumsum(rng.random(_ROWS) < STEP_S / between(rng, 0.35, 3.5))
    age = rows - np.searchsorted(syllable, syllable)
    joins = np.take(_JOINS, rng.integers(len(_JOINS), size=_ROWS), axis=0)[syllable]
    joining = age < rng.integers(5, 22, _ROWS)[syllable]
    voice, hiss = np.where(joining[:, None], joins, (1, 0)).T
    pitch_hz = to_hz(middle + _melody(syllable, age, rng))

    resonances = throat * _resonances(syllable, joining & (voice < 1), rng)
    # The jaw opens, so that the first resonance never lies under the note.
    resonances[:, 0] = np.maximum(resonances[:, 0], ndimage.gaussian_filter1d(pitch_hz, 8))
    resonances[:, 1] = np.maximum(resonances[:, 1], 1.3 * resonances[:, 0])
    swell = 10 ** (rng.uniform(0.05, 0.25) * wander(_ROWS, 40, rng))
    envelope = _tract(resonances, throat, rng) * _folds(pitch_hz, swell * (0.1 + voice), rng)
    envelope *= (swell**2 / ndimage.gaussian_filter1d(envelope.sum(axis=1), 6))[:, None]
    envelope *= ndimage.gaussian_filter1d(voice + 1e-3, 1.5)[:, None] ** 2
    envelope += np.outer(hiss**2, _resonator(between(rng, 3e3, 8e3), 2500) * (HZ / 6e3) ** 4) / 1e3
    breath = np.interp(HZ, (0, 3000, 10000), (0.005, between(rng, 0.02, 0.3), 1))
    return synthesised(Words(pitch_hz * (voice > 0), envelope + 1e-14, np.tile(breath, (_ROWS, 1))))


def _melody(syllable: np.ndarray, age: np.ndarray, rng: Random) -> np.ndarray:
    """Semitones: slurred steps, and a vibrato that is often wide, or else none."""
    note = syllable + np.cumsum(rng.random(_ROWS) < STEP_S / between(rng, 0.4, 8))
    steps = np.cumsum(rng.choice([-5, -3, -2, -2, -1, 0, 1, 2, 2, 3, 5], _ROWS))
    notes = ndimage.gaussian_filter1d(6.0 - abs((steps[note] + 6) % 24 - 12), rng.uniform(2, 7))
    turns = np.cumsum(rng.uniform(4.3, 6.8) + 0.25 * wander(_ROWS, 20, rng)) * STEP_S
    depth = rng.uniform(0.25, 1.4) if rng.random() < 0.7 else rng.uniform(0, 0.15)
    depth *= ndimage.gaussian_filter1d(np.minimum(1, age * STEP_S / between(rng, 0.03, 0.7)), 4)
    notes += depth * (1 + 0.15 * wander(_ROWS, 15, rng)) * np.sin(2 * np.pi * turns)
    return notes + 0.1 * wander(_ROWS, 15, rng) + between(rng, 0.015, 0.07) * wander(_ROWS, 1, rng)


def _resonances(syllable: np.ndarray, closed: np.ndarray, rng: Random) -> np.ndarray:
    """(rows, 5) in Hz, for a man's throat."""
    vowels = _VOWELS_HZ[rng.integers(len(_VOWELS_HZ), size=_ROWS)]
    spoken = np.column_stack([vowels, np.full((_ROWS, 2), (3500, 4500))])
    cover, ring_hz = rng.random() ** 0.5, rng.normal(2750, 130)
    covered = (480, 1150, ring_hz - rng.uniform(150, 350), ring_hz, ring_hz + rng.uniform(200, 500))
    sung = spoken + cover * np.array([0.3, 0.35, 0.8, 1, 1]) * (covered - spoken)
    sung = (sung * 2 ** rng.normal(0, (0.1, 0.08, 0.03, 0.02, 0.02), sung.shape))[syllable]
    sung[closed, 0] = 260
    sung[closed, 1] = rng.uniform(900, 1900, _ROWS)[syllable[closed]]
    drift = 0.015 * np.stack([wander(_ROWS, 15, rng) for _ in _WIDTHS_HZ], axis=1)
    return ndimage.gaussian_filter1d(sung, rng.uniform(2, 6), axis=0) * (1 + drift)


def _resonator(hz: np.ndarray | float, width_hz: np.ndarray | float) -> np.ndarray:
    """The gain in power at `HZ`."""
    return hz**4 / ((hz**2 - HZ**2) ** 2 + (width_hz * HZ) ** 2)


def _tract(resonances: np.ndarray, throat: float, rng: Random) -> np.ndarray:
    """(rows, bins): five resonances that move, a plain tube's above, cross modes, a notch."""
    widths = _WIDTHS_HZ * between(rng, 0.7, 2) * 2 ** rng.normal(0, 0.3, len(_WIDTHS_HZ))
    moving = _resonator(resonances[..., None], widths[:, None]).prod(axis=1)
    upper_hz = throat * (np.arange(5500, 400_000, 1000) + rng.normal(0, 200, 395))[:, None]
    upper = np.exp(np.log(_resonator(upper_hz, upper_hz**2 / 280_000 + 250)).sum(axis=0))
    notch = np.exp(-np.square(np.log2((HZ + 1) / (throat * rng.uniform(3900, 5200))) / 0.2))
    across = between(rng, 0.003, 1) * 10 ** (0.5 * wander(len(HZ), 15, rng)) * HZ / (HZ + 8000)
    tilt = rng.uniform(0.3, 2.5) * HZ / 10000
    return (moving * upper + across) * 10 ** (-rng.uniform(0, 2) * notch - tilt)


def _folds(pitch_hz: np.ndarray, effort: np.ndarray, rng: Random) -> np.ndarray:
    """(rows, bins): 6 dB an octave down from the first partials, and more in a soft voice."""
    peak_hz = between(rng, 0.5, 1.6) * ndimage.gaussian_filter1d(pitch_hz, 8)[:, None]
    corner_hz = between(rng, 500, 8000) * ndimage.gaussian_filter1d(effort, 2)[:, None]
    return HZ**2 / (peak_hz**2 + HZ**2) ** 2 / (1 + (HZ / corner_hz) ** 2)

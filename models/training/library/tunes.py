"""Instruments that play as a singer sings, so that wavering alone does not make a voice."""

from collections.abc import Iterator
from pathlib import Path

import mido
import numpy as np

from takesmith.models.training.corpus import Random
from takesmith.models.training.library import band
from takesmith.models.training.library.music import soundfonts
from takesmith.models.training.library.recording import Recording
from takesmith.models.training.library.vocoder import wander
from takesmith.models.training.meant.shaping import between

# General MIDI programs: strings, brass, reeds, pipes, guitars and leads, then all that has a pitch.
_SINGING = (22, 40, 40, 40, 41, 42, 42, 56, 56, *range(56, 61), *range(64, 82), 109, 110, 111)
_PROGRAMS = (*_SINGING * 4, *range(24, 31), 26, 27, 29, 30, *band.PITCHED)
_CHOIRS = (52, 52, 53)
_STEP_S = 0.008
_BEND_RANGE = 12  # semitones
_SECTIONS = 220


def _control(seconds: float, number: int, value: float) -> band.Events:
    yield seconds, mido.Message("control_change", control=number, value=int(np.clip(value, 0, 127)))


def tune(rng: Random) -> band.Events:
    """One player's habits of vibrato, slides, scoops and swells, over slurred runs of notes."""
    yield from band.program(rng.choice(_PROGRAMS))
    for number, value in ((101, 0), (100, 0), (6, _BEND_RANGE)):
        yield from _control(-1, number, value)
    key, degree, pace = int(rng.integers(45, 77)), 4, between(rng, 0.14, 1.1)
    depth, rate_hz, wait_s = between(rng, 0.08, 0.9), rng.uniform(4, 7.5), between(rng, 0.01, 0.6)
    slurs, scoops, drift, swell = rng.random(4) ** 2 * (0.8, 0.8, 0.2, 18)
    start = rng.uniform(0, 0.2)
    while start < band.SECTION_SECONDS:
        steps = rng.integers(-2, 3, min(4, rng.geometric(1 - slurs)))
        degrees = np.clip(degree + np.cumsum(steps), 0, 11)
        pitches = np.array([band.pitch_of(key, each) for each in degrees])
        ends = np.cumsum(pace * rng.choice([0.5, 1, 1, 2, 4], len(pitches)))
        age = np.arange(0, ends[-1], _STEP_S)
        slid = 0.5 + 0.5 * np.tanh((age - ends[:-1, None]) / between(rng, 0.01, 0.12))
        bend = np.diff(pitches) @ slid + drift * wander(len(age), 12, rng)
        turns = np.cumsum(rate_hz + 0.3 * wander(len(age), 25, rng)) * _STEP_S
        bend += depth * np.minimum(1, age / wait_s) ** 2 * np.sin(2 * np.pi * turns)
        for distance, odds in ((age, scoops), (age[::-1], scoops / 3)):
            if rng.random() < odds:
                bend -= rng.uniform(0.5, 3) * np.exp(-distance / between(rng, 0.03, 0.2))
        levels = 105 + swell * wander(len(age), 30, rng)
        for seconds, semitones, level in zip(start + age, bend, levels, strict=True):
            wheel = np.clip(8192 * semitones / _BEND_RANGE, -8192, 8191)
            yield seconds, mido.Message("pitchwheel", pitch=int(wheel))
            yield from _control(seconds, 11, level)
        yield from band.note(start, ends[-1] - 0.01, pitches[0], rng.normal(95, 15))
        start, degree = start + ends[-1] + pace * rng.choice([0, 0, 0, 0.3, 1]), degrees[-1]


def _chorale(rng: Random) -> band.Events:
    """The soundfonts' choirs are recordings of real ones."""
    yield from band.program(rng.choice(_CHOIRS))
    key, start = int(rng.integers(42, 54)), 0.0
    while start < band.SECTION_SECONDS:
        length, root = between(rng, 0.5, 3), int(rng.integers(6))
        for step in rng.choice([0, 4, 7, 9, 11], rng.integers(2, 5), replace=False):
            yield from band.note(start, length, band.pitch_of(key, root + step), rng.normal(90, 8))
        start += length


def played(packages: Path, rng: Random) -> Iterator[Recording]:
    for font in [*soundfonts(packages), *packages.glob("timgm6mb-soundfont/**/TimGM6mb.sf2")]:
        yield Recording("tune", font.stem, band.render([tune(rng) for _ in range(_SECTIONS)], font))
        yield Recording("aahs", font.stem, band.render([_chorale(rng) for _ in range(20)], font))
    for font in packages.glob("csound-soundfont/**/sf_GMbank.sf2"):
        yield Recording("tune", "held-out", band.render([tune(rng) for _ in range(60)], font))

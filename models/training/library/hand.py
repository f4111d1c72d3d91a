"""Sounds that are played, and pass for damage: hand percussion, applause, drones and fuzz."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from takesmith.models.training.corpus import SAMPLE_RATE, Random, load, recordings, unit
from takesmith.models.training.library import band
from takesmith.models.training.library.lookalikes import strokes
from takesmith.models.training.library.music import soundfonts
from takesmith.models.training.library.recording import Recording

# General MIDI keys: sticks, the metronome, claps, and all that is shaken, scraped or knocked.
_KEYS = (31, 32, 33, 34, 37, 39, 54, 56, 58, *range(60, 71), *range(73, 86), 69, 70, 82, 82)
_APPLAUSE = 126
_DRONES = (*range(16, 24), 38, 39, 42, 43, 48, 50, 58, 70, *range(80, 85), *range(86, 96), 109)
_ELECTRIC = (18, 29, 29, 30, 30, 31, 38, 39, 80, 81, 84, 87)
_HITS = r"shake|marac|tambourine|clap|clave|wood|stick|tick|click|cowbell|rim|snap|drum_roll"


def _pattern(rng: Random) -> band.Events:
    keys = rng.choice(_KEYS, rng.choice([1, 1, 2]))
    for time, velocity in strokes(rng):
        for at, message in band.note(time, 0.5, int(rng.choice(keys)), velocity):
            yield at, message.copy(channel=band.DRUMS)


def _applause(rng: Random) -> band.Events:
    yield from band.program(_APPLAUSE)
    for _ in range(rng.integers(1, 4)):
        yield from band.note(rng.uniform(0, 1), rng.uniform(3, 6), int(rng.integers(54, 72)), 100)


def _drone(rng: Random) -> band.Events:
    yield from band.program(rng.choice(_DRONES))
    root = int(rng.integers(26, 90))
    for step in (0, 7, 12)[: rng.choice([1, 1, 2, 3])]:
        yield from band.note(0, band.SECTION_SECONDS, root + step, rng.normal(95, 10))


def played(packages: Path, rng: Random) -> Iterator[Recording]:
    for font in soundfonts(packages):
        for role, part, count in (("hand", _pattern, 100), ("applause", _applause, 12)):
            yield Recording(role, font.stem, band.render([part(rng) for _ in range(count)], font))
        yield Recording("drone", font.stem, band.render([_drone(rng) for _ in range(70)], font))
        lines = [band.solo(rng, _ELECTRIC, keys=(26, 70)) for _ in range(60)]
        yield Recording("electric", font.stem, band.render(lines, font))
    paths = [
        *recordings(packages / "hydrogen-drumkits"),
        *recordings(packages / "sonic-pi-samples"),
    ]
    hits = [load(p, SAMPLE_RATE)[:2] for p in paths if re.search(_HITS, p.name, re.IGNORECASE)]
    sections = np.zeros((len(hits), 2, int(band.SECTION_SECONDS * SAMPLE_RATE)), np.float32)
    for section, hit in zip(sections, hits, strict=True):
        for time, velocity in strokes(rng):
            place = section[:, int(time * SAMPLE_RATE) :][:, : hit.shape[1]]
            place += np.float32(max(velocity, 20) / 128) ** 2 * hit[:, : place.shape[1]]
    yield Recording("hand", "hits", np.concatenate(list(map(unit, sections)), axis=1))

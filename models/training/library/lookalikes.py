"""Music that looks like noise: cymbals and rolls like rain, and high pipes like birds."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from takesmith.models.training.corpus import SAMPLE_RATE, Random, load, unit
from takesmith.models.training.library import band, kits
from takesmith.models.training.library.music import soundfonts
from takesmith.models.training.library.recording import Recording

# General MIDI keys: snares, toms, cymbals, tambourine, shakers and bells.
_STRUCK = (38, 38, 40, 41, 46, 46, 49, 51, 52, 53, 54, 55, 57, 59, 69, 70, 81, 82, 83, 83, 84)
_BRUSHES, _TIMPANI = 40, 47
_HIGH = (8, 9, 10, 40, 40, 44, 48, *range(72, 80), 74, 78, 79, 80)


def strokes(rng: Random) -> Iterator[tuple[float, float]]:
    """The time and velocity of each stroke of rolls that swell, or of a pattern with accents."""
    if rng.random() < 0.55:
        step, accents = 2 ** rng.uniform(-3.2, -1.5), rng.uniform(65, 115, rng.choice([1, 2, 4]))
        for count, time in enumerate(np.arange(0, band.SECTION_SECONDS, step)):
            yield time + rng.uniform(0, 0.01), rng.normal(accents[count % len(accents)], 5)
        return
    start, step = rng.uniform(0, 0.5), rng.uniform(0.04, 0.09)
    while start < band.SECTION_SECONDS:
        times = np.arange(0, rng.uniform(1, 5), step)
        swell = np.interp(times, np.linspace(0, times[-1], 3), rng.uniform(35, 125, 3))
        for time, velocity in zip(start + times, swell, strict=True):
            yield time + rng.uniform(0, 0.01), rng.normal(velocity, 6)
        start += times[-1] + rng.uniform(0.2, 1.5)


def _wash(rng: Random) -> band.Events:
    timpani = rng.random() < 0.12
    channel, key = (0, rng.integers(38, 55)) if timpani else (band.DRUMS, rng.choice(_STRUCK))
    events = [*band.program(_TIMPANI if timpani else rng.choice([0, 0, 16, 48, _BRUSHES]))]
    for time, velocity in strokes(rng):
        events += band.note(time, 0.03 + 0.01 * timpani, int(key), velocity)
    return ((time, message.copy(channel=channel)) for time, message in events)


def played(packages: Path, rng: Random) -> Iterator[Recording]:
    for font in soundfonts(packages):
        yield Recording("wash", font.stem, band.render([_wash(rng) for _ in range(120)], font))
        tunes = [band.solo(rng, _HIGH, keys=(72, 88)) for _ in range(80)]
        yield Recording("high", font.stem, band.render(tunes, font))
    for name, kit in kits.drum_kits(packages):
        drums = [layers for key in (38, 46, 49, 51) for layers in kit.get(key, [])]
        sections = np.zeros((8, 2, int(band.SECTION_SECONDS * SAMPLE_RATE)), np.float32)
        for section in sections:
            hits = [load(path, SAMPLE_RATE)[:2] for path in drums[rng.integers(len(drums))]]
            for time, velocity in strokes(rng):
                hit = hits[min(int(velocity / 128 * len(hits)), len(hits) - 1)]
                place = section[:, int(time * SAMPLE_RATE) :][:, : hit.shape[1]]
                place += np.float32(max(velocity, 20) / 128) ** 2 * hit[:, : place.shape[1]]
        yield Recording("wash", name, np.concatenate(list(map(unit, sections)), axis=1))

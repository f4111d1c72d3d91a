"""Tracks of several sources: stacked parts, and a kit as its microphones hear it."""

from collections.abc import Mapping

import numpy as np
import pedalboard
from scipy import fft

from takesmith.models.separator.recipe.outboard import convolve, pan, take, waver
from takesmith.models.training import effects
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Corpus, Random, unit
from takesmith.models.training.drummer import drummer
from takesmith.models.training.meant.shaping import between

_INTERVALS = (-12, -9, -8, -7, -5, -5, -4, -3, 3, 4, 4, 5, 7, 7, 9, 12)


def stacked(line: Audio, corpus: Corpus, rng: Random) -> Audio:
    """`line` and up to four more parts: doubles, harmonies on its words, or lines of their own."""
    frames, spread, together = line.shape[1], rng.random(), rng.random() < 0.6
    audio = pan(line[:1], rng.uniform(-0.5, 0.5) * spread)
    for _ in range(rng.integers(1, 5)):
        if not together:
            part = take(corpus, rng, frames, 11)[:1]
        elif rng.random() < 0.25:
            part = line[:1]
        else:
            semitones = rng.choice(_INTERVALS) + rng.normal(0, 0.08)
            part = pedalboard.time_stretch(
                line[:1],
                SAMPLE_RATE,
                1.0,
                semitones,
                high_quality=False,
                preserve_formants=rng.random() < 0.6,
            )
        part = np.roll(waver(part, rng, cents=between(rng, 8, 80)), rng.integers(-3000, 3000), 1)
        audio += np.float32(10 ** rng.uniform(-0.4, 0.1)) * pan(
            unit(part), rng.uniform(-1, 1) * spread
        )
    return audio


def raw_kit(roles: Mapping[str, Corpus], rng: Random, frames: int) -> Audio:
    """Close microphones, overheads that hear each drum a little later, and the room."""
    lead_in = SAMPLE_RATE  # so that cymbals already ring
    length = fft.next_fast_len(frames + lead_in)
    close, above = np.zeros((2, 2, length), np.float32)
    cymbals = between(rng, 0.2, 1.6)
    for index, (part, hit) in enumerate(drummer(roles, rng, length)):
        part = part * np.float32(10 ** rng.normal(0, 0.15) / (abs(part).max() + 1e-9))
        place = rng.uniform(-0.8, 0.8) * (index > 1)
        if hit is not None:
            close += pan(part[None], place)
        delays = 130 + rng.integers(0, 90) + np.array([40, -40]) * place
        heard = np.stack([np.roll(part, int(delay)) for delay in delays])
        above += np.float32(cymbals if hit is None else 0.5) * pan(heard, place / 2)
    above = effects.filtered(above, effects.high_pass(between(rng, 30, 400), 1))
    room = convolve(
        above.sum(axis=0), effects.room(roles, rng, size=between(rng, 0.4, 1), damped=0.9)
    )
    audio = between(rng, 0.1, 3) * unit(close) + unit(above) + between(rng, 0.1, 1.2) * unit(room)
    return unit(audio[:, -frames:])

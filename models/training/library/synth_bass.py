"""Bass lines from oscillators and a moving filter. The soundfonts' synthesisers do not move."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from takesmith.dsp.pitches import to_hz
from takesmith.models.training import effects
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Random, unit
from takesmith.models.training.library import band
from takesmith.models.training.library.recording import Recording
from takesmith.models.training.meant.shaping import between, seconds

_SECTIONS = 70


def lines(rng: Random) -> Iterator[Recording]:
    yield Recording("bass", "oscillators", np.hstack([line(rng) for _ in range(_SECTIONS)])[None])


def line(rng: Random) -> Audio:
    """One patch: detuned saws or pulses over a sine, through a resonant low-pass."""
    time = seconds(int(band.SECTION_SECONDS * SAMPLE_RATE)).astype(float)
    key = int(rng.integers(26, 38))
    notes, age, gate = np.full_like(time, key), time.copy(), np.zeros_like(time)
    for start, length, degree in band.beats(rng, rng.uniform(0.1, 1.2)):
        since = time >= start
        notes[since] = band.pitch_of(key, degree + rng.choice([0, 0, 0, 0, 4, 7]))
        age[since] = time[since] - start
        gate[since] = age[since] < length
    glide = int(SAMPLE_RATE * rng.choice([0.001, between(rng, 0.01, 0.15)]))
    hz = to_hz(ndimage.uniform_filter1d(notes, glide))
    turns, pulse, audio = np.cumsum(hz) / SAMPLE_RATE, rng.random() < 0.4, np.zeros_like(time)
    for detune in rng.normal(1, between(rng, 0.001, 0.012), rng.integers(1, 4)):
        phase = turns * detune + rng.random()
        audio += phase % 1 - (0.5 if not pulse else (phase + rng.uniform(0.2, 0.5)) % 1)
    audio = unit(audio) + rng.choice([0, between(rng, 0.3, 3)]) * np.sin(2 * np.pi * turns)
    audio *= ndimage.uniform_filter1d(gate * np.exp(-age * rng.choice([0, 0, 2, 6])), 200)

    plucked = rng.uniform(0, 4) * np.exp(-age / between(rng, 0.03, 0.5))
    swept = rng.choice([0, rng.uniform(0.5, 2)]) * np.sin(between(rng, 1, 40) * time)
    cutoff_hz = between(rng, 120, 900) * 2 ** (plucked + swept)
    return effects.swept(audio.astype(np.float32), cutoff_hz, between(rng, 0.6, 4))

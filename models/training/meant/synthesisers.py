"""Oscillators, whose flat tops, steps, rests and steadiness look like every fault at once."""

from collections.abc import Callable

import numpy as np

from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Random, unit
from takesmith.models.training.meant.shaping import (
    beat_frames,
    between,
    butterworth,
    lay,
    note_hz,
    resonant,
    seconds,
    wandering,
)

Wave = Callable[[np.ndarray], np.ndarray]  # of the place in the cycle, from 0 to 1


def wave(rng: Random) -> Wave:
    width, drive, index = rng.uniform(0.06, 0.5), between(rng, 1.8, 12), rng.uniform(0.3, 4)
    partials = rng.random(rng.integers(2, 12)) ** 3

    def sine(place: np.ndarray) -> np.ndarray:
        return np.sin(np.float32(2 * np.pi) * place)

    waves: tuple[Wave, ...] = (
        sine,
        lambda place: 2 * place - 1,
        lambda place: 1 - 2 * place,
        lambda place: np.sign(0.5 - place),
        lambda place: np.sign(width - place),
        lambda place: np.sign(width - place) + 1 - 2 * width,
        lambda place: 4 * abs(place - 0.5) - 1,
        lambda place: np.tanh(drive * sine(place)),
        lambda place: (drive * sine(place)).clip(-1, 1),
        lambda place: np.tanh(drive * (2 * place - 1)),
        lambda place: np.round(7.5 * (4 * abs(place - 0.5) - 1)) / 7.5,
        lambda place: np.sin(index * sine(place)),
        lambda place: sine(place + index / 6 * sine(2 * place)),
        lambda place: np.sum([a * sine(k * place) for k, a in enumerate(partials, 1)], axis=0),
    )
    return waves[rng.integers(len(waves))]


def _tone(shape: Wave, hz: float, frames: int, phase: float, detune: float) -> np.ndarray:
    turns = hz / SAMPLE_RATE * np.arange(frames) + phase
    voices = (1, 1 + detune, 1 - 0.8 * detune) if detune else (1,)
    return np.mean([shape((turns * each % 1).astype(np.float32)) for each in voices], axis=0)


def _voiced(audio: np.ndarray, rng: Random) -> Audio:
    """Through a synthesiser's filter, and perhaps an output that passes no DC."""
    kind = rng.random()
    if kind < 0.35:
        audio = butterworth(audio, "lowpass", between(rng, 600, 16000), int(rng.integers(1, 5)))
    elif kind < 0.6:
        audio = resonant(audio, between(rng, 300, 12000), between(rng, 0.6, 6), low_pass=True)
    if rng.random() < 0.3:
        audio = butterworth(audio, "highpass", between(rng, 4, 90), int(rng.integers(1, 5)))
    return unit(audio)


def line(rng: Random, frames: int) -> Audio:
    """A sequenced bass, lead, arpeggio or pad, with or without fades at its notes' ends."""
    shape, audio = wave(rng), np.zeros(frames, np.float32)
    low, step = (
        int(rng.choice([24, 28, 33, 45, 57, 69])),
        beat_frames(rng) * 2.0 ** rng.integers(-2, 2),
    )
    pitches = [note_hz(rng, low, low + 20) for _ in range(rng.choice([1, 1, 3, 7, 20]))]
    brief_rest = min(0.5, between(rng, 0.002, 0.08) * SAMPLE_RATE / step)
    held = rng.choice([1, rng.uniform(0.3, 1), rng.uniform(0.8, 1), 1 - brief_rest])
    attack_s, release_s = (rng.choice([1e-6, between(rng, 3e-4, 0.03)]) for _ in range(2))
    decay_s, even = rng.choice([1e3, 1e3, between(rng, 0.05, 2)]), rng.random() < 0.6
    detune, free = rng.choice([0, 0, 0, between(rng, 0.001, 0.01)]), rng.random() < 0.4
    chord, start = (1, 1.26, 1.498)[: rng.choice([1, 1, 1, 1, 2, 3])], 0.0
    while start < frames:
        length = step * (1 if even else rng.choice([1, 1, 2, 3]))
        age, hz = seconds(int(held * length)), rng.choice(pitches)
        level = np.minimum(1, np.minimum(age / attack_s, age[::-1] / release_s))
        if even or rng.random() < 0.85:
            tones = [_tone(shape, hz * k, len(age), free * rng.random(), detune) for k in chord]
            lay(audio, np.sum(tones, axis=0) * level * np.exp(-age / decay_s), start)
        start += length
    return _voiced(audio, rng)


def _harmonics(hz: np.ndarray, rng: Random) -> Audio:
    """A few or many, at any phases, on a pitch that changes."""
    numbers = np.arange(1, 1 + int(min(between(rng, 1, 60), 19000 / hz.max())))
    levels = numbers ** -rng.uniform(0.5, 2.2)
    levels *= np.exp(rng.normal(0, rng.uniform(0, 0.7), len(numbers)))
    cycle = np.fft.irfft(np.r_[0, levels * np.exp(7j * rng.random(len(numbers)))], 1 << 14)
    return unit(cycle[(np.cumsum(hz, dtype=float) / SAMPLE_RATE % 1 * len(cycle)).astype(int)])


def drone(rng: Random, frames: int) -> Audio:
    """One note, held throughout or for some seconds, from a pedal to a whistle."""
    hz = note_hz(rng, *((29, 37), (24, 48), (48, 84), (84, 110))[rng.integers(4)])
    pure = hz > 1200 or rng.random() < 0.4
    shape: Wave = (lambda place: np.sin(2 * np.pi * place)) if pure else wave(rng)
    audio = _tone(shape, hz, frames, 0, rng.choice([0, 0, 0, between(rng, 5e-4, 0.006)]))
    time, length_s = seconds(frames), frames / SAMPLE_RATE
    if is_played := rng.random() < 0.45:  # bowed or blown, so neither in tune nor steady
        stray = wandering(rng, frames, between(rng, 5e-4, 5e-3), between(rng, 0.2, 2))
        swell = wandering(rng, frames, between(rng, 0.03, 0.3), between(rng, 0.3, 3))
        audio = _harmonics(hz * (1 + rng.normal(0, 0.005) + stray), rng) * np.exp(swell)
    if rng.random() < (0.3 if is_played else 0.65):
        start_s = rng.uniform(-0.1, 0.4) * length_s
        inside = np.minimum(time - start_s, rng.uniform(0.6, 1.1) * length_s - time)
        audio = audio * np.clip(inside / between(rng, 0.005, 1), 0, 1)
    if rng.random() < 0.25:
        audio = audio * (1 + rng.uniform(0.05, 0.5) * np.sin(between(rng, 1, 40) * time))
    return unit(audio) if pure or is_played else _voiced(audio, rng)


def bass_drum(rng: Random, frames: int) -> Audio:
    """A drum machine's: a sine that falls to a note, often the mains' own, and is driven."""
    step, audio = beat_frames(rng) * rng.choice([1, 2, 3]), np.zeros(frames, np.float32)
    age = seconds(int(step))
    hz = rng.choice([rng.uniform(38, 65), rng.choice([50, 60]) * rng.normal(1, 0.003)])
    turns = hz * age + rng.uniform(0.3, 5) * (1 - np.exp(-age * rng.uniform(20, 90)))
    hit = np.sin(2 * np.pi * turns) * np.exp(-age / between(rng, 0.08, 1.2))
    hit = between(rng, 0.3, 4) * hit * np.minimum(1, age[::-1] / between(rng, 1e-3, 0.05))
    hit = np.tanh(hit) if rng.random() < 0.7 else hit.clip(-1, 1)
    for start in np.arange(0, frames, step):
        lay(audio, hit, start)
    return unit(audio)

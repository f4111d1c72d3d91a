"""Shakers, rolls, applause and click tracks, which look like noise or clicks. Each is (frames,)."""

import numpy as np
from scipy import signal

from takesmith.models.training import effects
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Random, unit
from takesmith.models.training.meant.shaping import (
    beat_frames,
    between,
    butterworth,
    lay,
    resonant,
    seconds,
)

_CELL = 32  # samples to a point of an envelope


def shaker(rng: Random, frames: int) -> Audio:
    """Seeds or jingles that collide at random while they are shaken (after Cook's PhISEM)."""
    step = beat_frames(rng) / rng.choice([2, 3, 4, 4, 4]) / _CELL
    accents = rng.uniform(rng.choice([0.3, 0.8]), 1, rng.choice([1, 2, 2, 4, 4, 8]))
    accents *= rng.random(len(accents)) > rng.choice([0, 0, 0.25]) * (accents < accents.max())
    age = np.arange(int(8 * step)) / step
    stroke = np.minimum(age / between(rng, 0.01, 0.5), 1) * np.exp(-age / between(rng, 0.12, 1.6))
    energy, sway = np.zeros(frames // _CELL + 1), rng.uniform(0.01, 0.06)
    for count, start in enumerate(np.arange(0, len(energy), step)):
        force = accents[count % len(accents)] * np.exp(rng.normal(0, 0.12))
        lay(energy, force * stroke, start + step * rng.normal(0, sway))
    energy = np.repeat(energy / energy.max(), _CELL)[:frames].astype(np.float32)
    hits = rng.random(frames, np.float32) < between(rng, 0.004, 0.6) * np.sqrt(energy)
    grains = hits * energy * rng.standard_normal(frames, np.float32)
    if rng.random() < 0.25:  # bells or jingles
        modes = [(between(rng, 1800, 16000), between(rng, 100, 1500)) for _ in range(12)]
        rings = [unit(resonant(grains, *mode)) * rng.random() for mode in modes]
        return _phrased(unit(np.sum(rings, axis=0)) + between(rng, 0.02, 0.6) * unit(grains), rng)
    shell = [(between(rng, 1500, 13000), between(rng, 0.5, 8)) for _ in range(rng.integers(1, 4))]
    sound = np.sum([resonant(grains, *mode) for mode in shell], axis=0)
    sound = butterworth(sound, "highpass", between(rng, 200, 5000), 2)
    return _phrased(_scattered(sound, rng), rng)


def scraper(rng: Random, frames: int) -> Audio:
    """A guiro, a ratchet or castanets: runs of like knocks, close together."""
    knocks, step, start = np.zeros(frames, np.float32), beat_frames(rng) / 2, 0.0
    gap = between(rng, 0.004, 0.06) * SAMPLE_RATE
    while start < frames:
        length = step * rng.choice([1, 1, 2, 4])
        count = max(1, int(length * rng.uniform(0.3, 1) / gap))
        places = (start + np.cumsum(gap * rng.uniform(0.8, 1.2, count))).astype(int)
        places = places[places < frames]
        knocks[places] = rng.uniform(0.3, 1, len(places))
        start += length
    return _phrased(signal.oaconvolve(knocks, knock(rng))[:frames], rng)


def roll(rng: Random, frames: int) -> Audio:
    """On a snare, a timpano or a cymbal: strokes of noise and modes that overlap."""
    ring_s, is_drum = between(rng, 0.03, 1.0), rng.random() < 0.65
    ring_s = min(ring_s, 0.15) if is_drum else max(ring_s, 0.2)
    gap, hands = SAMPLE_RATE / between(rng, 7, 32), rng.uniform(0.6, 1, rng.choice([2, 4]))
    places = np.cumsum(gap * np.exp(rng.normal(0, 0.08, int(frames / gap) + 1))).astype(int)
    strokes, places = np.zeros(frames, np.float32), places[places < frames]
    strokes[places] = np.resize(hands, len(places)) * np.exp(rng.normal(0, 0.15, len(places)))
    level = signal.lfilter([1], [1, -np.exp(-2 / ring_s / SAMPLE_RATE)], strokes**2) ** 0.5
    wires = level * rng.standard_normal(frames, np.float32)
    wires = butterworth(wires, "lowpass", between(rng, 700, 12000), int(rng.integers(1, 3)))
    wires = butterworth(wires, "highpass", between(rng, 120, 900), 2)
    lowest, age = between(rng, 80, 400), seconds(int(min(5 * ring_s, 2) * SAMPLE_RATE))
    modes = lowest * 2 ** rng.uniform(0, 2.5 if is_drum else 5, (6 if is_drum else 60, 1))
    body = np.sin(np.float32(2 * np.pi * modes) * age).sum(axis=0) * np.exp(-age / ring_s)
    body = signal.oaconvolve(strokes, body)[:frames]
    return _phrased(unit(wires) + between(rng, 0.3, 3) * unit(body), rng, swell_db=5)


def applause(rng: Random, frames: int) -> Audio:
    """From a few pairs of hands to a hall."""
    crowd, people = np.zeros(frames, np.float32), between(rng, 1, 15)
    for _ in range(rng.integers(3, 8)):
        claps = np.zeros(frames, np.float32)
        for _ in range(int(people)):
            gap = SAMPLE_RATE / rng.uniform(2.5, 6)
            places = np.cumsum(gap * rng.uniform(0.85, 1.15, int(frames / gap))) - rng.uniform(
                0, gap
            )
            claps[places.astype(int) % frames] += np.exp(rng.normal(0, 0.9))
        age = seconds(900)
        clap = rng.standard_normal(len(age)) * np.exp(-age / between(rng, 0.001, 0.004))
        clap = resonant(clap, between(rng, 700, 2800), between(rng, 1, 5))
        crowd += signal.oaconvolve(claps, clap)[:frames]
    return _phrased(crowd, rng, swell_db=3)


def knock(rng: Random) -> Audio:
    """A beep, a block, a stick or a rim: one short sound with a pitch or a body."""
    ring_s = between(rng, 0.0004, 0.025)
    age, hz = seconds(int(7 * ring_s * SAMPLE_RATE)), between(rng, 500, 5000)
    hz, kind = max(hz, 0.5 / ring_s), rng.random()
    if kind < 0.2:  # a beep with square ends
        return np.sin(2 * np.pi * hz * age[: max(60, len(age) // 4)])
    modes = hz * np.r_[1, rng.uniform(1.3, 4, rng.integers(1, 5) * (kind > 0.55))][:, None]
    sound = rng.uniform(0.2, 1, len(modes)) @ np.sin(2 * np.pi * np.minimum(modes, 18000) * age)
    if kind > 0.75:
        sound += between(rng, 0.2, 3) * rng.standard_normal(len(age)) * np.exp(-2 * age / ring_s)
    return (sound * np.exp(-age / ring_s)).astype(np.float32)


def click_track(rng: Random, frames: int) -> Audio:
    """A metronome, or a sequencer's pattern of one dry sound."""
    step, track = beat_frames(rng) / rng.choice([1, 1, 1, 2, 4]), np.zeros(frames, np.float32)
    usual = knock(rng)
    bar = [rng.choice([1, 1.6]) * usual if rng.random() < 0.7 else knock(rng)]
    bar += [usual * (rng.random() < 0.93) for _ in range(rng.choice([2, 3, 3, 3, 7]))]
    for count, start in enumerate(np.arange(rng.uniform(0, step), frames, step)):
        lay(track, bar[count % len(bar)], start)
    return unit(track)


def _scattered(sound: np.ndarray, rng: Random) -> Audio:
    """Each collision rattles on for a moment."""
    age = seconds(int(between(rng, 0.0002, 0.02) * SAMPLE_RATE))
    tail = rng.standard_normal(len(age), np.float32) * np.exp(-5 * age / age[-1])
    return signal.oaconvolve(sound, tail)[: len(sound)]


def _phrased(sound: np.ndarray, rng: Random, swell_db: float = 1.5) -> Audio:
    """With a tone of its own, and the slow changes of level that a player makes."""
    knots = rng.normal(0, swell_db, rng.integers(3, 9))
    level = np.interp(
        np.linspace(0, 1, len(sound) // 256 + 1), np.linspace(0, 1, len(knots)), knots
    )
    sound = unit(sound) * np.repeat(10 ** (level / 20), 256)[: len(sound)].astype(np.float32)
    return unit(effects.filtered(sound, effects.tone_curve(rng, 3)))

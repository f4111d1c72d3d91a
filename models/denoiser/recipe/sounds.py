"""Endless variations of clean music, as (2, FRAMES) at 44.1 kHz and an RMS level of one."""

from collections.abc import Mapping

import numpy as np
from scipy import fft, ndimage

from takesmith.models.training import effects
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Corpus, Random, by_odds, unit
from takesmith.models.training.meant.parts import lookalike, studio_rumble

FRAMES = 2**19  # 11.9 s
SECONDS = np.arange(FRAMES, dtype=np.float32) / SAMPLE_RATE

Roles = Mapping[str, Corpus]

# What plays together, and how often. "music" is a user's own.
_LINE_UPS = {
    ("music",): 100,
    ("backing",): 30,
    ("metal",): 5,
    ("backing", "vocals"): 8,
    ("metal", "vocals"): 2,
    ("drums", "bass", "guitar", "vocals"): 8,
    ("drums", "bass", "other", "lead"): 5,
    ("solo",): 10,
    ("solo", "solo"): 5,
    ("solo", "other", "solo"): 3,
    ("lead",): 5,
    ("guitar",): 3,
    ("guitar", "vocals"): 3,
    ("vocals",): 7,
    ("speech",): 4,
    ("deep",): 1,
    ("sung",): 2,  # held, breathy notes, whose breath is no hiss
    ("whispered",): 1,
    ("metal", "screamed"): 1,
    ("speech", "backing"): 2,
    ("drums",): 2,
    ("bass",): 1,
    ("wash",): 4,
    ("backing", "wash"): 4,
    ("drums", "wash", "bass"): 1,
    ("high",): 3,
    ("backing", "high"): 3,
}


def excerpt(corpus: Corpus, rng: Random, *, octaves: float) -> Audio:
    """A stretch at a random speed, in one or two channels."""
    speed = 2 ** rng.uniform(-octaves, octaves)
    return unit(np.nan_to_num(corpus.excerpt(rng, FRAMES, speed=speed)[:2], posinf=0, neginf=0))


def music(roles: Roles, rng: Random) -> Audio:
    """One to four parts, with their own tone and room."""
    if rng.random() < 0.04:
        return synthesiser(rng)
    if rng.random() < 0.02:
        return _drum_machine(rng)
    if rng.random() < 0.2:
        return meant(roles, rng)
    parts = by_odds({parts: n for parts, n in _LINE_UPS.items() if set(parts) <= set(roles)}, rng)
    audio = np.zeros((2, FRAMES), np.float32)
    for role in parts:
        pan = np.pi / 4 + rng.normal(0, rng.choice([0.02, 0.25]))
        gains = 10 ** (rng.normal(0, 4) / 20) * np.array([[np.cos(pan)], [np.sin(pan)]], np.float32)
        part = excerpt(roles[role], rng, octaves=0.3)
        if rng.random() < (0.3 if role in ("vocals", "sung") else 0.1):
            part = unit(effects.filtered(part, effects.resonances(rng)))
        audio += np.float32(gains) * part
    if rng.random() < 0.06:
        line = np.float32(10 ** rng.uniform(-0.8, 0.4)) * whistling(rng)
        audio = line + (rng.random() < 0.6) * unit(audio)
    elif rng.random() < 0.1:
        audio = _wall_of_guitars(unit(audio), roles.get("guitar", roles[parts[0]]), rng)
    curve = effects.tone_curve(rng, 3, rng.uniform(-1.5, 1.5))
    if rng.random() < 0.1:
        curve *= effects.high_pass(rng.uniform(60, 300), 2)
    if rng.random() < 0.12:  # an early recording, or a dull one
        curve *= effects.low_pass(2 ** rng.uniform(11, 13.3), int(rng.integers(2, 7)))
    spectrum = fft.rfft(audio)
    if rng.random() < (0.25 if parts[0] in ("music", "backing", "metal") else 0.7):
        room = effects.room(roles, rng)
        spectrum *= 1 + np.float32(10 ** rng.uniform(-1, 0.5)) * fft.rfft(room, FRAMES)
    audio = unit(fft.irfft(spectrum * effects.at_bins(curve, FRAMES)))
    if rng.random() < 0.15:  # a crescendo, or a phrase that dies away
        audio = unit(audio * wandering(rng, rng.uniform(3, 9), rng.uniform(1, 4)))
    if rng.random() < 0.14:
        audio = audio + studio_rumble(rng, FRAMES)
    return effects.coded(audio, rng) if rng.random() < 0.03 else audio


def meant(roles: Roles, rng: Random) -> Audio:
    """What looks like damage and is not. Half of it is percussion, which is most like noise."""
    noisy = ("shaker", "shaker", "shaker", "roll", "roll", "crowd")
    _, sound = lookalike(roles, rng, FRAMES, rng.choice(noisy) if rng.random() < 0.35 else None)
    audio = sound * rng.uniform(0.5, 1, (2, 1)).astype(np.float32)
    if rng.random() < 0.6:
        room = np.float32(10 ** rng.uniform(-1, 0.2)) * fft.rfft(effects.room(roles, rng), FRAMES)
        audio = fft.irfft(fft.rfft(audio) * (1 + room))
    return effects.coded(audio, rng) if rng.random() < 0.2 else unit(audio)


def wandering(rng: Random, depth_db: float, seconds: float) -> Audio:
    """A gain that takes a new random value every so many seconds."""
    knots = rng.normal(0, depth_db, int(SECONDS[-1] / seconds) + 2)
    return held(10 ** (np.interp(SECONDS[::64] / seconds, range(len(knots)), knots) / 20))


def pauses(rng: Random) -> Audio:
    """A gain with one to three rests, most of them at an end, into which the sound dies away."""
    time = SECONDS[::64]
    gain = np.ones(len(time))
    for _ in range(rng.integers(1, 4)):
        length, dying = rng.uniform(0.4, 2), rng.choice([0.003, 0.05, 0.4])
        start = rng.choice([0, time[-1] - length, rng.uniform(0, time[-1])])
        gain *= np.where(time > start + length, 1, np.clip((start - time) / dying, 0, 1) ** 2)
    return held(gain)


def held(values: np.ndarray) -> Audio:
    """A slow curve at every frame."""
    return np.repeat(values.astype(np.float32), FRAMES // len(values))


def _wall_of_guitars(band: Audio, guitars: Corpus, rng: Random) -> Audio:
    """A loud master with distorted guitars over `band`: the music that is most like noise."""
    take = excerpt(guitars, rng, octaves=0.3)
    played = np.stack([take[0], np.roll(take[-1], rng.integers(SAMPLE_RATE))])
    played += np.float32(rng.uniform(0, 1)) * band
    cabinet = effects.low_pass(rng.uniform(3000, 7000), 3)
    cabinet *= effects.tone_curve(rng, 3, rng.uniform(0, 2))
    driven = unit(
        effects.filtered(np.tanh(played * np.float32(10 ** rng.uniform(0.5, 2))), cabinet)
    )
    return np.tanh(unit(band + rng.uniform(0.5, 1.5) * driven) * np.float32(rng.uniform(0.2, 0.8)))


def whistling(rng: Random) -> Audio:
    """A high, nearly pure line, as of a whistler, a piccolo or a test tone. It is no bird."""
    time = SECONDS[::64]
    note_s = 30 if rng.random() < 0.2 else 2 ** rng.uniform(-2.5, 0.5)
    ends = np.cumsum(note_s * rng.choice([1, 1, 2, 4], 80))
    note = np.searchsorted(ends, time)

    def smooth(values: np.ndarray, seconds: float) -> np.ndarray:
        return ndimage.gaussian_filter1d(values.astype(float), seconds / time[1])

    semitones = smooth(rng.choice([-5, -3, 0, 2, 4, 5, 7], 80)[note], 2 ** rng.uniform(-8, -4.5))
    waver_hz = rng.uniform(4, 7.5) if rng.random() < 0.8 else rng.uniform(0.5, 20)  # or a tape's
    depth = rng.uniform(0, 0.6) * wandering(rng, rng.uniform(0, 4), 0.5)[::64]
    semitones += depth * np.sin(2 * np.pi * waver_hz * time) * min(1, 7.5 / waver_hz)
    semitones += rng.uniform(0, 1) * smooth(rng.standard_normal(len(time)), 0.03)
    hz = np.interp(SECONDS, time, 2 ** (rng.uniform(9.8, 12.5) + semitones / 12))
    phase = (2 * np.pi * (np.cumsum(hz) / SAMPLE_RATE % 1)).astype(np.float32)
    tone = np.sin(phase) + np.float32(10 ** rng.uniform(-3, -0.4)) * np.sin(2 * phase)
    sounding = ((rng.random(80) < 0.85) | (np.arange(80) == 0))[note]
    sounding &= ends[note] - time > rng.choice([0, 0.05])  # slurred, or tongued
    gain = smooth(sounding, 0.01) * wandering(rng, rng.uniform(0, 4), 0.3)[::64]
    tone *= np.interp(SECONDS, time, gain)
    return unit(tone * rng.uniform(0.4, 1, (2, 1)).astype(np.float32))


def _drum_machine(rng: Random) -> Audio:
    """Bursts of noise on a beat, which are music however much they look like hiss."""
    audio, beat = np.zeros(FRAMES, np.float32), int(SAMPLE_RATE * rng.uniform(0.1, 0.4))
    for _ in range(rng.integers(1, 4)):
        pattern = np.resize(rng.permutation(8) <= rng.integers(5), FRAMES // beat + 1)
        decay = np.exp(-SECONDS[:beat] / 2 ** rng.uniform(-8, -3.5))
        bursts = np.outer(pattern, decay).ravel()[:FRAMES] * rng.standard_normal(FRAMES)
        tone = effects.tone_curve(rng, rng.choice([0.3, 5]), rng.uniform(-2, 2))
        audio += np.float32(rng.uniform(0.2, 1)) * unit(effects.filtered(unit(bursts), tone))
    return unit(audio * rng.uniform(0.4, 1, (2, 1)))


def synthesiser(rng: Random, *, steady: bool = False) -> Audio:
    """Held or plucked electronic tones, which are steadier than any noise."""
    audio = np.zeros((2, FRAMES), np.float32)
    for _ in range(rng.integers(1, 5)):
        note = FRAMES if steady or rng.random() < 0.5 else int(SAMPLE_RATE * rng.uniform(0.15, 1.5))
        time = np.arange(note) / SAMPLE_RATE
        decay = np.exp(-time * rng.uniform(0, 10) * (note < FRAMES))
        partials = np.arange(1, rng.choice([2, int(rng.integers(2, 14))]))
        weights = partials ** -rng.uniform(0.5, 2)
        cycle = weights @ np.sin(np.outer(partials, np.linspace(0, 2 * np.pi, 4097)))
        pitches = 110 * 2 ** rng.uniform(-1.5, 3.5, -(-FRAMES // note))
        notes = [decay * np.interp(hz * time % 1 * 4096, range(4097), cycle) for hz in pitches]
        audio += rng.uniform(0.1, 1, (2, 1)) * np.concatenate(notes)[:FRAMES]
    return unit(audio)

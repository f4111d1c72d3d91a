"""Make a dry excerpt sound like a track of a record: doubling, drive, compression, rooms."""

from collections.abc import Mapping

import numpy as np
import pedalboard
from scipy import fft

from takesmith.models.training import effects
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Corpus, Random, drawn_role, unit

Roles = Mapping[str, Corpus]

# The folders of the library that each track is drawn from, and how often.
SOURCES = {
    "vocals": {
        "vocals": 42,
        "harmony": 19,
        "sung": 18,
        "chant": 8,
        "speech": 5,
        "screamed": 5,
        "chopped": 3,
    },
    "backing": {"backing": 1},
    "drums": {"drums": 6, "split-drums": 4},
    "bass": {"bass": 7, "split-bass": 3},
    "guitar": {"guitar": 1},
    "other": {"other": 4, "solo": 1, "split-other": 6},
    "lead": {"lead": 3, "solo": 1},
}


def produce(track: str, roles: Roles, rng: Random, frames: int) -> Audio:
    """A stereo excerpt (2, frames), treated as engineers treat that kind of track."""
    role = drawn_role(SOURCES[track], roles, rng)
    audio = _take(roles[role], rng, frames, 5 if role == "vocals" else 3)
    if role == "backing" or role.startswith("split"):  # already produced
        return _pan(audio, 0)
    if track == "vocals":
        audio, wet_db = _voice(audio, role, roles, rng), rng.uniform(-24, -6)
    else:
        audio, wet_db = _instrument(audio, track, rng), rng.uniform(-22, -3)
    if rng.random() < {"vocals": 0.78, "bass": 0.08, "drums": 0.7}.get(track, 0.55):
        # The convolution is circular: the start gets a tail, as if the music had begun earlier.
        room = effects.room(roles, rng)
        wet = fft.irfft(fft.rfft(audio[0] + audio[1]) * fft.rfft(room, frames), frames)
        audio = unit(audio) + np.float32(10 ** (wet_db / 20)) * unit(wet)
    if track == "drums" and rng.random() < 0.35:  # a bus compressor brings up the room
        audio = _drive(_compress(audio, rng), rng.uniform(0.05, 0.4))
    return effects.coded(audio, rng) if rng.random() < 0.02 else audio


def _voice(dry: Audio, role: str, roles: Roles, rng: Random) -> Audio:
    if len(dry) == 2 and rng.random() < (0.1 if role == "harmony" else 0.6):
        dry = dry[:1]
    if role != "sung" and rng.random() < 0.4:
        dry = _waver(dry, rng, cents=rng.uniform(10, 60))
    if rng.random() < 0.7:
        dry = _compress(dry, rng)
    if rng.random() < (0.9 if role == "chant" else 0.35):
        # Driving a brightened voice lifts its upper harmonics, as belting does.
        dry = _drive(_brighten(dry, rng.uniform(0, 0.95)), rng.uniform(0.2, 1.2))
    audio = _pan(dry, rng.normal(0, 0.03) if rng.random() < 0.92 else rng.uniform(-1, 1))
    if rng.random() < 0.25:
        spread, gain = rng.uniform(0, 1), rng.uniform(0.2, 0.9)
        for side in (-1, 1)[: rng.integers(1, 3)]:
            double = np.roll(_waver(dry[:1], rng, cents=20), rng.integers(300, 1800), axis=1)
            audio = audio + np.float32(gain) * _pan(double, side * spread)
    if rng.random() < 0.14:
        second = _pan(_take(roles[role], rng, dry.shape[1], 4), rng.uniform(-0.8, 0.8))
        audio = unit(audio) + np.float32(rng.uniform(0.2, 0.8)) * second
    if rng.random() < 0.2:
        lag = int(rng.uniform(0.07, 0.4) * SAMPLE_RATE)
        audio[:, lag:] += rng.uniform(0.03, 0.3, (2, 1)).astype(np.float32) * audio[:, :-lag]
    return audio


def _instrument(audio: Audio, track: str, rng: Random) -> Audio:
    if track in ("guitar", "lead") and rng.random() < 0.3:
        audio = _waver(audio, rng, cents=rng.uniform(3, 25 if track == "lead" else 10))
    if rng.random() < {"guitar": 0.45, "lead": 0.3, "other": 0.1}.get(track, 0):
        audio = _amplify(audio, rng)
    if track == "bass":
        audio = _bass_rig(audio, rng)
    if track == "drums" and rng.random() < 0.4:
        audio = _drive(_compress(audio, rng), rng.uniform(0.05, 0.5))
    if track in ("drums", "bass") or rng.random() < 0.4:
        return _pan(audio, rng.normal(0, 0.04))
    if track == "guitar" and rng.random() < 0.6:
        twin, spread = np.roll(_waver(audio[-1:], rng, cents=8), 900, axis=1), rng.uniform(0.5, 1)
        return _pan(audio[:1], -spread) + _pan(twin, spread)
    return _pan(audio[:1] if rng.random() < 0.5 else audio, rng.uniform(-0.9, 0.9))


def _take(corpus: Corpus, rng: Random, frames: int, semitones: int) -> Audio:
    """Transposed by nearly whole semitones, so that tracks stay in tune and partials collide."""
    shift = round(rng.triangular(-semitones - 1, 0, semitones + 1)) + rng.normal(0, 0.08)
    for _ in range(8):
        audio = corpus.excerpt(rng, frames, speed=2 ** (shift / 12))
        if audio.std() > 2e-3:
            break
    return unit(audio)


def _pan(audio: Audio, position: float) -> Audio:
    angle = (np.clip(position, -1, 1) + 1) * np.pi / 4
    return audio * np.array([[np.cos(angle)], [np.sin(angle)]], np.float32)


def _brighten(audio: Audio, amount: float) -> Audio:
    return audio - np.float32(amount) * np.roll(audio, 2, axis=1)


def _drive(audio: Audio, gain: float) -> Audio:
    return np.tanh(np.float32(gain) * unit(audio) + np.float32(0.15)) - np.float32(np.tanh(0.15))


def _amplify(audio: Audio, rng: Random) -> Audio:
    """An overdriven amplifier, and a loudspeaker with resonances of its own."""
    driven = _drive(_brighten(audio, rng.uniform(0.5, 0.99)), 10 ** rng.uniform(-0.2, 1.7))
    cabinet = effects.high_pass(rng.uniform(60, 140), 2) * effects.tone_curve(rng, 2)
    cabinet *= effects.low_pass(rng.uniform(2500, 6500), int(rng.integers(2, 5)))
    ripple = np.repeat(rng.normal(0, 2, len(cabinet) // 4), 4) * (effects.KNOTS_HZ > 600)
    return effects.filtered(driven, cabinet * 10 ** (ripple / 20))


def _bass_rig(audio: Audio, rng: Random) -> Audio:
    """One signal, levelled, with the grit of an amplifier beside it or the tone rolled off."""
    audio = audio[:1] if rng.random() < 0.85 else audio
    if rng.random() < 0.6:
        audio = _compress(audio, rng)
    if rng.random() < 0.4:
        return unit(audio) + np.float32(10 ** rng.uniform(-1, 0.1)) * unit(_amplify(audio, rng))
    if rng.random() < 0.4:
        return effects.filtered(audio, effects.low_pass(2 ** rng.uniform(8, 11), 1))
    return audio


def _compress(audio: Audio, rng: Random) -> Audio:
    compressor = pedalboard.Compressor(
        rng.uniform(-16, 2), rng.uniform(2, 8), rng.uniform(1, 20), rng.uniform(40, 250)
    )
    return compressor(unit(audio), SAMPLE_RATE)


def _waver(audio: Audio, rng: Random, *, cents: float) -> Audio:
    """Vibrato that comes and goes, over a slow drift of pitch."""
    frames = audio.shape[1]
    seconds = np.arange(frames // 64 + 1) * 64 / SAMPLE_RATE
    slow = [np.sin(rng.uniform(1, 9) * seconds + rng.uniform(0, 7)) for _ in range(3)]
    bend = np.maximum(slow[0], 0) * np.sin(2 * np.pi * rng.uniform(4.5, 7) * seconds)
    speed = 2 ** (cents * (bend + 0.4 * (slow[1] + slow[2])) / 1200)
    place = np.minimum(np.cumsum(np.repeat(speed, 64)[:frames]), frames - 2)
    whole = place.astype(np.intp)
    before, after = audio.take(whole, axis=1), audio.take(whole + 1, axis=1)
    return before + (place - whole).astype(np.float32) * (after - before)

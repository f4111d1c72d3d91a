"""Make a dry excerpt sound like a track of a record: doubling, drive, compression, rooms."""

from functools import cache

import numpy as np
import pedalboard
from scipy import fft, signal

from takesmith.models.separator.bands import SAMPLE_RATE
from takesmith.models.training.corpus import Audio, Corpus

Random = np.random.Generator


def produce(role: str, corpus: Corpus, rng: Random, frames: int) -> Audio:
    """A stereo excerpt (2, frames) of `corpus`, treated as engineers treat its role."""
    audio = (
        _voice(corpus, rng, frames) if role == "vocals" else _instrument(role, corpus, rng, frames)
    )
    if rng.random() < 0.02:
        coded = pedalboard.MP3Compressor(rng.uniform(4, 9))(0.05 * _unit(audio), SAMPLE_RATE)
        audio = coded[:, :frames]
    return audio


def _voice(corpus: Corpus, rng: Random, frames: int) -> Audio:
    speed = _interval(rng, -5, 5)
    dry = _take(corpus, rng, frames, speed)
    if len(dry) == 2 and rng.random() < 0.6:
        dry = dry[:1]
    if rng.random() < 0.4:
        dry = _waver(dry, rng, cents=rng.uniform(10, 60))
    if rng.random() < 0.7:
        dry = _compress(dry, rng)
    if rng.random() < 0.35:
        # Driving a brightened voice lifts its upper harmonics, as belting does.
        dry = _drive(_brighten(dry, rng.uniform(0, 0.95)), rng.uniform(0.2, 1.2))
    audio = _pan(dry, rng.normal(0, 0.03) if rng.random() < 0.92 else rng.uniform(-1, 1))
    if rng.random() < 0.25:
        spread, gain = rng.uniform(0, 1), rng.uniform(0.2, 0.9)
        for side in (-1, 1)[: rng.integers(1, 3)]:
            double = np.roll(_waver(dry[:1], rng, cents=20), rng.integers(300, 1800), axis=1)
            audio = audio + gain * _pan(double, side * spread)
    if rng.random() < 0.12:
        second = _take(corpus, rng, frames, _interval(rng, -4, 4))
        audio = _unit(audio) + rng.uniform(0.2, 0.7) * _pan(second, rng.uniform(-0.8, 0.8))
    if rng.random() < 0.2:
        lag = int(rng.uniform(0.07, 0.4) * SAMPLE_RATE)
        audio[:, lag:] += rng.uniform(0.03, 0.3, (2, 1)).astype(np.float32) * audio[:, :-lag]
    return _reverberate(audio, rng, rng.uniform(-24, -6)) if rng.random() < 0.75 else audio


def _instrument(role: str, corpus: Corpus, rng: Random, frames: int) -> Audio:
    speed = _interval(rng, -4, 4)
    audio = _take(corpus, rng, frames, speed)
    if role == "backing":
        return _pan(audio, 0)
    if role in ("guitar", "lead") and rng.random() < 0.3:
        audio = _waver(audio, rng, cents=rng.uniform(3, 25 if role == "lead" else 10))
    if rng.random() < {"guitar": 0.4, "lead": 0.3, "other": 0.1, "bass": 0.2}.get(role, 0):
        audio = _amplify(audio, rng)
    if role == "drums" and rng.random() < 0.5:
        audio = _drive(_compress(audio, rng), rng.uniform(0.05, 0.5))
    if role in ("drums", "bass") or rng.random() < 0.4:
        audio = _pan(audio, rng.normal(0, 0.04))
    elif role == "guitar" and rng.random() < 0.6:
        twin, spread = np.roll(_waver(audio[-1:], rng, cents=8), 900, axis=1), rng.uniform(0.5, 1)
        audio = _pan(audio[:1], -spread) + _pan(twin, spread)
    else:
        audio = _pan(audio[:1] if rng.random() < 0.5 else audio, rng.uniform(-0.9, 0.9))
    if role != "bass" and rng.random() < 0.55:
        audio = _reverberate(audio, rng, rng.uniform(-22, -4))
    return audio


def _take(corpus: Corpus, rng: Random, frames: int, speed: float) -> Audio:
    for _ in range(8):
        audio = corpus.excerpt(rng, frames, speed=speed)
        if audio.std() > 2e-3:
            break
    return _unit(audio)


def _interval(rng: Random, lowest: int, highest: int) -> float:
    """Nearly whole semitones, so that tracks stay in tune and their partials collide."""
    semitones = round(rng.triangular(lowest - 1, 0, highest + 1)) + rng.normal(0, 0.08)
    return float(2 ** (semitones / 12))


def _unit(audio: Audio) -> Audio:
    return audio / np.float32(audio.std() + 1e-9)


def _pan(audio: Audio, position: float) -> Audio:
    angle = (np.clip(position, -1, 1) + 1) * np.pi / 4
    return audio * np.array([[np.cos(angle)], [np.sin(angle)]], np.float32)


def _brighten(audio: Audio, amount: float) -> Audio:
    return audio - np.float32(amount) * np.roll(audio, 2, axis=1)


def _drive(audio: Audio, gain: float) -> Audio:
    return np.tanh(np.float32(gain) * _unit(audio) + np.float32(0.15)) - np.float32(np.tanh(0.15))


def _amplify(audio: Audio, rng: Random) -> Audio:
    """An overdriven amplifier and its loudspeaker."""
    driven = _drive(_brighten(audio, rng.uniform(0.5, 0.99)), 10 ** rng.uniform(-0.2, 1.4))
    cabinet = signal.butter(
        2, [rng.uniform(50, 140), rng.uniform(2500, 6500)], "band", fs=SAMPLE_RATE, output="sos"
    )
    return signal.sosfilt(cabinet, driven).astype(np.float32)


def _compress(audio: Audio, rng: Random) -> Audio:
    compressor = pedalboard.Compressor(
        rng.uniform(-16, 2), rng.uniform(2, 8), rng.uniform(1, 20), rng.uniform(40, 250)
    )
    return compressor(_unit(audio), SAMPLE_RATE)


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


@cache
def _room(seed: int, size: int) -> np.ndarray:
    """The stereo frequency response of noise that decays, the highs faster than the lows."""
    rng = np.random.default_rng(seed)
    seconds = np.arange(int(1.5 * SAMPLE_RATE)) / SAMPLE_RATE
    decay = 6.9 / np.exp(rng.uniform(np.log(0.2), np.log(3)))
    noise = rng.standard_normal((2, len(seconds)))
    dark = signal.lfilter(*signal.butter(1, rng.uniform(1500, 7000), fs=SAMPLE_RATE), noise)
    tail = dark * np.exp(-decay * seconds) + 0.4 * noise * np.exp(-3 * decay * seconds)
    tail[:, : int(rng.uniform(0.003, 0.06) * SAMPLE_RATE)] = 0
    tail += rng.uniform(0, 0.5) * tail[::-1]
    return fft.rfft(tail.astype(np.float32), size)


def _reverberate(audio: Audio, rng: Random, wet_db: float) -> Audio:
    # The convolution is circular: the start gets a tail, as if the music had begun earlier.
    frames = audio.shape[1]
    wet = fft.irfft(fft.rfft(audio[0] + audio[1]) * _room(int(rng.integers(200)), frames), frames)
    return _unit(audio) + np.float32(10 ** (wet_db / 20)) * _unit(wet)

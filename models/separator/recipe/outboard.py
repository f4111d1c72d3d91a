"""The studio's tools, for clips of (channels, frames): tape speed, amplifiers and compressors."""

import numpy as np
import pedalboard
from scipy import fft

from takesmith.dsp.stft import Stft
from takesmith.models.separator.bands import FFT_SIZE, HOP
from takesmith.models.training import effects
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Corpus, Random, unit
from takesmith.models.training.meant.shaping import between, seconds


def take(corpus: Corpus, rng: Random, frames: int, semitones: int) -> Audio:
    """Transposed by nearly whole semitones, so that tracks stay in tune and partials collide."""
    shift = round(rng.triangular(-semitones - 1, 0, semitones + 1)) + rng.normal(0, 0.08)
    for _ in range(8):
        audio = corpus.excerpt(rng, frames, speed=2 ** (shift / 12))
        if audio.std() > 2e-3:
            break
    return unit(audio)


def pan(audio: Audio, position: float) -> Audio:
    angle = (np.clip(position, -1, 1) + 1) * np.pi / 4
    return audio * np.array([[np.cos(angle)], [np.sin(angle)]], np.float32)


def brighten(audio: Audio, amount: float) -> Audio:
    return audio - np.float32(amount) * np.roll(audio, 2, axis=1)


def drive(audio: Audio, gain: float) -> Audio:
    return np.tanh(np.float32(gain) * unit(audio) + np.float32(0.15)) - np.float32(np.tanh(0.15))


def amplify(audio: Audio, rng: Random) -> Audio:
    """An overdriven amplifier, and a loudspeaker with resonances of its own."""
    driven = drive(brighten(audio, rng.uniform(0.5, 0.99)), 10 ** rng.uniform(-0.2, 1.7))
    cabinet = effects.high_pass(rng.uniform(60, 140), 2) * effects.tone_curve(rng, 2)
    cabinet *= effects.low_pass(rng.uniform(2500, 6500), int(rng.integers(2, 5)))
    ripple = np.repeat(rng.normal(0, 2, len(cabinet) // 4), 4) * (effects.KNOTS_HZ > 600)
    return effects.filtered(driven, cabinet * 10 ** (ripple / 20))


def bass_rig(audio: Audio, rng: Random) -> Audio:
    """One signal, levelled, with the grit of an amplifier beside it or the tone rolled off."""
    audio = audio[:1] if rng.random() < 0.85 else audio
    if rng.random() < 0.4:  # a small cabinet or a bridge pickup has little of the fundamental
        thin = effects.high_pass(between(rng, 60, 220), int(rng.integers(1, 3)))
        audio = effects.filtered(audio, thin * effects.low_pass(between(rng, 300, 5000), 1))
    if rng.random() < 0.25:
        audio = body(audio, rng, ring_s=between(rng, 0.003, 0.02))
    if rng.random() < 0.6:
        audio = compress(audio, rng)
    if rng.random() < 0.4:
        return unit(audio) + np.float32(10 ** rng.uniform(-1, 0.1)) * unit(amplify(audio, rng))
    if rng.random() < 0.4:
        return effects.filtered(audio, effects.low_pass(2 ** rng.uniform(8, 11), 1))
    return audio


def sweep(audio: Audio, rng: Random) -> Audio:
    """A wah pedal or a filter sweep. Its moving resonance is much like a vowel's."""
    turns = between(rng, 0.7, 15) * seconds(audio.shape[1]) + rng.uniform(0, 7)
    octaves = rng.uniform(0.5, 2) * np.sin(turns + rng.uniform(0, 1.5) * np.sin(0.37 * turns))
    bright = brighten(audio, rng.uniform(0.5, 0.99))
    return effects.swept(bright, between(rng, 400, 1800) * 2**octaves, between(rng, 2, 10))


def compress(audio: Audio, rng: Random) -> Audio:
    compressor = pedalboard.Compressor(
        rng.uniform(-16, 2), rng.uniform(2, 8), rng.uniform(1, 20), rng.uniform(40, 250)
    )
    return compressor(unit(audio), SAMPLE_RATE)


def waver(audio: Audio, rng: Random, *, cents: float) -> Audio:
    """Vibrato, steady or coming and going, over a slow drift of pitch."""
    frames = audio.shape[1]
    time = np.arange(frames // 64 + 1) * 64 / SAMPLE_RATE
    slow = [np.sin(rng.uniform(1, 9) * time + rng.uniform(0, 7)) for _ in range(3)]
    depth = np.clip(slow[0] + rng.choice([0, rng.uniform(0, 2)]), 0, 1)
    bend = depth * np.sin(2 * np.pi * rng.uniform(4.3, 7.2) * time)
    speed = 2 ** (cents * (bend + rng.uniform(0, 0.5) * (slow[1] + slow[2])) / 1200)
    place = np.minimum(np.cumsum(np.repeat(speed, 64)[:frames]), frames - 2)
    whole = place.astype(np.intp)
    before, after = audio.take(whole, axis=1), audio.take(whole + 1, axis=1)
    return before + (place - whole).astype(np.float32) * (after - before)


def convolve(audio: Audio, response: Audio) -> Audio:
    """Circularly: the start gets a tail, as if the music had begun earlier."""
    frames = audio.shape[-1]
    return fft.irfft(fft.rfft(audio) * fft.rfft(response, frames), frames)


def body(audio: Audio, rng: Random, *, ring_s: float) -> Audio:
    """Close, fixed resonances, as of a violin or a cabinet, which make the partials uneven."""
    ring = rng.standard_normal(4096, np.float32) * np.exp(-seconds(4096) / ring_s)
    ring[0] += rng.uniform(0, 1.5) * np.linalg.norm(ring)
    return unit(convolve(audio, ring))


def operatic(audio: Audio, rng: Random) -> Audio:
    """A trained voice, which the library lacks: long vowels, a wide vibrato and a ring at 3 kHz."""
    frames = audio.shape[1]
    if rng.random() < 0.6:
        pace = rng.uniform(0.25, 0.6)
        start = audio[:1, : int(frames * pace) + 4096]
        audio = pedalboard.time_stretch(start, SAMPLE_RATE, pace, high_quality=False)[:, :frames]
    if rng.random() < 0.7:
        audio = waver(audio, rng, cents=rng.uniform(30, 110))
    octaves = np.log2(effects.KNOTS_HZ / rng.uniform(2400, 3400))
    ring_db = rng.uniform(4, 18) * np.exp(-np.square(octaves / 0.25))
    return unit(
        effects.filtered(audio, 10 ** (ring_db / 20 - rng.random() * (4 * octaves - 1).clip(0, 1)))
    )


def move_formants(audio: Audio, ratio: float) -> Audio:
    """A new throat, and the same tune."""
    stft, knots = Stft(FFT_SIZE, HOP), np.geomspace(700, 23000, 40) - 600
    spectrum, hertz = stft.forward(audio), stft.frequencies(SAMPLE_RATE)

    def bells(places: np.ndarray, centres: np.ndarray) -> np.ndarray:
        distance = np.log((places[:, None] + 600) / (centres + 600))
        weights = np.exp(-np.minimum(0.5 * np.square(distance / 0.11), 30))
        return (weights / weights.sum(axis=0)).astype(np.float32)

    envelope = np.log(abs(spectrum.sum(axis=0)) @ bells(hertz, knots) + 1e-3)
    change = envelope @ (bells(knots, hertz / ratio) - bells(knots, hertz))
    return stft.inverse(spectrum * np.exp(np.clip(change, -1.5, 1.5)), audio.shape[1])

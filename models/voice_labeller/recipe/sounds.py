"""Pops, mouth clicks, breaths and vocal fry: made up, or cut from the library's voices."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import soxr
from scipy import fft, ndimage

from takesmith.models.training import effects
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Corpus, Random, load, unit
from takesmith.models.training.meant.shaping import between, butterworth, lay, resonant, seconds

_POP_FRAMES, _CLICK_FRAMES = 1 << 14, 1 << 11
POP_PEAK = 4096  # where a pop's loudest moment lies, about


def _peaked(sound: np.ndarray) -> Audio:
    return (sound / (abs(sound).max() + 1e-20)).astype(np.float32)


def pop(real: list[Audio], rng: Random) -> Audio:
    """A puff of air through a microphone's own low cut, at a peak of one."""
    if real and rng.random() < 0.35:
        speed = between(rng, 0.8, 2.5)
        sound = np.pad(soxr.resample(real[rng.integers(len(real))], speed, 1), POP_PEAK)
        return rng.choice([-1, 1]) * _peaked(sound[abs(sound).argmax() - POP_PEAK :])
    time, width = seconds(_POP_FRAMES) - POP_PEAK / SAMPLE_RATE, between(rng, 0.002, 0.014)
    sound = np.exp(-0.5 * np.square(time / width))
    for _ in range(rng.integers(4)):
        age = (time - rng.normal(0.5, 2) * width) / (width * between(rng, 0.5, 2.5))
        sound += rng.normal(0, 0.5) * np.exp(-0.5 * np.square(age))
    wind = rng.standard_normal(_POP_FRAMES, np.float32)
    wind = unit(butterworth(wind, "lowpass", between(rng, 30, 220), int(rng.integers(2, 5))))
    dying = np.exp(-time.clip(0) / between(rng, 0.01, 0.06)) * np.clip(1 + time / width / 2, 0, 1)
    sound += between(rng, 0.02, 1) * wind * dying
    sound = butterworth(sound, "highpass", between(rng, 8, 75), int(rng.integers(1, 3)))
    return rng.choice([-1, 1]) * _peaked(sound * np.linspace(4, 0, _POP_FRAMES).clip(max=1))


def click(real: list[Audio], rng: Random) -> Audio:
    """A film of saliva bursts, and the mouth rings for a millisecond or two."""
    if real and rng.random() < 0.3:
        return _peaked(soxr.resample(real[rng.integers(len(real))], between(rng, 0.7, 1.7), 1))
    frames = _CLICK_FRAMES // (1 if rng.random() < 0.15 else 3)
    time, burst = seconds(frames), np.zeros(frames, np.float32)
    places = 32 + rng.integers(int(between(rng, 10, frames / 2)), size=rng.integers(1, 5))
    burst[places] = rng.normal(0, 1, len(places))
    hiss = np.exp(-abs(time - places[0] / SAMPLE_RATE) / between(rng, 1e-4, 1.5e-3))
    burst += between(rng, 0.003, 0.4) * hiss * rng.standard_normal(frames, np.float32)
    rings = (
        between(rng, 0.2, 1) * _peaked(resonant(burst, between(rng, 1000, 11000), q))
        for q in np.exp(rng.uniform(0, 2.7, rng.integers(1, 5)))
    )
    return _peaked(np.sum([*rings], axis=0) * np.linspace(3, 0, frames).clip(max=1))


def _through_a_mouth(source: Audio, rng: Random, sharpness: float) -> Audio:
    formants = rng.uniform([400, 1100, 2200, 3200, 4300], [950, 2100, 3100, 4300, 7000])
    parts = (
        between(rng, 0.15, 1) * resonant(source, hz, sharpness * between(rng, 0.6, 1.8))
        for hz in formants
    )
    return unit(np.sum([*parts], axis=0))


def breath(rng: Random) -> Audio:
    frames = fft.next_fast_len(int(between(rng, 0.15, 0.75) * SAMPLE_RATE), real=True)
    air = _through_a_mouth(rng.standard_normal(frames, np.float32), rng, 5)
    air = effects.filtered(air, effects.tone_curve(rng, 3, rng.uniform(-3, 1)))
    swell = np.sin(np.pi * np.linspace(0, 1, frames) ** between(rng, 0.8, 2.2)).clip(0)
    return unit(air * swell ** between(rng, 0.4, 1.3))


def fry(rng: Random, frames: int) -> Audio:
    """Slow, uneven pulses of the glottis, which are no clicks and no pops."""
    pulses, period = np.zeros(frames, np.float32), SAMPLE_RATE / between(rng, 22, 75)
    for at in np.cumsum(period * np.exp(rng.normal(0, between(rng, 0.03, 0.3), 60))):
        lay(pulses, rng.uniform(0.5, 1, 1).astype(np.float32), at)
    source = butterworth(pulses, "lowpass", between(rng, 300, 1500), 1)
    return unit(_through_a_mouth(source, rng, 9) * np.linspace(1, rng.uniform(0.2, 1), frames))


@cache
def real_pops(speech: Corpus) -> list[Audio]:
    """Bursts under 65 Hz in the spoken letters, which were recorded close and with no shield."""
    found: list[Audio] = []
    for path in (path for path in speech.paths if path.name.startswith("klettres")):
        voice = load(path, SAMPLE_RATE)[0]
        low = soxr.resample(voice, 32, 1)
        low = np.pad(low, (0, fft.next_fast_len(len(low)) - len(low)))
        hz = fft.rfftfreq(len(low), 32 / SAMPLE_RATE)
        deep, whole = (fft.irfft(fft.rfft(low) / (1 + (hz / top) ** 12)) for top in (65, 95))
        for at in _peaks(abs(deep), 400, 0.6 * voice.std()):
            piece = whole[at - 110 : at + 170] * np.hanning(280) ** 0.5
            if len(found) < 600 and deep[at - 110 : at + 170].var() > 0.75 * piece.var():
                found.append(soxr.resample(piece.astype(np.float32), 1, 32))
    return found


@cache
def real_clicks(singing: Corpus) -> list[Audio]:
    """Brief, bright sounds with a tenth of a second of quiet around them."""
    found = []
    for path in singing.paths:
        voice = load(path, SAMPLE_RATE)[0]
        bright = butterworth(voice, "highpass", 900, 2)
        level = np.square(bright[: len(bright) // 64 * 64]).reshape(-1, 64).mean(axis=1)
        for at in list(_peaks(level, 70, 1e-4 * voice.var()))[:1500]:
            around = np.r_[level[at - 70 : at - 3], level[at + 7 : at + 70]]
            if level[at] > 20 * around.max() and level[at] > 200 * np.median(around):
                found.append(bright[64 * (at - 3) : 64 * (at + 7)] * np.hanning(640) ** 0.5)
    return [each.astype(np.float32) for each in found]


def _peaks(values: np.ndarray, reach: int, least: float) -> Iterator[int]:
    tops = (values == ndimage.maximum_filter1d(values, 2 * reach + 1)) & (values > least)
    yield from (reach + np.flatnonzero(tops[reach:-reach])).tolist()

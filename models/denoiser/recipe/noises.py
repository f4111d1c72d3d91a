"""Endless variations of noise, shaped like the clips of `sounds`, and ways for it to change."""

import numpy as np
from scipy import fft

from takesmith.models.denoiser.recipe.sounds import FRAMES, SECONDS, Roles, excerpt, held, wandering
from takesmith.models.training import effects, intruders
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Random, unit


def steady(roles: Roles, rng: Random, *, narrow: float = 0.12) -> Audio:
    """Recorded or synthetic hiss, rumble, roar and surface noise. A `narrow` share are roars."""
    if "noise" in roles and rng.random() < 0.4:
        spectrum = fft.rfft(_stereo(excerpt(roles["noise"], rng, octaves=0.5), rng))
        curve = effects.tone_curve(rng, 3, rng.uniform(-1, 2.5))
    else:
        spectrum, curve = _hiss(rng)
    if rng.random() < narrow:  # as through a horn or a duct
        centre, half = 2 ** rng.uniform(7.5, 12.7), 2 ** rng.uniform(0.2, 1.6)
        order = int(rng.integers(1, 4))
        curve *= effects.high_pass(centre / half, order) * effects.low_pass(centre * half, order)
    audio = _finished(spectrum, curve, rng)
    if rng.random() < 0.15:
        where = rng.integers(FRAMES, size=int(10 ** rng.uniform(1.5, 3.7)))
        audio[:, where] += rng.standard_t(3, len(where)) * rng.uniform(1, 5)
    if rng.random() < 0.35:  # much the same in both channels
        audio[1] = audio[0] + np.float32(10 ** rng.uniform(-1.5, 0)) * audio[1]
    return effects.coded(audio, rng) if rng.random() < 0.1 else unit(audio)


def surroundings(roles: Roles, rng: Random) -> Audio:
    """Weather, streets, machines, animals and crowds."""
    if "ambience" not in roles:
        return unit(steady(roles, rng) * wandering(rng, 5, 2 ** rng.uniform(-2, 1.5)))
    audio = _stereo(excerpt(roles["ambience"], rng, octaves=0.5), rng)
    if rng.random() < 0.25:
        second = _stereo(excerpt(roles["ambience"], rng, octaves=0.5), rng)
        audio = audio + np.float32(rng.uniform(0.2, 1)) * second
    return _finished(fft.rfft(audio), effects.tone_curve(rng, 3, rng.uniform(-1.5, 1.5)), rng)


def outdoors(roles: Roles, rng: Random) -> Audio:
    """Surroundings, some with birds close by, which the recordings have only far off."""
    around = surroundings(roles, rng)
    if rng.random() > 0.25:
        return around
    birds = nearby(intruders.calls(rng, FRAMES, beeps=False), roles, rng)
    return unit(birds + np.float32(10 ** rng.uniform(-1, 0.15)) * around)


def nearby(sound: Audio, roles: Roles, rng: Random) -> Audio:
    """A dry (1, FRAMES) sound as a pair of microphones hears it."""
    room = fft.rfft(effects.room(roles, rng), FRAMES)
    tone = effects.at_bins(effects.tone_curve(rng, 3, rng.uniform(-2, 1)), FRAMES)
    return unit(fft.irfft(fft.rfft(sound) * tone * (np.float32(rng.uniform(0, 2)) + room)))


def pulsing(rng: Random) -> Audio:
    """A gain that repeats, as on a disc, a cylinder or a fan: a swell, or a short swish."""
    turn = 2 * np.pi * 2 ** rng.uniform(-1.2, 2) * SECONDS[::64] + rng.uniform(0, 7)
    shape = np.sin(turn) + rng.choice([0, 0.5]) * np.sin(2 * turn + rng.uniform(0, 7))
    shape = ((shape - shape.min()) / np.ptp(shape)) ** rng.choice([1, 1, 2, 4])
    gain = 10 ** (rng.uniform(2, 24) * shape / 20)
    return held(gain / np.sqrt(np.mean(gain**2)))


def switch(rng: Random) -> Audio:
    """From 0 to 1 or back, once or twice: a splice, a crossfade, or something that starts."""
    time, curve = SECONDS[::64], np.zeros(FRAMES // 64)
    for sign, at in zip((1, -1), np.sort(rng.uniform(0.5, 11.5, rng.integers(1, 3))), strict=False):
        curve += sign * np.clip((time - at) / rng.choice([1e-3, 1e-3, 0.1, 1.5]), 0, 1)
    return held(abs(curve.clip(0, 1) - rng.integers(2)))


def _stereo(audio: Audio, rng: Random) -> Audio:
    apart = rng.random() < (0.4 if len(audio) == 2 else 0.8)
    return np.stack([audio[0], np.roll(audio[-1], rng.integers(FRAMES) * apart)])


def _hiss(rng: Random) -> tuple[np.ndarray, np.ndarray]:
    spectrum = rng.standard_normal((2, FRAMES + 2), np.float32).view(np.complex64)
    tilt = rng.choice([0, 0, -3, rng.uniform(-7, 1.5)])
    curve = effects.tone_curve(rng, rng.choice([0.3, 2, 4]), tilt)
    if rng.random() < 0.4:
        corner = 10 ** rng.uniform(1.8, 3.2)
        curve *= np.sqrt(1 + (corner / np.maximum(effects.KNOTS_HZ, 40)) ** rng.uniform(1.5, 4))
    if rng.random() < 0.2:  # the lines of a motor or of the mains
        lines = rng.choice([50, 60, rng.uniform(40, 400)]) * np.arange(1, rng.integers(2, 16))
        bins = (lines * FRAMES / SAMPLE_RATE).astype(int)
        spectrum[:, bins] *= 10 ** rng.uniform(0.5, 1.8, len(bins))
    return spectrum, curve


def _finished(spectrum: np.ndarray, curve: np.ndarray, rng: Random) -> Audio:
    curve = curve * effects.high_pass(rng.uniform(15, 100), int(rng.integers(2, 5)))
    if rng.random() < 0.25:
        curve = curve * effects.low_pass(rng.uniform(4000, 20000), rng.choice([1, 2, 4, 16]))
    return unit(fft.irfft(spectrum * effects.at_bins(curve, FRAMES)))

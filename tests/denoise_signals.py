"""Music with a known noise, for the denoising tests."""

import functools

import numpy as np
from signals import hiss, sdr_db

RATE = 44100


@functools.cache
def plucks(seconds=5.0, rate=RATE):
    """Overlapping notes with no pause between them, (1, frames), at about -20 dBFS."""
    rng = np.random.default_rng(3)
    audio = np.zeros(int((seconds + 2) * rate))
    time = np.arange(rate) / rate
    for start in np.arange(0, seconds + 1, 0.3):
        hertz = 196 * 2 ** (rng.choice([0, 2, 4, 7, 9, 12, 14]) / 12)
        note = sum(np.sin(2 * np.pi * k * hertz * time) / k for k in range(1, 8))
        audio[int(start * rate) :][:rate] += 0.2 * note * np.exp(-6 * time) * (1 - time)
    return audio[None, rate // 2 :][:, : int(seconds * rate)].astype("f4")


def with_pauses(audio, rate=RATE):
    return np.pad(audio, ((0, 0), (rate, rate)))


def noisy(clean, level=0.01):
    return clean + hiss(*clean.shape, level)


def gain_db(clean, given, result):
    return sdr_db(clean, result) - sdr_db(clean, given)


def change_db(before, after):
    return 20 * np.log10(after.std() / before.std())

"""Hum, whines and drones of many kinds, for Dehum. Each is one channel at an RMS level of one."""

import numpy as np

from benchmarks.cases import RATE

Random = np.random.Generator


def wander(rng: Random, frames: int, seconds: float) -> np.ndarray:
    """A smooth random curve of deviation one, which turns about once in `seconds`."""
    time = np.arange(0, frames + 64, 64) / RATE
    hz, phases = rng.uniform(0.3, 1.5, (4, 1)) / seconds, rng.uniform(0, 7, (4, 1))
    curve = np.sin(2 * np.pi * hz * time + phases).sum(axis=0) / 2**0.5
    return np.interp(np.arange(frames) / RATE, time, curve)


def series(rng: Random, hz: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Harmonics of a moving fundamental, with random phases."""
    weights = weights[: int(0.47 * RATE / hz.max())]
    spectrum = np.concatenate([[0], weights * np.exp(2j * np.pi * rng.random(len(weights)))])
    table = np.fft.irfft(spectrum, 1 << 16)
    sound = table[(np.cumsum(hz) / RATE % 1 * len(table)).astype(int)]
    return sound / sound.std()


def mains(
    rng: Random, frames: int, *, speed: float = 1, count: int = 0, wow: float = 0
) -> np.ndarray:
    """From a transformer's few harmonics to a dimmer's hundreds."""
    numbers = np.arange(1, (count or rng.choice([3, 6, 12, 40, 150])) + 1)
    weights = numbers ** -rng.uniform(0.3, 1.6) * 10 ** rng.normal(0, 0.25, len(numbers))
    weights[rng.integers(2) :: 2] *= rng.choice([1, 0.4, 0.1])
    drift = rng.normal(0, 5e-4) + 2e-4 * wander(rng, frames, 20) + wow * wander(rng, frames, 1.5)
    return series(rng, rng.choice([50, 60]) * speed * (1 + drift), weights)


def whine(rng: Random, frames: int, *, stray: float = 2e-4) -> np.ndarray:
    hz = rng.choice([1000, 15625, *np.exp(rng.uniform(np.log(750), np.log(16000), 3))])
    weights = np.arange(1, rng.choice([1, 2, 6]) + 1) ** -rng.uniform(0.5, 2)
    return series(rng, hz * (1 + stray * wander(rng, frames, 4)), weights)


def drone(rng: Random, frames: int) -> np.ndarray:
    """A held note: a synthesiser's, exactly in tune, or a player's, which is not so steady."""
    hz = 440 * 2 ** (
        rng.choice([*range(-39, -33), rng.integers(-33, 10), rng.integers(10, 28)]) / 12
    )
    weights = np.arange(1, rng.choice([1, 4, 12, 40]) + 1) ** -rng.uniform(0.8, 2)
    if rng.random() < 0.5:
        return series(rng, np.full(frames, hz), weights)
    pitch = hz * 2 ** ((rng.normal(0, 8) + rng.uniform(1, 5) * wander(rng, frames, 1)) / 1200)
    return series(rng, pitch, weights) * 10 ** (rng.uniform(0.5, 2) * wander(rng, frames, 2) / 20)


def edited(rng: Random, *sounds: np.ndarray, cuts: int) -> list[np.ndarray]:
    """The same random pieces, of up to a third of a second, cut out of each sound."""
    keep = np.ones(len(sounds[0]), bool)
    for start in rng.integers(len(keep), size=cuts):
        keep[start : start + rng.integers(500, 15000)] = False
    return [sound[keep] for sound in sounds]

"""Made-up sounds that come and go, of which the library has too few. Each is (1, frames)."""

from collections.abc import Callable

import numpy as np

from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Random, unit


def calls(rng: Random, frames: int, *, beeps: bool = True) -> Audio:
    """Birds, insects and squeaks: whistles that glide or trill, in repeated phrases.

    With `beeps`, some are as low or as level as a note.
    """
    glides = (0, 0.1, 0.3) if beeps else (0.05, 0.1, 0.3)
    audio = np.zeros(frames, np.float32)
    for _ in range(rng.integers(1, 5)):
        hz = 2 ** (
            rng.uniform(8.8, 10.6) if beeps and rng.random() < 0.2 else rng.uniform(10.6, 13)
        )
        notes = [_whistle(hz, rng.choice(glides), rng) for _ in range(rng.integers(1, 4))]
        _scatter(audio, lambda: notes[rng.integers(len(notes))], rng, repeats=12)  # noqa: B023
    return unit(audio[None])


def clatter(rng: Random, frames: int) -> Audio:
    """Cups, keys, steps and doors: a burst of noise, and a few modes that ring."""

    def hit() -> Audio:
        lowest, ring_s = 2 ** rng.uniform(6, 12), 2 ** rng.uniform(-7.5, -2.5)
        time = _seconds(5 * ring_s)
        modes = np.minimum(lowest * 2 ** rng.uniform(0, 3, (rng.integers(2, 8), 1)), 18000)
        ringing = np.sin(np.float32(2 * np.pi * modes) * time).sum(axis=0) * np.exp(-time / ring_s)
        burst = rng.standard_normal(len(time)) * np.exp(-time / 2 ** rng.uniform(-10, -5))
        return (ringing + 2 ** rng.uniform(-2, 2) * burst).astype(np.float32)

    audio = np.zeros(frames, np.float32)
    for _ in range(rng.integers(1, 4)):
        _scatter(audio, hit, rng, repeats=3)
    return unit(audio[None])


def _seconds(length_s: float) -> np.ndarray:
    return np.arange(int(length_s * SAMPLE_RATE), dtype=np.float32) / SAMPLE_RATE


def _whistle(hz: float, glide_octaves: float, rng: Random) -> np.ndarray:
    time = _seconds(2 ** rng.uniform(-5, -1))
    place = time / time[-1]
    octaves = np.interp(place, np.linspace(0, 1, 4), rng.normal(0, glide_octaves, 4))
    octaves += rng.choice([0, 0, 0.1]) * np.sin(2 * np.pi * rng.uniform(15, 120) * time)
    phase = 2 * np.pi * np.cumsum(np.minimum(hz * 2**octaves, 10000)) / SAMPLE_RATE
    tone = np.sin(phase) + 10 ** rng.uniform(-2.5, -0.3) * np.sin(2 * phase)
    return tone * abs(np.sin(np.pi * place)) ** rng.uniform(0.2, 2)


def _scatter(audio: Audio, sound: Callable[[], Audio], rng: Random, *, repeats: int) -> None:
    level = 10 ** rng.uniform(-1, 0)
    for at in rng.integers(len(audio), size=rng.integers(3, 14)):
        one, gap = level * 10 ** rng.uniform(-0.5, 0) * sound(), rng.uniform(1.05, 2.5)
        for count in range(rng.integers(1, repeats + 1)):
            part = audio[at + int(count * gap * len(one)) :][: len(one)]
            part += one[: len(part)]

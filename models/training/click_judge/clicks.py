"""Clicks to train on: cut from recordings of bare discs, or made up."""

from pathlib import Path

import numpy as np
from scipy.signal import butter, find_peaks, lfilter, resample, sosfilt

from takesmith.models.training.click_judge.music import FRAMES, RATE
from takesmith.models.training.corpus import load


def recorded(path: Path) -> list[np.ndarray]:
    """The clicks that stand well clear of a recording's hiss."""
    noise = sosfilt(butter(2, 150, "highpass", fs=RATE, output="sos"), load(path, RATE)[0])
    edges = abs(np.diff(noise))
    peaks, _ = find_peaks(edges[:-200], height=18 * np.median(edges), distance=150)
    taper = np.concatenate([np.hanning(48)[:24], np.ones(24), np.hanning(160)[80:]])
    return [noise[peak - 36 : peak + 92] * taper for peak in peaks[peaks > 36]]


def made_up(kind: int, rng: np.random.Generator) -> np.ndarray:
    size = int(np.exp(rng.uniform(0, 5.2)))
    time = np.arange(size) / size
    if kind == 0:  # a digital fault: a spike, or a few wrong samples
        return np.ones(1 + size // 16)
    if kind == 1:  # a burst of noise
        return rng.standard_normal(size) * np.exp(-rng.uniform(0, 6) * time)
    if kind == 2:  # a stylus that rings
        turns = rng.uniform(0.5, 4)
        return np.cos(2 * np.pi * turns * time + rng.uniform(0, 6)) * np.exp(-5 * time)
    offsets, click = np.arange(-100, 100), np.zeros(200)  # grains of dirt, one or several
    for _ in range(rng.choice([1, 1, 2, 4])):
        x = (offsets - rng.uniform(-0.3, 0.3) * size) / np.exp(rng.uniform(-0.5, 2.2))
        click += np.exp(-(x**2) / 2) * (rng.standard_normal() + rng.standard_normal() * x)
    return click


def track(bank: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """From a few clicks to dense crackle, for music at unit level, through one playback chain."""
    count = int(np.exp(rng.uniform(np.log(3), np.log(500))))
    kinds = rng.choice([0, 1, 2, 3, 3, 4, 4], size=rng.integers(1, 4))
    level, spread = 10 ** rng.uniform(-1.2, 0.7) / max(1, count / 60), rng.uniform(0.3, 1.3)
    clicks = np.zeros(FRAMES + 512)
    for start in rng.integers(FRAMES, size=count):
        kind = rng.choice(kinds)
        if kind == 4:
            click = resample(bank[rng.integers(len(bank))], int(128 * 2 ** rng.uniform(-0.3, 1.6)))
        else:
            click = made_up(kind, rng)
        height = min(25, level * np.exp(spread * rng.standard_normal())) * rng.choice([-1, 1])
        clicks[start : start + len(click)] += click * height / abs(click).max()
    if rng.random() < 0.4:
        clicks = lfilter(*butter(rng.integers(1, 4), 2 ** rng.uniform(-3.5, -0.4)), clicks) * 1.5
    if rng.random() < 0.4:
        clicks = lfilter(*butter(2, 2 ** rng.uniform(-8, -5), "highpass"), clicks)
    return clicks[:FRAMES][:: -1 if rng.random() < 0.2 else 1]

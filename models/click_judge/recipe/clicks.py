"""Clicks to train on: cut from recordings of bare discs, or made up."""

from pathlib import Path

import numpy as np
import soxr
from scipy.signal import butter, find_peaks, lfilter, resample, sosfilt

from takesmith.models.click_judge.recipe.music import FRAMES, RATE
from takesmith.models.training.corpus import load


class Disc:
    """A recording of a bare disc."""

    def __init__(self, path: Path) -> None:
        noise = sosfilt(butter(2, 150, "highpass", fs=RATE, output="sos"), load(path, RATE)[0])
        edges = abs(np.diff(noise, prepend=noise[0]))
        edges /= np.median(edges)
        peaks, _ = find_peaks(edges[:-200], height=18, distance=150)
        taper = np.concatenate([np.hanning(48)[:24], np.ones(24), np.hanning(160)[80:]])
        self.clicks = [noise[peak - 36 : peak + 92] * taper for peak in peaks[peaks > 36]]
        crackling = np.minimum(1, np.convolve(edges > 5, np.hanning(25), "same"))
        self._parts = np.stack([noise * (1 - crackling), noise * crackling], axis=1) / noise.std()

    def surface(self, rng: np.random.Generator) -> np.ndarray:
        """(FRAMES, 2): an excerpt's hiss and its crackle, at unit level together."""
        speed = 2 ** rng.uniform(-1, 0.4)
        size = int(FRAMES * speed) + 8
        excerpt = self._parts[rng.integers(len(self._parts) - size) :][:size]
        return soxr.resample(excerpt, speed, 1, quality="MQ")[:FRAMES]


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


def track(bank: list[np.ndarray], rng: np.random.Generator, frames: int = FRAMES) -> np.ndarray:
    """From a few clicks to dense crackle, for music at unit level, through one playback chain."""
    count = int(np.exp(rng.uniform(np.log(3), np.log(500))))
    kinds = rng.choice([0, 1, 2, 3, 3, 4, 4], size=rng.integers(1, 4))
    level, spread = 10 ** rng.uniform(-1.2, 0.7) / max(1, count / 60), rng.uniform(0.3, 1.3)
    clicks = np.zeros(frames + 512)
    for start in rng.integers(frames, size=max(1, count * frames // FRAMES)):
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
    return clicks[:frames][:: -1 if rng.random() < 0.2 else 1]


def scratches(bank: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """(FRAMES, 2): the thumps of a thrown stylus, which are no clicks, and the scratches before."""
    pair, age = np.zeros((2 * FRAMES, 2)), np.arange(RATE // 2) / RATE
    for start in rng.integers(FRAMES, size=rng.integers(3, 12)):
        click = bank[rng.integers(len(bank))] if rng.random() < 0.3 else None
        click = made_up(int(rng.integers(1, 4)), rng) if click is None else click
        height, peak = 10 ** rng.uniform(0.5, 1.5), abs(click).argmax()
        pair[start : start + len(click), 1] += click * height / click[peak] * rng.choice([-1, 1])
        hz = rng.uniform(8, 50) + rng.uniform(0, 160) * np.exp(-age / rng.uniform(0.005, 0.06))
        swing = np.sin(2 * np.pi * np.cumsum(hz) / RATE) * np.exp(-age / rng.uniform(0.008, 0.08))
        size = height * 10 ** rng.uniform(-1.3, -0.3) * rng.choice([-1, 1])
        pair[start + peak :][: len(age), 0] += size * swing
    return pair[:FRAMES]


def shellac(rng: np.random.Generator, frames: int = FRAMES) -> np.ndarray:
    """(frames, 2): hiss, and crackle so dense that it merges with the hiss, at unit level."""
    count = int(10 ** rng.uniform(2.5, 4)) * frames // FRAMES
    wear = np.exp(rng.uniform(0, 1.5) * np.repeat(rng.standard_normal(frames // 256), 256))
    positions = rng.choice(frames, count, p=wear / wear.sum())
    grains = np.bincount(positions, rng.standard_t(rng.uniform(2.2, 4), count), frames)
    parts = np.stack([rng.standard_normal(frames) * grains.std() * rng.uniform(0.2, 1.5), grains])
    turn, pole = np.pi * 2 ** rng.uniform(-3.5, -0.3), rng.uniform(0.2, 0.9)
    parts = lfilter([1, -rng.uniform(0, 1)], [1, -2 * pole * np.cos(turn), pole**2], parts)
    return parts.T / parts.sum(axis=0).std()

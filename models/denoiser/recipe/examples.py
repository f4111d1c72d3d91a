"""Noisy recordings with their clean truth, prepared as the product prepares its input."""

from typing import NamedTuple

import numpy as np
import torch
from scipy import fft
from torch import Tensor

from takesmith.models.denoiser import inference as denoiser
from takesmith.models.denoiser.bands import (
    LONG,
    RATE,
    RATIO,
    SHORT,
    mean_power,
    pool,
    widths_within,
)
from takesmith.models.denoiser.noise import NOTHING, estimate_noise
from takesmith.models.denoiser.recipe import sounds
from takesmith.models.denoiser.recipe.sounds import Folders, Rng
from takesmith.models.denoiser.recipe.spectra import analyse, band_products, short_span

HOP = LONG // 2
CROP = 24  # long frames the network is shown; the noise estimate sees the whole recording
POOL = 96
WAITING = 300  # examples are drawn from this many, so that a batch holds different recordings


class Example(NamedTuple):
    tiles: np.ndarray
    profile: np.ndarray
    noisy: np.ndarray  # ((CROP + 1) * HOP,), scaled so that the whole recording has unit power
    clean: np.ndarray
    correction: np.ndarray  # (BANDS,): log of the true noise over the estimate
    unseen: np.ndarray  # (BANDS,): below this correction, noise cannot be told from none


def _power(audio: np.ndarray, size: int) -> np.ndarray:
    """`denoiser_bands.band_power` of the audio, but quicker."""
    spectra = analyse(audio, size)
    sums = band_products(spectra, spectra)
    return sums / widths_within(sums.shape[-1], spectra.shape[-1]).astype(np.float32)


class Mixer:
    """Mixes from pools of music and noise that it keeps renewing."""

    def __init__(self, music: Folders, noise: Folders, rng: Rng) -> None:
        self.music, self.noise, self.rng = music, noise, rng
        self.pieces: list[np.ndarray] = []
        self.noises: list[np.ndarray] = []
        self.waiting: list[Example] = []

    def batch(self, size: int) -> list[Tensor]:
        """The fields of `size` examples, stacked."""
        rng = self.rng
        while len(self.waiting) < size + min(WAITING, 4 * len(self.pieces)):
            if len(self.pieces) < POOL // 2 or rng.random() < 0.25:
                self.pieces = [*self.pieces[-POOL:], sounds.music(self.music, rng)]
            if len(self.noises) < POOL // 2 or rng.random() < 0.12:
                self.noises = [*self.noises[-POOL:], sounds.noise(self.noise, rng)]
            self.waiting += self._examples(*self._recording())
        examples = [self.waiting.pop(rng.integers(len(self.waiting))) for _ in range(size)]
        return [torch.from_numpy(np.stack(field)) for field in zip(*examples, strict=True)]

    def _pick(self, clips: list[np.ndarray], channels: int, frames: int) -> np.ndarray:
        start = self.rng.integers(sounds.FRAMES - frames + 1)
        clip = clips[self.rng.integers(len(clips))][:: self.rng.choice([-1, 1])]
        return clip[:channels, start : start + frames].copy()

    def _recording(self) -> tuple[np.ndarray, np.ndarray]:
        """Clean audio and its noise, each (channels, frames)."""
        rng = self.rng
        channels = int(rng.integers(1, 3))
        frames = min(sounds.FRAMES, HOP * int(rng.integers(CROP + 2, 150)))
        clean, noise = (self._pick(clips, channels, frames) for clips in (self.pieces, self.noises))
        kind = rng.random()
        snr_db = rng.uniform(6, 30) if kind < 0.7 else rng.uniform(0, 50)
        noise *= 0 if kind > 0.82 else 10 ** (-snr_db / 20)
        if kind < 0.02:
            clean *= 0
        if rng.random() < 0.3:
            for _ in range(rng.integers(1, 3)):
                length = int(RATE * rng.uniform(0.3, 1.3))
                start = rng.choice([0, frames - length, int(rng.integers(frames - length))])
                clean[:, start : start + length] = 0
        if rng.random() < 0.3:  # splices, gain riding and worn passages
            knots = np.sort(rng.uniform(0, frames // 256, rng.integers(1, 4)))
            edges = np.stack([knots, knots + rng.choice([1, 1, 50, 400])], axis=1).ravel()
            levels = np.repeat(rng.uniform(-7, 5, len(knots) + 1), 2)[1:-1]
            curve = np.interp(np.arange(frames // 256), np.maximum.accumulate(edges), levels)
            noise *= np.repeat(10 ** (curve / 20).astype(np.float32), 256)
        return self._edited(clean, noise)

    def _edited(self, clean: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What may happen to a recording afterwards: fades, silence, a lower sample rate."""
        rng, frames = self.rng, clean.shape[1]
        for direction in (1, -1):
            if rng.random() < 0.08:
                silence, fade = rng.integers(frames // 6), rng.integers(1, frames // 3)
                ramp = (np.arange(-silence, fade, dtype=np.float32) / fade).clip(0)
                ramp **= rng.integers(1, 3)
                for part in (clean, noise):
                    part[:, ::direction][:, : len(ramp)] *= ramp
        if rng.random() < 0.07:
            kept = int(frames * rng.choice([4000, 4000, 5500, 8000, 11025, 16000]) / RATE)
            clean, noise = (fft.irfft(fft.rfft(part)[:, :kept], frames) for part in (clean, noise))
        return clean, noise

    def _examples(self, clean: np.ndarray, noise: np.ndarray) -> list[Example]:
        """Three crops of the principal axis, and one of the other axis if there is one."""
        rng, noisy = self.rng, clean + noise
        energies, axes = np.linalg.eigh(noisy @ noisy.T)
        if energies[-1] < 1:
            return []
        rotation = axes.T[energies > 1e-6 * energies[-1]][::-1].copy()
        if len(noisy) > 1:
            noisy, clean = rotation @ noisy, rotation @ clean
        fine = _power(noisy, LONG)
        firsts = rng.integers(fine.shape[1] - CROP + 1, size=len(noisy) + 2)
        studied = fine
        if rng.random() < 0.04:  # only a moment to go by, as in a very short item
            firsts[:] = firsts[0]
            studied = fine[:, firsts[0] : firsts[0] + rng.integers(2, CROP)]
        if not studied.any(axis=(1, 2)).all():
            return []
        estimates = [estimate_noise(channel) for channel in studied]
        scales = mean_power(fine).mean(axis=1)
        truth = _power(noisy - clean, LONG).mean(axis=1)
        truth = pool(truth, RATIO) + NOTHING * scales[:, None]
        given = rng.random() < 0.1
        noises = np.stack([estimate.power for estimate in estimates])
        if given:
            noises = truth * np.exp(rng.normal(0, 0.12, truth.shape), dtype=np.float32)
        examples = []
        for axis, starts in enumerate((firsts[:3], firsts[3:])[: len(noisy)]):
            own, estimate, gain = noises[axis], estimates[axis], scales[axis] ** -0.5
            profile = denoiser.profile_features(estimate, own, given=given, secondary=axis > 0)
            floor = denoiser.local_floor(fine[axis], own)
            unseen = np.log(pool(estimate.frames, RATIO) / own).min(axis=0) - 4
            for first in np.unique(starts):
                frames, span = (
                    slice(first, first + CROP),
                    slice(first * HOP, (first + CROP + 1) * HOP),
                )
                short = _power(short_span(noisy[:, span]), SHORT)
                levels = list(map(denoiser.tile_levels, fine[:, frames], short, noises))
                tiles = denoiser.tile_features(levels.pop(axis), floor[frames], *levels)
                audio = gain * noisy[axis, span], gain * clean[axis, span]
                examples.append(Example(tiles, profile, *audio, np.log(truth[axis] / own), unseen))
        return examples

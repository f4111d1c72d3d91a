"""Denoising with two-pass Wiener gains at two time resolutions."""

import numpy as np

from takesmith.models.denoiser.bands import (
    BANDS,
    FINE_BANDS,
    RATIO,
    band_power,
    mean_power,
    pool,
    quantiles,
    smooth,
    spread,
)
from takesmith.restoration.noise.reducer import AxisDenoiser, Cleaner
from takesmith.restoration.noise.survey import Axis, Group, Survey
from takesmith.source import Audio

_REGION = 8  # fine bands
_BASS = 12  # bands, 250 Hz
_MOST_RUMBLE = 0.025  # of a recording's power


class StatisticalDenoise(AxisDenoiser):
    """Removes steady noise, which it measures in pauses or else under the music.

    A long window separates partials from the noise between them. Its result is the pilot for
    Wiener gains in a short window, which keep attacks sharp. The method is Takesmith's own:
    see docs/methods/denoise.md. Takes and returns (channels, frames).

    >>> import numpy as np
    >>> hiss = np.random.default_rng(0).normal(0, 0.01, (1, 88200))
    >>> bool(StatisticalDenoise()(hiss, 44100).std() < 0.003)
    True
    """

    _context_frames, _block_frames = 6, 160

    def _refine(self, found: Survey, *, given: bool) -> Cleaner:
        for axis in found.axes:
            if not given and not (axis.estimate.paused or axis.estimate.bare):
                axis.noise = _sparing_bass(axis)
        return _WienerCleaner(found, self._floor)


def _sparing_bass(axis: Axis) -> np.ndarray:
    """Without a pause, a steady bass line passes for rumble. Limits what that can cost."""
    total = mean_power(axis.estimate.frames).mean()
    bass = np.arange(BANDS) < _BASS
    share = mean_power(axis.noise * bass) / total
    is_all_noise = mean_power(axis.noise) > 0.6 * total
    if is_all_noise or share < _MOST_RUMBLE:
        return axis.noise
    return np.where(bass, axis.noise * np.float32(_MOST_RUMBLE / share), axis.noise)


class _WienerCleaner(Cleaner):
    def __init__(self, found: Survey, floor: np.float32) -> None:
        super().__init__(found, floor)
        self.busy = {axis: _busy(axis) for axis in found.axes}

    def clean(self, axes: Audio, group: Group) -> Audio:
        return np.stack(list(map(self._clean, axes, group.axes)))

    def _clean(self, audio: Audio, axis: Axis) -> Audio:
        # With no music to protect, the noise's own ups and downs can go as well.
        usual = axis.noise * np.float32(2 if axis.estimate.bare else 1)
        long = self.long.forward(audio)
        snr = band_power(long, FINE_BANDS) / np.repeat(usual, RATIO)
        fade = _fade(snr * np.repeat(usual / axis.noise, RATIO))
        long *= spread(_wiener(_prior_snr(snr / fade, self.busy[axis])), self.long.bins)
        pilot = self.short.forward(self.long.inverse(long, len(audio)))

        short = self.short.forward(audio)
        nearest_long = (np.arange(len(short)) + RATIO // 2) // RATIO
        noise = fade[nearest_long] * usual
        prior = band_power(pilot, BANDS) / noise
        # The long window smears an attack into frames where the input has nothing above the noise.
        present = np.maximum(smooth(band_power(short, BANDS) / noise, 5, 1) - 0.92, 0) + 0.05
        allowed = np.sqrt(present / np.maximum(smooth(prior, 5, 1), present))
        allowed *= 1 - self.floor
        short *= spread(self.floor + 0.3 * allowed * _wiener(1.3 * prior + 0.04), self.short.bins)
        pilot *= spread(0.7 * allowed, self.short.bins)
        short += pilot
        return self.short.inverse(short, len(audio))


def _wiener(snr: np.ndarray) -> np.ndarray:
    return snr / (1 + snr)


def _prior_snr(snr: np.ndarray, busy: np.ndarray) -> np.ndarray:
    """The clean signal's power over the noise's, from the input's, (frames, FINE_BANDS).

    A cell counts only as far as its neighbours, its region and its band's history back it up,
    which keeps musical noise away. The exponents were fitted for least error on mixtures of the
    network's training material.
    """
    near = smooth(smooth(snr, 1, 0), 1, 1) + 0.1
    region = smooth(smooth(pool(np.minimum(snr, 4), _REGION), 2, 1), 1, 0) + 0.1
    support = np.repeat(0.016 * region**1.26 * busy**1.1, _REGION, axis=1)
    return support * np.minimum(near, 1e12) ** 1.45 + 0.02


def _busy(axis: Axis) -> np.ndarray:
    """How far each region usually rises above the noise, up to eight times."""
    snr = np.minimum(axis.estimate.frames / np.repeat(axis.noise, RATIO), 8)
    return smooth(pool(snr.mean(axis=0), _REGION), 1, 0) + 0.1


def _fade(snr: np.ndarray) -> np.ndarray:
    """The share of its usual power that the noise can have in each frame, (frames, 1)."""
    broad = smooth(pool(pool(snr[:, : FINE_BANDS // 2], 8), 4), 1, 0)
    return np.clip(1.5 * quantiles(broad.T, (0.5,)).T, 1e-6, 1)

"""Denoising with two-pass Wiener gains at two time resolutions."""

import numpy as np

from takesmith.models.denoiser_bands import FINE_BANDS, RATIO, band_power, smooth, spread
from takesmith.restoration.denoiser import AxisDenoiser, Cleaner
from takesmith.restoration.noise_survey import Group, Survey
from takesmith.source import Audio


class StatisticalDenoise(AxisDenoiser):
    """Removes steady noise, which it measures in pauses or else under the music.

    A long window separates partials from the noise between them. Its result is the pilot for
    Wiener gains in a short window, which keep attacks sharp. After C. Plapous, C. Marro and
    P. Scalart's two-step noise reduction. Takes and returns (channels, frames).

    >>> import numpy as np
    >>> hiss = np.random.default_rng(0).normal(0, 0.01, (1, 88200))
    >>> bool(StatisticalDenoise()(hiss, 44100).std() < 0.003)
    True
    """

    _context_frames, _block_frames = 4, 128

    def _refine(self, found: Survey, *, given: bool) -> Cleaner:
        return _WienerCleaner(found)


class _WienerCleaner(Cleaner):
    def clean(self, axes: Audio, group: Group) -> Audio:
        return np.stack(
            [self._clean(a, axis.noise) for a, axis in zip(axes, group.axes, strict=True)]
        )

    def _clean(self, audio: Audio, noise: np.ndarray) -> Audio:
        long = self.long.forward(audio)
        snr = band_power(long, FINE_BANDS) / np.repeat(noise, RATIO)
        rough = np.maximum(1 - 1.3 / (smooth(smooth(snr, 1, 0), 1, 1) + 1e-9), 0)
        prior = 1.5 * rough**2 * snr
        long *= spread(prior / (1 + prior), self.long.bins)
        return self.long.inverse(long, len(audio))

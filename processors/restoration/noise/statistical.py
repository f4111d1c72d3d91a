"""Denoising with two-pass Wiener gains at two time resolutions."""

import numpy as np

from takesmith.models.denoiser.bands import (
    BANDS,
    FINE_BANDS,
    RATIO,
    SineStft,
    band_power,
    pool,
    smooth,
    spread,
)
from takesmith.models.denoiser.floors import Floors
from takesmith.models.denoiser.grid import Grid
from takesmith.models.denoiser.inference import Cleaned
from takesmith.models.wiener import gains
from takesmith.restoration.noise.following import Division, FollowingReducer
from takesmith.restoration.noise.tracking import Passage
from takesmith.source import Audio, Source
from takesmith.task import Task

_LONG_SHARE = 0.7  # of the result. Less keeps attacks sharper, and leaves noise around partials
_LEAST_SNR = 0.05  # keeps the short window's gains from flickering between nothing and something


class StatisticalDenoise(FollowingReducer):
    """Removes noise that holds still between edits, which it reads from the quiet levels nearby.

    A long window separates partials from the noise between them. Its result is the pilot for
    Wiener gains in a short window, which keep attacks sharp. The method is Takesmith's own:
    see docs/methods/denoise.md. Takes and returns (channels, frames).

    >>> import numpy as np
    >>> hiss = np.random.default_rng(0).normal(0, 0.01, (1, 88200))
    >>> bool(StatisticalDenoise()(hiss, 44100).std() < 0.003)
    True
    """

    def _division(self, source: Source, task: Task) -> Division:
        return Division([Passage(0, _WienerCleaner())])


class _WienerCleaner:
    layout = task = "music"

    def clean(
        self, grid: Grid, axes: Audio, floors: list[Floors], *, told: bool, least_gain: float
    ) -> Cleaned:
        # A long frame is centred on each tile.
        inset = grid.margin - grid.tile // 2
        pairs = zip(axes[:, inset:-inset], floors, strict=True)
        audio, noise = zip(*(_clean(grid, *pair, told, least_gain) for pair in pairs), strict=True)
        return Cleaned(np.stack(audio), np.stack(noise))


def _clean(
    grid: Grid, audio: Audio, floors: Floors, told: bool, least_gain: float
) -> tuple[Audio, np.ndarray]:
    long, short = SineStft(2 * grid.tile), SineStft(2 * grid.tile // RATIO)
    spectrum = long.forward_unpadded(audio)
    power = band_power(spectrum, FINE_BANDS)
    noise = gains.noise_power(power, floors, told)
    spectrum *= spread(gains.gains(gains.bundled(), power / noise), long.bins)
    first = long.inverse(spectrum, len(audio))
    noise = pool(noise, RATIO)

    whole, pilot = short.forward(audio[grid.tile : -grid.tile]), short.forward(first)
    nearest = noise[(np.arange(len(whole)) + RATIO // 2) // RATIO]
    prior = band_power(pilot, BANDS) / nearest + _LEAST_SNR
    # The long window smears an attack into frames where the input has nothing above the noise.
    present = np.maximum(smooth(band_power(whole, BANDS) / nearest, 5, 1) - 1, 0) + 2 * _LEAST_SNR
    allowed = (1 - least_gain) * np.sqrt(present / np.maximum(smooth(prior, 5, 1), present))
    whole *= spread(least_gain + (1 - _LONG_SHARE) * allowed * prior / (1 + prior), short.bins)
    whole += pilot * spread(_LONG_SHARE * allowed, short.bins)
    return np.pad(short.inverse(whole, len(first)), grid.tile // 2), noise

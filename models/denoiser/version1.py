"""Runs a model of version 1, on tiles of 93 ms by two bands whose levels count from the noise."""

from pathlib import Path

import numpy as np

from takesmith.models import runtime
from takesmith.models.denoiser import bands
from takesmith.models.denoiser.bands import BANDS, RATIO, band_power, pool, quantiles, smooth
from takesmith.models.denoiser.floors import LEAST_POWER, Floors
from takesmith.models.denoiser.grid import Grid
from takesmith.models.denoiser.inference import Cleaned
from takesmith.models.wiener.gains import noise_power
from takesmith.source import Audio

_TILES, _LEAST_LEVEL = BANDS // 2, -6.0
_LEAD = RATIO // 2  # short frames in a tile before its long frame's centre


class Version1Network:
    layout = task = "music"

    def __init__(self, path: Path) -> None:
        self._model = runtime.load(path)

    def clean(
        self, grid: Grid, axes: Audio, floors: list[Floors], *, told: bool, least_gain: float
    ) -> Cleaned:
        axes = axes[:, grid.margin : -grid.margin]
        long, short = bands.SineStft(2 * grid.tile), bands.SineStft(2 * grid.tile // RATIO)
        spectra, shorts = long.forward(axes), short.forward(axes)
        fine = band_power(spectra[:, :-1], bands.FINE_BANDS) + LEAST_POWER
        coarse = band_power(shorts, BANDS)
        noise = np.stack(
            [pool(noise_power(*x, told), RATIO) for x in zip(fine, floors, strict=True)]
        )
        usual = np.median(noise, axis=1) + LEAST_POWER
        levels = [*map(_levels, fine, np.roll(coarse[:, :-1], _LEAD, axis=1), usual)]
        levels.append(np.full_like(levels[0], _LEAST_LEVEL))  # a lone channel's partner
        cleaned = np.empty_like(axes)
        for axis, (power, whole) in enumerate(zip(fine, shorts, strict=True)):
            held = _log(bands.opening(smooth(pool(power, RATIO) / usual[axis], 1, 0), 7, 0))
            tiles = np.dstack([levels[axis], held.reshape(-1, _TILES, 2), levels[1 - axis]])
            profile = _profile(power, usual[axis], told=told, secondary=axis > 0)
            masks = self._model.run(tiles=tiles[None], profile=profile[None])[0][0]
            spectra[axis, :-1] *= bands.spread(masks[..., :8].reshape(len(masks), -1), long.bins)
            first = short.forward(long.inverse(spectra[axis], axes.shape[1]))
            kept, back = (_untiled(m, short.bins) for m in (masks[..., 8:16], masks[..., 16:]))
            second = (kept - back) * first + back * whole
            gain = np.sqrt(band_power(second, BANDS) / (coarse[axis] + 1e-30))
            second += bands.spread(np.maximum(least_gain - gain, 0), short.bins) * whole
            cleaned[axis] = short.inverse(second, axes.shape[1])
        return Cleaned(cleaned, noise)


def _log(ratio: np.ndarray) -> np.ndarray:
    return np.log(ratio + np.float32(np.exp(_LEAST_LEVEL)))


def _levels(fine: np.ndarray, short: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """(frames, tiles, 16): eight fine bands, then four short frames of two bands."""
    long = (fine / noise.repeat(RATIO)).reshape(len(fine), _TILES, -1)
    short = (short / noise).reshape(len(fine), RATIO, _TILES, 2).swapaxes(1, 2)
    return _log(np.dstack([long, short.reshape(long.shape)]))


def _untiled(tiles: np.ndarray, bins: int) -> np.ndarray:
    frames = tiles.reshape(-1, _TILES, RATIO, 2).swapaxes(1, 2).reshape(-1, BANDS)
    return bands.spread(np.pad(frames[_LEAD:], ((0, _LEAD + 1), (0, 0)), "edge"), bins)


def _profile(fine: np.ndarray, noise: np.ndarray, *, told: bool, secondary: bool) -> np.ndarray:
    """(tiles, 36): a summary of the block, from which the network corrects `noise`."""
    power = pool(fine, RATIO) / noise
    levels, broad = np.log(smooth(power, 1, 0)), smooth(pool(np.log(power), 2), 3, 1)
    rows = [
        *quantiles(levels, (0.02, 0.1, 0.3, 0.6, 0.9)),
        *quantiles(broad, (0.02, 0.1, 0.3, 0.6)),
        *quantiles(levels - quantiles(broad.T, (0.25,)).T, (0.1, 0.3)),
        np.log(power.mean(axis=0)),
        levels[smooth(broad.mean(axis=1), 2, 0).argmin()],
        np.log(quantiles(fine, (0.2,))[0] / noise.repeat(RATIO)),
        np.log(noise / bands.mean_power(fine).mean()) / 2 + 2,
    ]
    facts = [told, False, secondary, np.log(min(len(fine), 100) / 50)]  # False: not from pauses
    columns = [row.reshape(_TILES, -1).clip(-12, 12) / 3 for row in rows]
    return np.hstack([np.tile(facts, (_TILES, 1)), *columns], dtype=np.float32)

"""What lies within most of a minute of each block: its level, its stereo axes and its floors."""

import threading
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from takesmith.models.denoiser.axes import principal_axes
from takesmith.models.denoiser.bands import opening
from takesmith.models.denoiser.floors import (
    LEAST_POWER,
    NEAR,
    STRETCH,
    Floors,
    floors,
    stretch_spectra,
    told,
)
from takesmith.models.denoiser.grid import Grid
from takesmith.restoration.noise.noise_print import NoisePrint
from takesmith.source import Channels, Source, mirrored

REACH = 96  # stretches each way: 36 s, or 18 s with a voice's windows
UNEQUAL_NOISE_DB = 6  # beyond this, mixing a pair would carry one channel's noise into the other
_PAGE = 16  # stretches that are measured, and remembered, together


class View(NamedTuple):
    axes: np.ndarray  # (axes, channels) unit vectors
    level: float  # RMS, summed over the channels
    floors: list[Floors]  # for each axis


class Neighbourhood:
    """Of one channel or a pair. Memory does not grow with the recording's length."""

    def __init__(self, whole: Source, pair: slice, grid: Grid, given: NoisePrint | None) -> None:
        self.source, self.grid = Channels(whole, pair), grid
        self.stretches = -(-whole.frames // (STRETCH * grid.tile))
        self._peak = np.float32(max(whole.ceiling(), 1e-30))  # so that no power underflows
        self._given = None
        if given:
            # A print's band reaches from its first bin to the next band's.
            centres = grid.centres_hz(grid.short) + grid.sample_rate / grid.short.stft.size / 2
            covariance = given.covariance(centres, whole.sample_rate, whole.channels, pair)
            self._given = covariance * (grid.short.bins > 0)
        self._given_is_of_pair = given is not None and len(given.levels_db) == whole.channels
        self._lock = threading.Lock()
        self._page = lru_cache(maxsize=2 * REACH // _PAGE + 12)(self._measure)

    def view(self, first: int, stop: int) -> View | None:
        """For stretches `first` to `stop`, or None amid digital silence."""
        low, high = max(0, first - REACH), min(self.stretches, stop + REACH)
        with self._lock:
            pages = [self._page(page) for page in range(low // _PAGE, -(-high // _PAGE))]
        powers = np.concatenate(pages, axis=2)[:, :, low % _PAGE :][:, :, : high - low]
        bins = self.grid.long.bins
        total = (powers @ (bins / bins.sum())).mean(axis=-1, dtype=float)
        power = total.trace()
        if power < 1e-25:
            return None
        axes = principal_axes(total)
        if len(axes) == 2 and _unequal_noise(powers, power):
            axes = np.eye(2, dtype=np.float32)[np.argsort(-total.diagonal())]
        wanted = np.arange(first, stop).clip(low, high - 1) - low
        found = []
        for weights in axes:
            mixed = np.tensordot((np.outer(weights, weights) / power).astype(np.float32), powers)
            found.append(floors(np.maximum(mixed, 0), wanted))
        level = float(self._peak) * power**0.5
        return View(axes, level, found if self._given is None else self._told(axes, found, level))

    def _measure(self, page: int) -> np.ndarray:
        """(channels, channels, stretches, fine bands): powers and cross powers."""
        tile, long = self.grid.tile, self.grid.long
        start = page * _PAGE * STRETCH * tile - tile // 2
        audio = mirrored(self.source, start, start + (_PAGE * STRETCH + 1) * tile) / self._peak
        spectra = [stretch_spectra(self.grid, channel) for channel in audio]
        powers = np.empty((len(audio), len(audio), _PAGE, len(long.bins)), np.float32)
        for a, b in combinations_with_replacement(range(len(audio)), 2):
            product = long.product(spectra[a], spectra[b])
            powers[a, b] = powers[b, a] = product.reshape(_PAGE, STRETCH, -1).mean(axis=1)
        return powers

    def _told(self, axes: np.ndarray, found: list[Floors], level: float) -> list[Floors]:
        assert self._given is not None
        noise = np.einsum("ai,aj,ijb->ab", axes, axes, self._given)
        if not self._given_is_of_pair and axes.all():  # the print cannot say how they share it
            typical = np.exp([[np.mean(each.related)] for each in found])
            noise = self._given.trace() * typical / typical.sum()
        fine = np.repeat((noise / level**2).clip(0, 1e12), 4, axis=1)
        return list(map(told, found, fine))


def _unequal_noise(powers: np.ndarray, total: float) -> bool:
    columns = powers.reshape(2, 2, powers.shape[2], -1, 8)[(0, 1), (0, 1)].mean(axis=-1)
    left, right = opening(columns / np.float32(total), NEAR // 2, 1) + LEAST_POWER
    heard = np.maximum(left, right) > 10 * LEAST_POWER
    ratios_db = 10 * np.log10(left[heard] / right[heard])
    return bool(heard.any() and abs(np.median(ratios_db)) > UNEQUAL_NOISE_DB)

"""What the network is shown. Every value is a ratio, so the input's level does not matter."""

from typing import NamedTuple

import numpy as np

from takesmith.dsp.stft import Spectrum
from takesmith.models.denoiser.bands import neighbours, smooth
from takesmith.models.denoiser.floors import LEAST_POWER, STRETCH, Floors
from takesmith.models.denoiser.grid import VALUES, Grid, Window
from takesmith.source import Audio

# Where each input lies along the last axis of a tile.
LONG, SHORT, PARTNER = (slice(k * VALUES, (k + 1) * VALUES) for k in range(3))
DETAIL, GUESSES, FACTS = slice(48, 56), slice(56, 66), slice(66, 77)
FEATURES = FACTS.stop

_MEAN = np.full(VALUES, 1 / VALUES, np.float32)
_LOG_BIAS = np.float32(np.euler_gamma)  # by which the mean log of noise's power lies under its log
_LOW_HALF_BIAS = np.float32(0.8)  # the same, once values above that level are cut down to it
_MOMENT = 3  # tiles: the reach of the quickest floors, which follow a gate or a pulse


class Channel(NamedTuple):
    """Some tiles of one channel, or of one axis of a pair, over the recording's level."""

    long: np.ndarray  # (tiles, columns, VALUES): log power
    floors: Floors  # one row a tile

    @classmethod
    def of(cls, grid: Grid, spectrum: Spectrum, floors: Floors, first_tile: int = 0) -> "Channel":
        """`first_tile` counts from the first stretch of `floors`."""
        long = levels(grid.long, spectrum)
        stretches = (first_tile + np.arange(len(long))) // STRETCH
        return cls(long, Floors(*(rows.take(stretches, 0, mode="clip") for rows in floors)))


def levels(window: Window, spectrum: Spectrum) -> np.ndarray:
    return window.tiled(np.log(window.power(spectrum) + LEAST_POWER))


def first_stage(
    own: Channel, short: np.ndarray, partner: Channel | None, *, secondary: bool, told: bool
) -> np.ndarray:
    """(tiles, columns, FEATURES). Levels count from the channel's related floor."""
    floors, base = own.floors, own.floors.related[..., None]
    tiles = np.zeros((*own.long.shape[:2], FEATURES), np.float32)
    tiles[..., LONG], tiles[..., SHORT] = own.long - base, short - base
    balance = np.zeros_like(floors.related)
    if partner:
        tiles[..., PARTNER] = partner.long - partner.floors.related[..., None]
        balance = partner.floors.related - floors.related
    tiles[..., DETAIL] = floors.detail

    now, typical = np.log(np.exp(own.long) @ _MEAN), own.long @ _MEAN + _LOG_BIAS
    between = np.minimum(own.long, typical[..., None]) @ _MEAN + _LOW_HALF_BIAS
    around = neighbours(now, _MOMENT, 0)
    guesses = (
        floors.overall,
        floors.before,
        floors.after,
        np.min(around[: _MOMENT + 1], axis=0),
        np.min(around[_MOMENT:], axis=0),
        np.mean(neighbours(now, 1, 1), axis=0),
        np.maximum(*around[_MOMENT - 2 : _MOMENT]),  # what may still reverberate
        typical,
        smooth(between, 2, 1),
        smooth(np.min(neighbours(between, 3, 1), axis=0), 3, 1),
    )
    tiles[..., GUESSES] = np.stack(guesses, axis=-1) - base
    facts = (
        floors.related / 6 + 1,
        np.log(np.minimum(floors.support, 16)) - 1,
        3 * floors.share - 1,
        balance.clip(-9, 9) / 3,
        (1 - 2 * secondary) * (partner is not None),
        2 * told,
        *_texture(own.long, short, partner, now - typical),
    )
    for place, fact in enumerate(facts, FACTS.start):
        tiles[..., place] = fact
    return tiles


def _texture(
    long: np.ndarray, short: np.ndarray, partner: Channel | None, peakiness: np.ndarray
) -> list[np.ndarray]:
    """How unlike Gaussian noise each tile is. All of these are near zero for noise."""
    pattern = long - (long @ _MEAN)[..., None]
    earlier, *_, later = neighbours(pattern, 2, 0)  # the nearest tiles that share no audio
    lasting = (pattern * (earlier + later)) @ _MEAN / 2
    shared = np.zeros_like(lasting)
    if partner:
        shared = (pattern * partner.long) @ _MEAN
    spikiness = np.log(np.exp(short) @ _MEAN) - short @ _MEAN
    signs = (peakiness, spikiness, lasting, shared, smooth(smooth(lasting, 2, 0), 2, 1))
    return [np.arcsinh(2 * sign) for sign in signs]


def pilot(grid: Grid, long: Spectrum, mask: np.ndarray) -> Spectrum:
    """The first stage's result, seen through the short window."""
    audio: Audio = grid.long.inverse(grid.long.masked(long, grid.long.untiled(mask)))
    return grid.short.forward(grid.short_span(audio))


def second_stage(
    grid: Grid, own: Channel, short: np.ndarray, removed: Spectrum, kept: Spectrum
) -> np.ndarray:
    """(tiles, columns, 3 * VALUES): the levels of the input, and of what was kept and taken out."""
    parts = [short, levels(grid.short, kept), levels(grid.short, removed)]
    return np.concatenate(parts, axis=-1) - own.floors.related[..., None]

"""The quiet levels around each moment of a recording, from which the network reads the noise.

A recording is cut into stretches of four tiles. None of these floors is the noise: each is right
in some recordings and wrong in others, and the network has learned which to believe.
"""

from typing import NamedTuple

import numpy as np

from takesmith.dsp.stft import Spectrum, Stft
from takesmith.models.denoiser.bands import neighbours, opening
from takesmith.models.denoiser.grid import Grid
from takesmith.source import Audio

STRETCH = 4  # tiles
NEAR = 5  # stretches: longer than most notes, and shorter than most takes
LEAST_POWER = np.float32(1e-10)  # of the recording's; anything lower is digital silence

_DB = np.log(10) / 10  # levels are natural logarithms of power
# The level of noise in one column of a stretch scatters by 1 dB, so these are a few times that.
_AT_THE_FLOOR, _SAME_LEVEL = 3 * _DB, 4.5 * _DB
_SOME_COLUMNS, _A_FEW_COLUMNS = 0.12, 0.06
_STEADY = 1.5 * _DB  # noise stays this near its level in most stretches
_FLAT = 0.3  # the log of a column's mean over the mean of its fine bands' logs; noise has 0.1


class Floors(NamedTuple):
    """Levels for each stretch and column, against the level of the recording."""

    related: np.ndarray  # the lowest among the stretches that may have this one's noise
    overall: np.ndarray  # the lowest anywhere
    before: np.ndarray  # the lowest of the NEAR stretches before
    after: np.ndarray
    support: np.ndarray  # how many stretches lie at `related`
    share: np.ndarray  # and what share that is of those that may have this noise
    detail: np.ndarray  # (stretches, columns, 8): the fine bands of `related` against their mean


def stretch_spectra(grid: Grid, audio: Audio) -> Spectrum:
    """One long frame a tile, from whole stretches of a channel and half a tile at either end."""
    return Stft(grid.long.stft.size, grid.tile).forward_unpadded(audio)


def stretch_powers(grid: Grid, audio: Audio) -> np.ndarray:
    """(stretches, fine bands), from audio as `stretch_spectra` takes it."""
    power = grid.long.power(stretch_spectra(grid, audio))
    return power.reshape(-1, STRETCH, power.shape[1]).mean(axis=1)


def floors(powers: np.ndarray, wanted: slice | np.ndarray) -> Floors:
    """For the `wanted` stretches, from `stretch_powers` over the recording's mean power."""
    fine = powers.reshape(len(powers), -1, 8) + LEAST_POWER
    levels = np.log(fine.mean(axis=2))
    held = opening(levels, NEAR // 2, 0)
    related = _related(held, _like_noise(fine, levels, held), wanted)
    among = np.where(related[:, :, None], levels, np.inf)
    lowest = (among < among.min(axis=1, keepdims=True) + _AT_THE_FLOOR).astype(np.float32)
    support = lowest.sum(axis=1)
    mean = (lowest.transpose(2, 0, 1) @ fine.swapaxes(0, 1)).swapaxes(0, 1) / support[..., None]
    floor = mean.mean(axis=2)
    sounding = levels.max(axis=1) > np.log(2 * LEAST_POWER)
    overall = levels[sounding if sounding.any() else slice(None)].min(axis=0)
    around = [shifted[wanted] for shifted in neighbours(levels, NEAR, 0)]
    return Floors(
        related=np.log(floor),
        overall=np.broadcast_to(overall, floor.shape),
        before=np.min(around[:NEAR], axis=0),
        after=np.min(around[NEAR + 1 :], axis=0),
        support=support,
        share=support / related.sum(axis=1, keepdims=True, dtype=np.float32),
        detail=np.log(mean / floor[..., None]),
    )


def told(found: Floors, noise: np.ndarray) -> Floors:
    """With the (fine bands,) power of a noise that the user gave. NaN marks what it lacks."""
    fine = noise.reshape(-1, 8).astype(np.float32) + LEAST_POWER
    floor = fine.mean(axis=1)
    known = np.isfinite(floor)
    return found._replace(
        related=np.where(known, np.log(floor), found.related),
        detail=np.where(known[:, None], np.log(fine / floor[:, None]), found.detail),
    )


def _like_noise(fine: np.ndarray, levels: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Where a column is flat and at one level in about half of the stretches around."""
    flat = np.where(levels - np.log(fine).mean(axis=2) < _FLAT, levels, np.inf)
    alike = [abs(other - held) < _STEADY for other in neighbours(flat, NEAR - 1, 0)]
    return np.sum(alike, axis=0) >= NEAR - 1


def _related(held: np.ndarray, like_noise: np.ndarray, wanted: slice | np.ndarray) -> np.ndarray:
    """Which stretches may have the same noise as each wanted one, (wanted, stretches).

    A pause in the same noise lies under the moment's floor, and touches it somewhere. An edit's
    silence touches it nowhere, and the noise of another take crosses it. The same music without
    this noise touches it where the music is loud, but lies under what looks like noise here.
    """
    gap = held[wanted, None] - held
    crosses = (gap < -_SAME_LEVEL).mean(axis=2) > _SOME_COLUMNS
    sounding = held[wanted, None] > np.log(2 * LEAST_POWER)
    touching = (sounding & (gap < _SAME_LEVEL)).sum(axis=2)
    lacks = (like_noise[wanted, None] & (gap > _SAME_LEVEL)).mean(axis=2) > _A_FEW_COLUMNS
    touches = touching >= _SOME_COLUMNS * sounding.sum(axis=2)
    # A stretch that is partly in an edit's silence, or in a quieter take, puts the floor too low.
    before, _, after = neighbours((lacks | ~touches) & ~crosses, 1, 1)
    return touches & ~crosses & ~lacks & ~((before | after) & gap.any(axis=2))

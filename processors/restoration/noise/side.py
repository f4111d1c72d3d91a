"""Keeps the faint difference between the channels of a mono recording as hidden as it was.

It holds little but hiss and a coder's chirps, which do not look like noise, and which the noise
covered. Unless it holds music, it is not worth a cleaner's time.
"""

import numpy as np

from takesmith.models.denoiser.bands import RATIO, SineStft, pool, smooth
from takesmith.models.denoiser.floors import LEAST_POWER, STRETCH, Floors
from takesmith.models.denoiser.grid import Grid
from takesmith.source import Audio

_FAINT = 0.02  # of the main axis' power: a stereo mix has more at the side
_CENTRED = 0.5  # the least weight of a channel in the main axis; two tracks have none
_COVER = 8.0  # times its power: a coder may put more at the side than in the middle
_MORE_THAN_NOISE = 3.0  # times the power that was taken from the main axis
_MARGIN = 2.0  # times the side's own floor, which its noise scatters around


def is_nearly_mono(weights: np.ndarray, axes: Audio) -> bool:
    if len(axes) < 2 or abs(weights[0]).min() < _CENTRED:
        return False
    main, side = np.einsum("af,af->a", axes, axes)
    return bool(0 < side < _FAINT * main)


def holds_music(axes: Audio, main_kept: Audio) -> bool:
    """A narrow stereo mix is faint at the side too, but far above the noise of its middle."""
    removed = axes[0] - main_kept
    return bool(axes[1] @ axes[1] > _MORE_THAN_NOISE * (removed @ removed))


def floor_by_tile(floors: Floors) -> np.ndarray:
    """(tiles, bands), as a cleaner gives its noise."""
    fine = np.exp(floors.related[..., None] + floors.detail).reshape(len(floors.related), -1)
    return pool(fine, RATIO).repeat(STRETCH, axis=0)


def covered_side(
    grid: Grid, given: Audio, clean: Audio, noise: np.ndarray | None, least_gain: float
) -> Audio:
    """`clean`'s second axis, turned down with the first wherever the first's noise covered it.

    With its own `noise`, for each tile, that is subtracted too.
    """
    stft = SineStft(grid.short.stft.size)
    before, after, spectrum = stft.forward(np.stack([given[0], clean[0], clean[1]]))

    def bands(each: np.ndarray) -> np.ndarray:
        return smooth(0.75 * grid.short.power(each), 1, 0) + LEAST_POWER  # scaled for a Hann window

    main, main_kept, removed, side = map(bands, (before, after, before - after, spectrum))
    gain = np.maximum(np.sqrt(main_kept / main), 1 - _COVER * removed / side)
    if noise is None:  # a cleaner has been there already
        gain *= np.sqrt(bands(stft.forward(given[1])) / side)
    else:
        own = noise.take(np.arange(len(side)) * stft.hop // grid.tile, axis=0, mode="clip")
        gain = np.minimum(gain, np.maximum(1 - _MARGIN * own / smooth(side, 1, 1), least_gain))
    return stft.inverse(grid.short.masked(spectrum, np.minimum(gain, 1)), clean.shape[1])

"""Keeps the faint difference between the channels of a mono recording as hidden as it was.

It holds little but a coder's chirps, which do not look like noise, and which the noise covered.
"""

import numpy as np

from takesmith.models.denoiser.bands import smooth
from takesmith.models.denoiser.floors import LEAST_POWER
from takesmith.models.denoiser.grid import Grid
from takesmith.source import Audio

_FAINT = 0.02  # of the main axis' power: a stereo mix has more at the side
_CENTRED = 0.5  # the least weight of a channel in the main axis; two tracks have none
_COVER = 8.0  # times its power: a coder may put more at the side than in the middle


def is_nearly_mono(weights: np.ndarray, axes: Audio) -> bool:
    if len(axes) < 2 or abs(weights[0]).min() < _CENTRED:
        return False
    return bool(0 < np.square(axes[1]).sum() < _FAINT * np.square(axes[0]).sum())


def covered_side(grid: Grid, given: Audio, clean: Audio) -> Audio:
    """`clean`'s second axis, turned down with the first wherever the first's noise covered it."""
    window, stft = grid.short, grid.short.stft
    whole, kept = stft.forward(given), stft.forward(clean)
    main, side, main_kept, side_kept, noise = (
        smooth(window.power(each), 2, 0) + LEAST_POWER
        for each in (*whole, *kept, whole[0] - kept[0])
    )
    allowed = np.maximum(np.sqrt(main_kept / main), 1 - _COVER * noise / side)
    taken = window.masked(kept[1], np.maximum(1 - allowed * np.sqrt(side / side_kept), 0))
    return clean[1] - stft.inverse(taken, clean.shape[1])

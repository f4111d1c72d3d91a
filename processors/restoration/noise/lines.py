"""Takes out the steady tones of a given noise, which a cleaner would take for notes."""

import numpy as np

from takesmith.models.denoiser.bands import RATIO, opening, pool, smooth
from takesmith.models.denoiser.floors import LEAST_POWER, Floors
from takesmith.models.denoiser.grid import Grid
from takesmith.source import Audio

_REACH = 4  # bands: a tone's peak is no wider than this to either side
_PROMINENCE = 4.0  # times the noise beside it. A print of half a second scatters by less
_MARGIN = 1.5  # times its power in the print, since a tone beats with whatever lies under it


def without_lines(
    grid: Grid, given: Audio, clean: Audio, floors: Floors, least_gain: float
) -> Audio:
    """One axis of `clean`, held down to what subtracting the tones from `given` would leave."""
    noise = np.exp(floors.related[0, :, None] + floors.detail[0]).ravel()[::RATIO]
    is_line = (noise > _PROMINENCE * opening(noise, _REACH, 0)) & (grid.short.bins > 0)
    if not is_line.any():
        return clean
    window, stft = grid.long, grid.long.stft
    spectrum = stft.forward(clean)
    before, after = (
        smooth(pool(window.power(each), RATIO), 1, 0) + LEAST_POWER
        for each in (stft.forward(given), spectrum)
    )
    share = smooth(noise, 1, 0) / smooth(before, 1, 1)  # a tone may lie between two bands
    allowed = np.maximum(1 - _MARGIN * share, least_gain) * np.sqrt(before / after)
    taken = window.masked(spectrum, (is_line * np.maximum(1 - allowed, 0)).repeat(RATIO, axis=1))
    return clean - stft.inverse(taken, len(clean))

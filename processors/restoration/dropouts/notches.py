"""Tape dropouts of some 10 ms. They are shorter than the network's frames, so it barely sees them.

Where it has an inkling, a shorter frame looks for a notch in the treble between two like sides.
"""

import numpy as np

from takesmith.dsp.moving import moving_mean
from takesmith.dsp.stft import Stft, power
from takesmith.models.dip_finder.features import CENTRES_HZ, band_shapes
from takesmith.models.dip_finder.inference import MOST_LOSS_DB

INKLING = -2.0  # the network's log odds
HALF, REACH = 2, 6  # frames from the middle to the end of a notch, and to the end of its sides
# Music has shallower notches, and deeper ones between unlike sounds, as at a consonant.
DEPTH_DB, MISMATCH_DB = 7.0, 4.0
_TREBLE = (CENTRES_HZ > 1000) & (CENTRES_HZ < 12000)
_TRUSTED = np.interp(CENTRES_HZ, (500, 1500), (0, 1))  # so short a frame flickers in the bass


def notches(
    signal: np.ndarray, odds: np.ndarray, hop: int, rate: float
) -> list[tuple[int, np.ndarray]]:
    """Each one's first frame, and its loss in dB as (frames, bands)."""
    is_peak = (odds > INKLING) & (odds > np.roll(odds, 1)) & (odds >= np.roll(odds, -1))
    middles = np.flatnonzero(is_peak[REACH + 2 : -REACH - 2]) + REACH + 2
    if not len(middles):
        return []
    stft = Stft(2 * hop, hop)
    pieces = signal[hop * middles[:, None] + np.arange(-(REACH + 1) * hop, (REACH + 1) * hop)]
    powers = power(stft.forward_unpadded(pieces / (np.abs(pieces).max() or 1)))
    bands = moving_mean(powers @ band_shapes(stft.bins, rate).T, 3, axis=2)
    levels = 10 * np.log10(np.abs(bands) + 1e-12)
    side = REACH - HALF + 1
    before, after = np.median(levels[:, :side], axis=1), np.median(levels[:, -side:], axis=1)
    loss = np.minimum(before, after)[:, None] - levels[:, REACH - HALF : REACH + HALF + 1]
    depth = np.median(loss[:, 1:-1, _TREBLE], axis=2).max(axis=1)
    mismatch = np.abs(before - after)[:, _TREBLE].mean(axis=1)
    found = np.flatnonzero((depth > DEPTH_DB) & (depth < MOST_LOSS_DB) & (mismatch < MISMATCH_DB))
    found = found[np.diff(middles[found], prepend=-REACH) > 2 * HALF]
    loss = np.clip(moving_mean(loss, 5, axis=2), 0, MOST_LOSS_DB) * _TRUSTED
    return [(int(middles[index]) - HALF, loss[index]) for index in found]

"""What other microphones heard too was a sound in the room, and no click."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.source import Source

_CELL_S = 0.002
_APART, _BEFORE, _AFTER = 8, 12, 8  # cells: between two microphones, and around an attack
_RISE = 4.0  # in power


def also_heard(others: Sequence[Source], span: range, frames: np.ndarray) -> np.ndarray:
    """Whether another has an attack near each of these frames of the `span`.

    It must ring on, since a scratch or a slipping clock puts the same click on every track.
    """
    cell = max(2, round(_CELL_S * others[0].sample_rate))
    margin = (_APART + _BEFORE + 1) * cell
    count = (len(span) + 2 * margin) // cell
    attacks = np.zeros(count, bool)
    for other in others:
        audio = other.read(span.start - margin, span.start - margin + count * cell + 1)
        slopes = np.diff(audio).reshape(len(audio), count, cell)
        level = np.einsum("cts,cts->t", slopes, slopes, dtype=float)
        before = sliding_window_view(np.pad(level, (_BEFORE, 0)), _BEFORE)[:count].mean(axis=1)
        after = np.median(sliding_window_view(np.pad(level, (0, _AFTER)), _AFTER)[1:], axis=1)
        attacks |= after > _RISE * before + 1e-4 * level.mean()
    near = np.convolve(attacks, np.ones(2 * _APART + 1), "same") > 0
    return near[(frames + margin) // cell]

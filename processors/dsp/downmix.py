"""One channel for analysis."""

import numpy as np

from takesmith.source import Audio


def downmix(audio: Audio) -> np.ndarray:
    """The sum of the channels with its peak at 1. One that is wired backwards does not cancel."""
    rows = _normalised(audio).astype(np.float32, copy=False)
    loudest, mono = max(rows, key=lambda row: row @ row), np.zeros(rows.shape[1], np.float32)
    for row in rows:
        (np.subtract if row @ loudest < 0 else np.add)(mono, row, out=mono)
    return _normalised(mono)


def _normalised(audio: Audio) -> Audio:
    return audio / (max(audio.max(initial=0), -audio.min(initial=0)) or 1)

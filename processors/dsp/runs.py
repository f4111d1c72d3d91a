"""Runs of true values."""

import numpy as np


def runs(flags: np.ndarray) -> np.ndarray:
    """The start and stop of each run of true values, (runs, 2)."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)

"""A moving average, for processors that would load `scipy.ndimage` for that alone."""

import numpy as np


def moving_mean(values: np.ndarray, size: int, *, axis: int) -> np.ndarray:
    """Over an odd `size`, with the ends mirrored as by `scipy.ndimage.uniform_filter1d`."""
    rows = np.moveaxis(values, axis, 0)
    ends = [(size // 2 + 1, size // 2)] + [(0, 0)] * (rows.ndim - 1)
    totals = np.pad(rows, ends, "symmetric").cumsum(axis=0, dtype=np.result_type(rows, float))
    return np.moveaxis(((totals[size:] - totals[:-size]) / size).astype(rows.dtype), 0, axis)

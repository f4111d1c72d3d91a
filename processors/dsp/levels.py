"""The level of a recording, whatever its rests."""

import numpy as np


def loud_level(powers: np.ndarray) -> float:
    """The RMS level of the loud moments, from the power of each 50 ms or so. Rests do not count."""
    powers = np.asarray(powers, float)
    return float(np.sqrt(powers @ powers / powers.sum())) if powers.any() else 0.0

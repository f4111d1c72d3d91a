"""No repair may explode: what is rebuilt is checked against the sound around it."""

import numpy as np

LOUDER = 1.4  # times the highest peak nearby


def fits(rebuilt: np.ndarray, around: np.ndarray) -> bool:
    """False for NaN too."""
    return bool(abs(rebuilt).max(initial=0) <= LOUDER * abs(around).max(initial=0))

"""No repair may explode: what is rebuilt is checked against the sound around it."""

import numpy as np

LOUDER = 1.4  # times the highest peak nearby


def fits(rebuilt: np.ndarray, around: np.ndarray) -> bool:
    """False for NaN too. A limited recording has no peaks to spare, so there the level decides."""
    peak, most = abs(rebuilt).max(initial=0), abs(around).max(initial=0)
    return bool(peak <= LOUDER * most or (peak <= 2 * most and rebuilt.std() <= around.std()))

"""A curve as few straight lines, for an envelope or stretch markers that someone may edit."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np


def corners(values: np.ndarray, tolerance: float, fixed: Iterable[int] = ()) -> list[int]:
    """The indices to join, by Douglas and Peucker's method. The ends and the `fixed` are kept."""
    kept = {0, len(values) - 1, *map(int, fixed)}
    waiting = list(pairwise(sorted(kept)))
    while waiting:
        first, last = waiting.pop()
        errors = abs(
            values[first : last + 1] - np.linspace(values[first], values[last], last + 1 - first)
        )
        if errors.max() > tolerance:
            kept.add(worst := first + int(errors.argmax()))
            waiting += [(first, worst), (worst, last)]
    return sorted(kept)

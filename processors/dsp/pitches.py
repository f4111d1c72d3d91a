"""Between frequencies and MIDI numbers, which may have a fraction."""

import numpy as np
from numpy.typing import ArrayLike


def to_hz(pitch: ArrayLike, reference_hz: float = 440) -> np.ndarray:
    return reference_hz * 2 ** ((np.asarray(pitch) - 69) / 12)


def to_pitch(hz: ArrayLike, reference_hz: float = 440) -> np.ndarray:
    return 69 + 12 * np.log2(np.asarray(hz) / reference_hz)

"""A stereo Wiener filter on stems that are already estimated (Duong, Vincent and Gribonval, 2010).

Masks on mid and side cannot cancel an instrument that is panned to one side. This can, from where
each stem lies at each frequency.
"""

import numpy as np

from takesmith.dsp.stft import Spectrum, power

_NEARBY = 9  # bins over which a stem's place is averaged
_DIFFUSE = 3e-4  # of each stem, so that a mono mix can be inverted
_EXPONENT = 0.8  # on the powers; under one, as they are only estimates


def refiltered(stems: Spectrum) -> Spectrum:
    """(stems, 2, frames, bins), drawn anew from their sum."""
    powers, (left, right) = power(stems), stems.sum(axis=0)
    levels = (powers.sum(axis=1) + np.float32(1e-12)) ** _EXPONENT
    levels /= levels.sum(axis=0)
    # Each stem's covariance between the channels is [[a, c], [c*, b]], with a trace of one.
    a, b, c = map(_place, (powers[:, 0], powers[:, 1], stems[:, 0] * stems[:, 1].conj()))
    trace = a + b + np.float32(1e-12)
    a, b, c = levels * (a / trace + _DIFFUSE), levels * (b / trace + _DIFFUSE), levels * (c / trace)
    all_a, all_b, all_c = a.sum(axis=0), b.sum(axis=0), c.sum(axis=0)
    scale = 1 / (all_a * all_b - power(all_c))
    first = (all_b * left - all_c * right) * scale
    second = (all_a * right - all_c.conj() * left) * scale
    return np.stack([a * first + c * second, c.conj() * first + b * second], axis=1)


def _place(products: np.ndarray) -> np.ndarray:
    """(stems, frames, bins) summed over time and over nearby bins."""
    summed = np.pad(products.sum(axis=1, keepdims=True), ((0, 0), (0, 0), (_NEARBY // 2,) * 2))
    return np.lib.stride_tricks.sliding_window_view(summed, _NEARBY, axis=-1).sum(axis=-1)

"""Rounding to an integer depth."""

import numpy as np
from numpy.typing import NDArray

from takesmith.source import Audio

_SEED = 0


class Quantiser:
    """Adds triangular dither of two steps, peak to peak, to the samples that need it.

    A sample needs none if it is unchanged and the depth holds it exactly, or if it is digital
    silence. The noise depends on a sample's position alone, not on how blocks are cut.
    """

    def __init__(self, bits: int) -> None:
        self._full_scale = 2.0 ** (bits - 1)
        self._noise = np.random.Generator(np.random.PCG64(_SEED))

    def __call__(self, block: Audio, original: Audio) -> NDArray[np.int32]:
        """Both are (channels, frames), and `block` is within full scale."""
        steps = np.multiply(block, self._full_scale, dtype=np.float64)
        exact = (block == original) & (steps == np.rint(steps)) | (block == 0)
        halves = self._noise.integers(0, 2**32, block.shape[::-1], np.uint32).T
        dither = ((halves >> 16).astype(np.float32) - (halves & 0xFFFF).astype(np.float32)) / 2**16
        steps += dither * ~exact
        np.clip(np.rint(steps, out=steps), -self._full_scale, self._full_scale - 1, out=steps)
        return steps.astype(np.int32)

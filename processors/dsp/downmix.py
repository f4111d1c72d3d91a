"""One channel for analysis."""

import numpy as np

from takesmith.source import Audio


def downmix(audio: Audio) -> np.ndarray:
    """The sum of the channels with its peak at 1. One that is wired backwards does not cancel."""
    scaled = (audio / np.float64(abs(audio).max(initial=0) or 1)).astype(np.float32)
    products = scaled @ scaled.T
    signs = np.where(products[products.diagonal().argmax()] < 0, -1, 1).astype(np.float32)
    mono = signs @ scaled
    return mono / (abs(mono).max(initial=0) or 1)

"""The bands of noise prints and of statistical denoising, and small filters over bands.

Audio is seen through sine windows at half overlap: a long one of 186 ms, which resolves partials,
and a short one of 46 ms, which resolves attacks. Bins are single up to 2 kHz and pooled above.
"""

from functools import cache
from typing import Any

import numpy as np

from takesmith.dsp.stft import Spectrum, Stft
from takesmith.source import Audio

RATE = 44100  # at other rates the windows keep their duration, so bins keep their frequency
LONG, SHORT = 8192, 2048
RATIO = LONG // SHORT

_WIDTHS = np.repeat([1, 2, 4, 8, 16, 32], [96, 48, 32, 24, 16, 8])  # in bins of the short window
BANDS = len(_WIDTHS)
FINE_BANDS = BANDS * RATIO


class SineStft(Stft):
    """Squared sine windows at half overlap add up to one, so the inverse needs no weighting."""

    def __init__(self, size: int) -> None:
        super().__init__(size, size // 2, "sine")

    def inverse(self, spectrum: Spectrum, length: int) -> Audio:
        frames = np.fft.irfft(spectrum, self.size)
        frames *= self.window
        hops = frames[..., :-1, self.hop :] + frames[..., 1:, : self.hop]
        return hops.reshape(*hops.shape[:-2], -1)[..., :length]


def widths(count: int) -> np.ndarray:
    """Bins in each of the short window's `BANDS`, or of the long window's `FINE_BANDS`."""
    return np.repeat(_WIDTHS, count // BANDS)


@cache
def widths_within(count: int, bins: int) -> np.ndarray:
    """The widths of the bands that a spectrum of `bins` reaches. The last one takes the rest."""
    starts = np.cumsum(widths(count)) - widths(count)
    return np.diff(starts[starts < bins], append=bins)


def band_power(spectrum: np.ndarray, count: int) -> np.ndarray:
    """(..., bins) to (..., count). White noise reads its variance; bands out of reach read 0."""
    bins = spectrum.shape[-1]
    sizes = widths_within(count, bins)
    power = np.square(spectrum.real)
    power += np.square(spectrum.imag)
    pooled = np.zeros((*power.shape[:-1], count), np.float32)
    single = np.count_nonzero(sizes[:-1] == 1)
    pooled[..., :single] = power[..., :single]
    starts = (np.cumsum(sizes) - sizes)[single:]
    pooled[..., single : len(sizes)] = np.add.reduceat(power, starts, axis=-1)
    pooled[..., : len(sizes)] *= (1 / (sizes * (bins - 1))).astype(np.float32)
    return pooled


def spread(values: np.ndarray, bins: int) -> np.ndarray:
    """One value a band, (..., count), to one a bin, (..., bins)."""
    sizes = widths_within(values.shape[-1], bins)
    return np.repeat(values[..., : len(sizes)], sizes, axis=-1)


def pool(values: np.ndarray, factor: int) -> np.ndarray:
    """The mean of each `factor` neighbours along the last axis."""
    others = (values[..., k::factor] for k in range(1, factor))
    return sum(others, values[..., ::factor]) / factor


def mean_power(bands: np.ndarray) -> np.ndarray:
    """The power of the whole spectrum, from (..., count) band powers."""
    sizes = widths(bands.shape[-1])
    return bands @ (sizes / sizes.sum()).astype(np.float32)


def neighbours(values: np.ndarray, reach: int, axis: int) -> list[np.ndarray]:
    """`values` shifted by -reach to reach along an axis, with the ends repeated."""
    length = values.shape[axis]
    leading: tuple[Any, ...] = (slice(None),) * (axis % values.ndim)
    places = np.arange(-reach, length + reach).clip(0, length - 1)
    # A recipe passes tensors. Indexing an array instead would leave it in a slow layout.
    is_array = isinstance(values, np.ndarray)
    padded = values.take(places, axis) if is_array else values[(*leading, places)]
    return [padded[(*leading, slice(k, k + length))] for k in range(2 * reach + 1)]


def smooth(values: np.ndarray, reach: int, axis: int) -> np.ndarray:
    """A Hann-weighted moving average."""
    weights = np.hanning(2 * reach + 3)[1:-1].astype(np.float32) / (reach + 1)
    first, *others = neighbours(values, reach, axis)
    total = first * float(weights[0])
    for weight, shifted in zip(weights[1:].tolist(), others, strict=True):
        total += shifted * weight
    return total


def opening(values: np.ndarray, reach: int, axis: int) -> np.ndarray:
    """Cuts off peaks narrower than 2 * reach + 1, and keeps slopes and steps."""
    for extreme in (np.minimum, np.maximum):
        first, *others = neighbours(values, reach, axis)
        values = first.copy()
        for shifted in others:
            extreme(values, shifted, out=values)
    return values


def quantiles(values: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    """Nearest-rank quantiles along the first axis."""
    ranks = (np.array(shares) * len(values)).astype(int)
    return np.sort(np.ascontiguousarray(values.T))[..., ranks].T

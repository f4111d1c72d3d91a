"""Takes a share of some cells out of a recording, and leaves every other sample as it is."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from takesmith.dsp.stft import Spectrum, Stft
from takesmith.source import Audio, Computed, Source

ByBin = Callable[[np.ndarray], np.ndarray]  # spreads a mask's shares over a transform's bins


class Mask(NamedTuple):
    first: int  # frame of a transform
    rows: list[int]  # channels
    shares: np.ndarray  # (frames, bands)

    @property
    def stop(self) -> int:
        return self.first + len(self.shares)


def spectrum_of(source: Source, stft: Stft, first: int, stop: int) -> Spectrum:
    half = stft.size // 2
    return stft.forward_unpadded(source.read(first * stft.hop - half, (stop - 1) * stft.hop + half))


def masked(source: Source, stft: Stft, masks: Sequence[Mask], by_bin: ByBin) -> Source:
    ends = np.array([(mask.first, mask.stop - 1) for mask in masks]) * stft.hop
    starts, stops = (ends + np.array([-1, 1]) * (stft.size // 2)).T
    taper = stft.window * np.float32(stft.hop / np.square(stft.window).sum())

    def read(start: int, stop: int) -> Audio:
        result = source.read(start, stop).copy()
        for index in np.flatnonzero((starts < stop) & (stops > start)).tolist():
            mask, at = masks[index], starts[index]
            spectrum = spectrum_of(source, stft, mask.first, mask.stop)[mask.rows]
            taken = stft.overlapped(spectrum * by_bin(mask.shares.astype(np.float32)), taper)
            a, b = max(start, at), min(stop, stops[index])
            result[mask.rows, a - start : b - start] -= taken[:, a - at : b - at]
        return result

    return Computed(source, read)

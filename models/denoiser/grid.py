"""The tiles of time and frequency on which the network works.

Audio is seen through two Hann windows at three quarters' overlap: a long one, which resolves
partials, and one a quarter as long, which resolves attacks. A tile lasts half a long window and is
two bands wide. It holds 16 values of each window: two frames by eight fine bands of the long one,
and eight frames by two bands of the short one.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from takesmith.dsp.stft import Spectrum, Stft, size_at_rate
from takesmith.source import Audio

VALUES = 16
# For each kind of sound: the long window at 44.1 kHz, then runs of bands as (bins each, count).
LAYOUTS = {
    "music": (8192, ((1, 96), (2, 48), (4, 32), (8, 24), (16, 16), (32, 8))),
    "voice": (4096, ((1, 48), (2, 32), (4, 20), (8, 12), (14, 16))),
}
_NARROW = 8  # values to a band. `einsum` is slow over so few
_HANN_OVERLAP_GAIN = 1.5  # the sum of four squared windows


class Window:
    """One of the two analyses. Bands that the sample rate does not reach read zero.

    Nothing here is compiled: loading numba would take longer than denoising a short item.
    """

    def __init__(self, size: int, widths: np.ndarray, frames_a_tile: int) -> None:
        self.stft, self.frames_a_tile = Stft(size, size // 4), frames_a_tile
        self.edges = np.minimum(np.concatenate([[0], np.cumsum(widths)]), self.stft.bins)
        self.edges[-1] = self.stft.bins
        # White noise reads its variance, however many bins a band has at this rate.
        self.bins = np.diff(self.edges).astype(np.float32)
        self._scale = 1 / (np.maximum(self.bins, 1) * np.square(self.stft.window).sum())
        self._band_of_bin = np.repeat(np.arange(len(widths)), np.diff(self.edges))
        firsts = np.flatnonzero(np.diff(self.bins, prepend=-1, append=-1)).tolist()
        self._runs = [(a, b) for a, b in pairwise(firsts) if self.bins[a]]  # of equal bands

    def forward(self, audio: Audio) -> Spectrum:
        return self.stft.forward_unpadded(audio)

    def inverse(self, spectrum: Spectrum) -> Audio:
        """Undoes `forward`, except within three hops of either end."""
        return self.stft.overlapped(spectrum, self.stft.window / np.float32(_HANN_OVERLAP_GAIN))

    def product(self, first: Spectrum, second: Spectrum) -> np.ndarray:
        """The real cross power of two (frames, bins) spectra, (frames, bands)."""
        sums = np.zeros((len(first), len(self.bins)), np.float32)
        for low, high in self._runs:
            bins, shape = slice(*self.edges[[low, high]]), (high - low, 2 * int(self.bins[low]))
            a, b = (x[:, bins].view(np.float32).reshape(len(x), *shape) for x in (first, second))
            if shape[1] > _NARROW:
                np.einsum("fbw,fbw->fb", a, b, out=sums[:, low:high])
            else:
                sums[:, low:high] = sum(np.moveaxis(a * b, 2, 0))
        sums *= self._scale
        return sums

    def power(self, spectrum: Spectrum) -> np.ndarray:
        return self.product(spectrum, spectrum)

    def masked(self, spectrum: Spectrum, gains: np.ndarray) -> Spectrum:
        """A (frames, bins) spectrum times (frames, bands) gains."""
        result = gains.astype(np.complex64).take(self._band_of_bin, 1, mode="clip")
        result *= spectrum
        return result

    def mix(
        self, first: Spectrum, second: Spectrum, first_gains: np.ndarray, second_gains: np.ndarray
    ) -> None:
        """Puts the sum of the two masked spectra in `first`."""
        for batch in self.stft.batches(len(first)):
            kept = self.masked(first[batch], first_gains[batch])
            np.add(kept, self.masked(second[batch], second_gains[batch]), out=first[batch])

    def tiled(self, bands: np.ndarray) -> np.ndarray:
        """(frames, bands) as (tiles, columns, VALUES)."""
        across = VALUES // self.frames_a_tile
        cells = bands.reshape(-1, self.frames_a_tile, bands.shape[-1] // across, across)
        return cells.swapaxes(1, 2).reshape(len(cells), -1, VALUES)

    def untiled(self, tiles: Any) -> Any:
        """(..., tiles, columns, VALUES), an array or a tensor, as (..., frames, bands)."""
        cells = tiles.reshape(*tiles.shape[:-1], self.frames_a_tile, -1).swapaxes(-2, -3)
        return cells.reshape(*tiles.shape[:-3], -1, len(self.bins))


class Grid:
    """A layout at one sample rate. Windows keep their duration, so bands keep their frequency."""

    def __init__(self, layout: str, sample_rate: float = 44100) -> None:
        size, runs = LAYOUTS[layout]
        size = max(64, size_at_rate(size // 4, sample_rate) * 4)
        widths = np.repeat(*np.transpose(runs))
        self.layout, self.sample_rate = layout, sample_rate
        self.long, self.short = Window(size, np.repeat(widths, 4), 2), Window(size // 4, widths, 8)
        self.tile, self.columns = size // 2, len(widths) // 2
        self.margin = 3 * size // 8  # the long frames of a run of tiles reach this far beyond it
        self.short_inset = 9 * size // 32  # and its short frames this much less far

    def short_span(self, audio: Audio) -> Audio:
        """The part of some tiles' audio, margins included, that their short frames cover."""
        return audio[..., self.short_inset : -self.short_inset]

    def centres_hz(self, window: Window) -> np.ndarray:
        middles = (window.edges[:-1] + window.edges[1:] - 1) / 2
        return middles * self.sample_rate / window.stft.size

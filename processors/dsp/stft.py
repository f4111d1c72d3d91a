"""The short-time Fourier transform, in single precision."""

import math
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.source import Audio

Spectrum = np.ndarray  # complex64, (..., time frames, bins)

_BATCH_SAMPLES = 1 << 17
_COSINE_TERMS = {
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "blackmanharris": (0.35875, 0.48829, 0.14128, 0.01168),
}


@cache
def window(name: str, size: int) -> np.ndarray:
    """A periodic hann, hamming, blackmanharris or sine window. Shared: do not change it."""
    phase = 2 * np.pi * np.arange(size) / size
    if name == "sine":
        return np.sin(phase / 2).astype(np.float32)
    terms = [(-1) ** k * term * np.cos(k * phase) for k, term in enumerate(_COSINE_TERMS[name])]
    return np.sum(terms, axis=0).astype(np.float32)


def size_at_rate(size: int, sample_rate: float, *, at: float = 44100) -> int:
    """A quick FFT size, a multiple of 16, that lasts about as long as `size` frames do at `at`."""
    wanted = max(16.0, size * sample_rate / at)
    octave = max(0, int(math.log2(wanted)) - 7)
    sizes = [odd << shift for odd in (1, 3, 5, 9, 15) for shift in range(4, octave + 10)]
    return min(sizes, key=lambda candidate: abs(math.log(candidate / wanted)))


class Stft:
    """Frame `t` is centred on sample `t * hop`. `inverse(forward(x), len(x))` is `x`.

    Spectra are unnormalised, as in torch and librosa.
    """

    def __init__(self, size: int, hop: int, shape: str = "hann") -> None:
        self.size, self.hop, self.bins = size, hop, size // 2 + 1
        self.window = window(shape, size)
        self._scaled_window = self.window * np.float32(size)

    @property
    def scale(self) -> float:
        """Makes a frame's powers add up to the signal's."""
        return float((np.square(self.window).sum() * self.size / 2) ** -0.5)

    def frequencies(self, sample_rate: float) -> np.ndarray:
        return np.fft.rfftfreq(self.size, 1 / sample_rate)

    def forward(self, audio: Audio) -> Spectrum:
        """(..., samples) to (..., 1 + ceil(samples / hop), bins), with silence beyond the ends."""
        length, half = audio.shape[-1], self.size // 2
        total = -(-length // self.hop) * self.hop + self.size
        padded = np.zeros((*audio.shape[:-1], total), np.float32)
        padded[..., half : half + length] = audio
        return self.forward_unpadded(padded)

    def forward_unpadded(self, audio: Audio) -> Spectrum:
        """Only the frames that lie inside `audio`: frame `t` starts at sample `t * hop`."""
        frames = sliding_window_view(audio, self.size, axis=-1)[..., :: self.hop, :]
        kind = np.result_type(audio, np.complex64)
        spectrum = np.empty((*frames.shape[:-1], self.bins), kind)
        for batch in self.batches(frames.shape[-2]):
            windowed = frames[..., batch, :] * self._scaled_window
            # numpy takes a much slower double-precision path unless it has to scale.
            np.fft.rfft(windowed, norm="forward", out=spectrum[..., batch, :])
        return spectrum

    def batches(self, count: int) -> list[slice]:
        """`count` frames, in runs that fit in the processor's cache."""
        step = 16 * max(1, _BATCH_SAMPLES // (16 * self.size))
        return [slice(first, first + step) for first in range(0, count, step)]

    def overlapped(self, spectrum: Spectrum, taper: np.ndarray) -> Audio:
        """The sum of the frames, each times `taper`."""
        *leading, count, _ = spectrum.shape
        total = np.zeros((*leading, (count - 1) * self.hop + self.size), spectrum.real.dtype)
        for batch in self.batches(count):
            frames = np.fft.irfft(spectrum[..., batch, :], self.size)
            frames *= taper
            part = overlap_add(frames, self.hop)
            total[..., batch.start * self.hop :][..., : part.shape[-1]] += part
        return total

    def inverse(self, spectrum: Spectrum, length: int) -> Audio:
        """Weighted overlap-add of the frames of `forward`."""
        squares = np.broadcast_to(self.window**2, (spectrum.shape[-2], self.size))
        kept = slice(self.size // 2, self.size // 2 + length)
        weight = np.maximum(overlap_add(squares, self.hop)[kept], np.float32(1e-8))
        return self.overlapped(spectrum, self.window)[..., kept] / weight


def stft_at(sample_rate: float, *, hop: int, hops: int, shape: str = "hann") -> Stft:
    """An STFT of `hops` hops a frame, whose hop lasts as long as `hop` samples at 44.1 kHz.

    Bins then have the same frequencies at every rate, within a few per cent, without resampling.
    """
    wanted = hop * sample_rate / 44100
    near = range(max(2, int(0.9 * wanted)), int(1.1 * wanted) + 4)
    quick = (n for n in near if n * hops % 2 == 0 and 2310**16 % n == 0)  # no prime above 11
    best = min(quick, key=lambda n: abs(n - wanted))
    return Stft(best * hops, best, shape)


def overlap_add(frames: np.ndarray, hop: int) -> Audio:
    """Sums (..., count, size) frames that start `hop` apart."""
    *leading, count, size = frames.shape
    parts = -(-size // hop)
    total = np.zeros((*leading, count + parts - 1, hop), frames.dtype)
    for part in range(parts):
        piece = frames[..., part * hop : (part + 1) * hop]
        total[..., part : part + count, : piece.shape[-1]] += piece
    return total.reshape(*leading, -1)[..., : (count - 1) * hop + size]


def power(spectrum: Spectrum) -> np.ndarray:
    return np.square(spectrum.real) + np.square(spectrum.imag)

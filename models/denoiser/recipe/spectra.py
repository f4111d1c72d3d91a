"""Sine-window spectra at half overlap, with gradients."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numba
import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from torch import Tensor

from takesmith.models.denoiser.bands import BANDS, FINE_BANDS, LONG, SHORT, widths_within

_WINDOWS = {n: np.sin(np.pi * np.arange(n) / n).astype(np.float32) for n in (LONG, SHORT)}


def analyse(audio: np.ndarray, size: int) -> np.ndarray:
    """The spectra of the frames that lie inside `audio`."""
    return fft.rfft(sliding_window_view(audio, size, -1)[..., :: size // 2, :] * _WINDOWS[size])


def synthesise(spectra: np.ndarray, size: int) -> np.ndarray:
    """The inverse of `analyse`, but for half a frame at each end, which fades."""
    frames = fft.irfft(spectra)
    frames *= _WINDOWS[size]
    batch, count, _ = frames.shape
    halves = np.zeros((batch, count + 1, size // 2), np.float32)
    halves[:, :-1] = frames[..., : size // 2]
    halves[:, 1:] += frames[..., size // 2 :]
    return halves.reshape(batch, -1)


def short_span(audio: Any) -> Any:
    """The part of `audio` whose short frames fill the tiles of its long frames."""
    return audio[..., SHORT // 2 : -SHORT]


@numba.njit(fastmath=True, cache=True)
def _products(one: np.ndarray, other: np.ndarray, edges: np.ndarray) -> np.ndarray:
    sums = np.empty((len(one), len(edges) - 1), np.float32)
    for row in range(len(one)):
        left, right = one[row], other[row]
        for band in range(len(edges) - 1):
            total = np.float32(0)
            for k in range(np.uint64(edges[band]), np.uint64(edges[band + 1])):
                total += left[k] * right[k]
            sums[row, band] = total
    return sums


@numba.njit(fastmath=True, cache=True)
def _add_weighted(
    total: np.ndarray, parts: np.ndarray, gain: np.ndarray, edges: np.ndarray
) -> None:
    for row in range(len(total)):
        target, source = total[row], parts[row]
        for band in range(len(edges) - 1):
            weight = gain[row, band]
            for k in range(np.uint64(edges[band]), np.uint64(edges[band + 1])):
                target[k] += weight * source[k]


def _rows(spectra: np.ndarray) -> np.ndarray:
    return spectra.reshape(-1, spectra.shape[-1]).view(np.float32)


def _edges(bins: int) -> np.ndarray:
    count = FINE_BANDS if bins > SHORT else BANDS
    return 2 * np.cumsum(np.append(0, widths_within(count, bins)))


def band_products(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """What each band adds to the inner product of the signals with these spectra.

    The bins at 0 Hz and at half the rate count double, which no gradient minds.
    """
    bins = one.shape[-1]
    sums = _products(_rows(one), _rows(other), _edges(bins))
    return sums.reshape(*one.shape[:-1], -1) / np.float32(bins - 1)


def _mixed(parts: Sequence[np.ndarray], gains: Sequence[Tensor], size: int) -> Tensor:
    """The audio of a sum of spectra, each with a gain for every band and frame."""
    total = np.zeros_like(parts[0])
    for part, gain in zip(parts, gains, strict=True):
        rows = gain.detach().flatten(0, -2).contiguous().numpy()
        _add_weighted(_rows(total), _rows(part), rows, _edges(total.shape[-1]))
    return torch.from_numpy(synthesise(total, size))


class LongMasking(torch.autograd.Function):
    """`LongMasking.apply(audio, mask)` weights each band of each long frame of `audio`."""

    @staticmethod
    def forward(context: Any, audio: Tensor, mask: Tensor) -> Tensor:
        context.spectra = analyse(audio.numpy(), LONG)
        return _mixed([context.spectra], [mask], LONG)

    @staticmethod
    def backward(context: Any, *slopes: Tensor) -> tuple[None, Tensor]:
        slope = analyse(slopes[0].numpy(), LONG)
        return None, torch.from_numpy(band_products(slope, context.spectra))


class ShortProducts(torch.autograd.Function):
    """`ShortProducts.apply(a, b, c)` gives the `band_products` aa, ab, ac, bb, bc and cc.

    The energy of any masked mixture of the three follows from them. Only `a` gets a gradient.
    """

    @staticmethod
    def forward(context: Any, *signals: Tensor) -> tuple[Tensor, ...]:
        context.spectra = [analyse(signal.detach().numpy(), SHORT) for signal in signals]
        pairs = combinations_with_replacement(context.spectra, 2)
        products = tuple(torch.from_numpy(band_products(*pair)) for pair in pairs)
        context.mark_non_differentiable(*products[3:])
        return products

    @staticmethod
    def backward(context: Any, *slopes: Tensor) -> tuple[Tensor, None, None]:
        return _mixed(context.spectra, [2 * slopes[0], *slopes[1:3]], SHORT), None, None

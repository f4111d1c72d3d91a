"""Sine-window spectra at half overlap, with gradients."""

from typing import Any

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from torch import Tensor

from takesmith.models.denoiser_bands import LONG, SHORT, spread, widths_within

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


def _band_products(one: np.ndarray, other: np.ndarray, count: int, size: int) -> Tensor:
    """What each band adds to the inner product of the two signals with these spectra."""
    products = one.view(np.float32) * other.view(np.float32)
    products[..., :2] /= 2  # no mirror image at 0 Hz or at half the rate
    products[..., -2:] /= 2
    sizes = 2 * widths_within(count, one.shape[-1])
    return torch.from_numpy(np.add.reduceat(products, sizes.cumsum() - sizes, axis=-1) * (2 / size))


class Masking(torch.autograd.Function):
    """`Masking.apply(audio, mask, size)` weights each band of each frame of `audio`."""

    @staticmethod
    def forward(context: Any, audio: Tensor, mask: Tensor, size: int) -> Tensor:
        spectra = analyse(audio.detach().numpy(), size)
        gains = spread(mask.detach().numpy(), spectra.shape[-1])
        context.kept = spectra, gains, mask.shape[-1], size
        return torch.from_numpy(synthesise(spectra * gains, size))

    @staticmethod
    def backward(context: Any, *slopes: Tensor) -> tuple[Tensor | None, Tensor, None]:
        spectra, gains, count, size = context.kept
        slope = analyse(slopes[0].numpy(), size)
        needed = context.needs_input_grad[0]
        of_audio = torch.from_numpy(synthesise(slope * gains, size)) if needed else None
        return of_audio, _band_products(slope, spectra, count, size), None


class BandEnergy(torch.autograd.Function):
    """`BandEnergy.apply(audio, count, size)` is the energy in each band of each frame."""

    @staticmethod
    def forward(context: Any, audio: Tensor, count: int, size: int) -> Tensor:
        spectra = analyse(audio.detach().numpy(), size)
        context.kept = spectra, size
        return _band_products(spectra, spectra, count, size)

    @staticmethod
    def backward(context: Any, *slopes: Tensor) -> tuple[Tensor, None, None]:
        spectra, size = context.kept
        weights = spread(2 * slopes[0].numpy(), spectra.shape[-1])
        return torch.from_numpy(synthesise(spectra * weights, size)), None, None

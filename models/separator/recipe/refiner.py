"""Mends the phase of masked stems where they overlap, by looking again through other windows.

A mask gives every stem the phase of the mix, so a kick drum and the bass note under it each keep
part of the other. Once the stems are waveforms again they differ in phase, in a way that hints at
the truth (Gunawan and Sen, 2010). Each stage moves complex amounts between pairs of stems.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from takesmith.models.separator.bands import STEMS
from takesmith.models.separator.recipe.network import Down, Residual, Up
from takesmith.models.training.layers import Local

# The window, in samples at the refiner's rate, and how many of its lowest bins are mended.
STAGES = ((1024, 128), (512, 256), (256, 128), (128, 32))
_HOPS = 4  # to a window
_FIRST, _SECOND = torch.triu_indices(len(STEMS), len(STEMS), 1)  # the stems of each pair
_PAIRS = len(_FIRST)
_CUES = 1 + 6 * len(STEMS) + 2 * _PAIRS

Complex = tuple[Tensor, Tensor]  # ONNX has no such numbers


def _times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _against(a: Complex, b: Complex) -> Complex:
    """`a` times the conjugate of `b`."""
    return a[0] * b[0] + a[1] * b[1], a[1] * b[0] - a[0] * b[1]


def _picked(a: Complex, stems: Tensor) -> Complex:
    return a[0][:, stems], a[1][:, stems]


def _turn(a: Complex, axis: int) -> Complex:
    """From each place along `axis` to the next."""
    before = (slice(None),) * axis
    real, imaginary = ((each[(*before, slice(1, None))], each[(*before, slice(-1))]) for each in a)
    return _against((real[0], imaginary[0]), (real[1], imaginary[1]))


class Transform(nn.Module):
    """The lowest bins of an STFT, as a product that onnxruntime can also invert."""

    places: Tensor
    numbers: Tensor

    def __init__(self, size: int, bins: int) -> None:
        super().__init__()
        self.size, self.bins, self.hop = size, bins, size // _HOPS
        self.register_buffer("places", torch.arange(float(size))[:, None] / size)
        self.register_buffer("numbers", torch.arange(float(bins)))

    def basis(self) -> Tensor:
        """(size, 2 * bins). Computed in the graph, so that the file need not hold it."""
        angle = 2 * math.pi * torch.fmod(self.places * self.numbers, 1)
        window = (math.pi * self.places).sin().square()
        return window * torch.cat([angle.cos(), -angle.sin()], dim=1) / self.size**0.5

    def forward(self, audio: Tensor, basis: Tensor) -> Complex:
        """(batch, stems, samples) to (batch, stems, frames, bins)."""
        hops = pad(audio, (2 * self.hop, self.hop)).reshape(
            audio.shape[0], len(STEMS), -1, self.hop
        )
        frames = torch.cat([hops[:, :, n : n + 1 - _HOPS or None] for n in range(_HOPS)], dim=-1)
        real, imaginary = (frames @ basis).split(self.bins, dim=-1)
        return real, imaginary

    def inverse(self, spectrum: Complex, basis: Tensor) -> Tensor:
        pieces = (torch.cat(spectrum, dim=-1) @ basis.T).split(self.hop, dim=-1)
        hops = [pad(piece, (0, 0, n, _HOPS - 1 - n)) for n, piece in enumerate(pieces)]
        return 4 / 3 * sum(hops[1:], hops[0])[:, :, 2:-1].flatten(2)


class Stage(nn.Module):
    """Untrained, it changes nothing."""

    def __init__(self, size: int, bins: int, width: int = 32, middle: int = 64) -> None:
        super().__init__()
        self.transform = Transform(size, bins)
        self.enter = nn.Linear(_CUES, width)
        self.position = nn.Parameter(0.1 * torch.randn(1, 1, bins, width))
        self.first, self.last = Local(width, width), Local(width, width)
        self.coarse = nn.Sequential(
            Down(width, middle, 2, 2, bins // 2),
            Residual(middle, bins // 2, 2),
            Up(middle, width, 2, 2, bins // 2),
        )
        self.out = nn.Linear(width, 4 * _PAIRS)
        nn.init.zeros_(self.out.weight)
        nn.init.zeros_(self.out.bias)

    def forward(self, stems: Tensor) -> Tensor:
        basis = self.transform.basis()
        cues, phase, reach = _seen(self.transform(stems.detach(), basis))
        x = self.enter(cues.permute(0, 2, 3, 1)) + self.position
        x = x + self.first(x.relu())
        x = x + self.coarse(x.relu())
        x = x + self.last(x.relu())
        amounts = self.out(x.relu()).permute(0, 3, 1, 2).contiguous().split(_PAIRS, dim=1)
        one = _times((amounts[0], amounts[1]), _picked(phase, _FIRST))
        other = _times((amounts[2], amounts[3]), _picked(phase, _SECOND))
        # What one stem of a pair gains the other loses, so their sum stays.
        signs = torch.eye(len(STEMS))[:, _FIRST] - torch.eye(len(STEMS))[:, _SECOND]
        real, imaginary = (
            (signs @ (reach * (a + b)).flatten(2)).reshape(phase[0].shape)
            for a, b in zip(one, other, strict=True)
        )
        return stems + self.transform.inverse((real, imaginary), basis)


def _seen(spectrum: Complex) -> tuple[Tensor, Complex, Tensor]:
    """Cues, the stems' phases, and for each pair a level under that of its weaker stem.

    Transfers are in units of that level, so a stem that is silent stays so.
    """
    real, imaginary = spectrum
    mix = real.sum(dim=1, keepdim=True).square() + imaginary.sum(dim=1, keepdim=True).square()
    level = mix.mean(dim=(2, 3), keepdim=True) + 1e-12
    exact = real.square() + imaginary.square()
    power = exact + 1e-6 * level
    total = power.sum(dim=1, keepdim=True)
    scale = (power + 1e-3 * total).rsqrt()
    phase = real * scale, imaginary * scale
    turns = (
        *_against(_picked(phase, _FIRST), _picked(phase, _SECOND)),
        *(pad(each, (0, 0, 1, 1)) for each in _turn(_turn(phase, 2), 2)),
        *(pad(each, (1, 0)) for each in _turn(phase, 3)),
    )
    levels = 0.3 * (torch.cat([power, mix + 1e-6 * level], dim=1) / level).log() + 1
    cues = torch.cat([levels, 3 * (power / total).sqrt() - 1, 1.5 * torch.cat(turns, dim=1)], dim=1)
    share = exact[:, _FIRST] / (power[:, _FIRST] + power[:, _SECOND])
    return cues, phase, 0.5 * (share * exact[:, _SECOND]).sqrt()


class RefinerNet(nn.Module):
    """(batch, stems, samples) of one channel, to what must be added to each stem."""

    def __init__(self) -> None:
        super().__init__()
        self.stages = nn.Sequential(*(Stage(size, bins) for size, bins in STAGES))

    def forward(self, stems: Tensor) -> Tensor:
        return self.stages(stems) - stems

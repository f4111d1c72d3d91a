"""Three speeds of dilated layers: 1.5 ms for clicks, 6 ms for pops, and 46 ms for what a sound is.

The features have no weights. They are part of the file, so that it takes plain power spectra, while
the recipe works them out once for each scene. Tensors are (clips, moments, values).
"""

import numpy as np
import torch
from torch import Tensor, nn

from takesmith.models.training.layers import Dilated
from takesmith.models.voice_labeller.heard import BANDS, EDGES, FINE, GROUP, LONG_BINS, POP_BINS
from takesmith.models.voice_labeller.inference import LABELS

_PLAIN, _POOLED, _FLAT = (
    40,
    16,
    8,
)  # the long window's single bins, bands above them, and flatnesses
_STEP_FEATURES = _PLAIN + _POOLED + POP_BINS + _FLAT + 3 + BANDS
_QUICK, _MIDDLE, _SLOW = 48, 96, 128
_FLOOR = 1e-8


def _means(edges: np.ndarray, bins: int) -> Tensor:
    inside = (edges[:-1] <= np.arange(bins)[:, None]) & (np.arange(bins)[:, None] < edges[1:])
    return torch.tensor(inside / inside.sum(axis=0), dtype=torch.float32)


_SHORT_BANDS = _means(EDGES, EDGES[-1])
_LONG_BANDS = _means(np.geomspace(_PLAIN, LONG_BINS, _POOLED + 1).round(), LONG_BINS)
_FLAT_BANDS = _means(np.geomspace(4, LONG_BINS, _FLAT + 1).round(), LONG_BINS)
_BINS = torch.arange(3.0, 100)
_NEAR = (_BINS[:, None] - _BINS).div(12).square().neg().softmax(dim=0)
_COMBS = torch.cos(2 * np.pi * _BINS[:, None] * torch.arange(48, 720, 4) / 2048)
_COMBS = _COMBS / _COMBS.norm(dim=0)


def pitchedness(long: Tensor) -> Tensor:
    """(steps, 3): how well the ripple under 2 kHz fits a comb, for high, middle and low voices."""
    level = (long[:, 3:100] + _FLOOR).sqrt()
    usual = level @ _NEAR
    ripple = (level - usual) / usual.sqrt()
    fits = ripple @ _COMBS / (ripple.norm(dim=1, keepdim=True) + _FLOOR)
    return fits.reshape(-1, 3, _COMBS.shape[1] // 3).amax(dim=2)


def _contrast(levels: Tensor, reach: int) -> Tensor:
    means = nn.functional.avg_pool1d(levels.T[None], 2 * reach + 1, 1, reach, False, False)
    return levels - means[0].T


def features(short: Tensor, long: Tensor) -> tuple[Tensor, Tensor]:
    """For each short frame and each step. Levels count from that of the loud moments."""
    body = long[:, 9:186].sum(dim=1)
    shares = body / (body.sum() + 1e-20)
    loud = (body * shares).sum() + 1e-20
    long = 30 * long / loud + _FLOOR
    fine = (250 * (short @ _SHORT_BANDS) / loud + _FLOOR).log()
    levels = torch.cat([long[:, :_PLAIN], long @ _LONG_BANDS], dim=1).log()
    flatness = long.log() @ _FLAT_BANDS - (long @ _FLAT_BANDS).log()
    tone = shares @ fine.reshape(-1, FINE, BANDS).mean(dim=1)
    steps = [
        levels / 4 + 2.2,
        _contrast(levels[:, :POP_BINS], 16) / 2,
        flatness + 0.5,
        4 * pitchedness(long) - 1.5,
        (tone / 4 + 2.4).expand(long.shape[0], BANDS),
    ]
    return torch.cat([fine / 4 + 2.7, _contrast(fine, 10) / 2], dim=1), torch.cat(steps, dim=1)


def _layers(width: int, *reaches: int) -> nn.Sequential:
    return nn.Sequential(*(Dilated(width, reach) for reach in reaches))


class _Level(nn.Module):
    """Layers that see `size` moments of a quicker level as one, and answer to it."""

    def __init__(self, quicker: int, size: int, width: int, own: int = 0) -> None:
        super().__init__()
        self.size, self.quicker = size, quicker
        self.down = nn.Linear(2 * quicker + own, width)
        self.up = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, quicker))

    def read(self, x: Tensor, *own: Tensor) -> Tensor:
        groups = x.reshape(x.shape[0], -1, self.size, self.quicker)
        return self.down(torch.cat([groups.mean(dim=2), groups.amax(dim=2), *own], dim=-1))

    def answer(self, x: Tensor, heard: Tensor) -> Tensor:
        groups = x.reshape(x.shape[0], -1, self.size, self.quicker)
        return (groups + self.up(heard)[:, :, None]).reshape(x.shape)


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.quick = nn.Sequential(nn.Linear(2 * BANDS, _QUICK), _layers(_QUICK, 1, 3))
        self.steps = _Level(_QUICK, FINE, _MIDDLE, _STEP_FEATURES)
        self.middle, self.groups = _layers(_MIDDLE, 1, 3), _Level(_MIDDLE, GROUP, _SLOW)
        self.slow = _layers(_SLOW, 1, 2, 4, 9, 1)
        self.middle_again = nn.Sequential(_layers(_MIDDLE, 4, 1), nn.LayerNorm(_MIDDLE))
        self.quick_again = nn.Sequential(_layers(_QUICK, 1), nn.LayerNorm(_QUICK))
        self.labels, self.pops = nn.Linear(_MIDDLE, len(LABELS)), nn.Linear(_MIDDLE, POP_BINS)
        self.clicks = nn.Linear(_QUICK, 1 + BANDS)
        self.slopes = nn.Parameter(torch.ones(2))

    def odds(self, fine: Tensor, steps: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The fields of `Labelled`, all as log odds. A mask leans on its cell's contrast."""
        quick = self.quick(fine)
        middle = self.middle(self.steps.read(quick, steps))
        slow = self.slow(self.groups.read(middle))
        middle = self.middle_again(self.groups.answer(middle, slow))
        clicks = 2 * self.clicks(self.quick_again(self.steps.answer(quick, middle)))
        contrast = steps[..., _PLAIN + _POOLED :][..., :POP_BINS]
        return (
            3 * self.labels(middle),
            2 * self.pops(middle) + self.slopes[0] * contrast,
            1.5 * clicks[..., 0] - 3,
            clicks[..., 1:] + self.slopes[1] * fine[..., BANDS:],
        )

    def forward(self, short: Tensor, long: Tensor) -> tuple[Tensor, ...]:
        labels, pops, clicks, shares = self.odds(*(x[None] for x in features(short, long)))
        return labels[0], pops[0].sigmoid(), clicks[0], shares[0].sigmoid()

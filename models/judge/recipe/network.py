"""A trunk that hears seconds of a channel, and a head for each kind of event.

The features have no weights. They are part of the file, so that it takes plain spectra and samples,
while the recipe works them out once for each scene. Tensors are (scenes, moments, values).
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from takesmith.models.judge.heard import BINS
from takesmith.models.judge.judge import FACTS, STATES
from takesmith.models.judge.recipe.programme import SOUNDS
from takesmith.models.training.layers import Dilated

BANDS, MEMORY = 48, len(STATES) + len(SOUNDS)
FEATURES = 2 * BANDS + 14
_FAST, _SLOW = 96, 128
_GROUP = 4  # moments that the slower layers see as one
_NEARBY = 25  # groups: 2.3 s, in which a band's floor is sought


def band_shapes() -> Tensor:
    """(BINS, BANDS) means: single bins in the bass, then nearly even on the mel scale."""
    edges = np.geomspace(10, BINS + 10, BANDS + 1).round().astype(int) - 10
    inside = (edges[:-1] <= np.arange(BINS)[:, None]) & (np.arange(BINS)[:, None] < edges[1:])
    return torch.tensor(inside / inside.sum(axis=0), dtype=torch.float32)


_SHAPES = band_shapes()


def features(spectra: Tensor, samples: Tensor) -> Tensor:
    """(moments, FEATURES): each band's level and flatness, and how the waveform behaves."""
    spectra = spectra / (spectra.mean() + 1e-20) + 1e-9
    levels = (spectra @ _SHAPES).log()
    flatness = spectra.log() @ _SHAPES - levels
    slope = samples[..., 1:] - samples[..., :-1]
    bend = (slope[..., 1:] - slope[..., :-1]).square()
    signs = []
    for squares in (samples.square(), slope.square(), bend):
        cells = (squares.mean(dim=-1) + 1e-12).log()
        usual = cells.mean(dim=-1)
        signs += [cells.amin(dim=-1) - usual, cells.amax(dim=-1) - usual]
    signs.append((bend.amax(dim=-1).amax(dim=-1) + 1e-12).log() - usual - 3)
    tops = []
    for heights in (samples.amax(dim=-1), -samples.amin(dim=-1)):
        top = heights.amax(dim=-1)
        shortfall = (top[:, None] - heights) / (top[:, None].abs() + 1e-9)
        tops += [
            (1.002 - top).log(),
            *((1 / (1 + (shortfall / w).square())).mean(-1) * 8 for w in (0.002, 0.03)),
        ]
    offset = samples.mean(dim=-1).mean(dim=-1) / (samples.abs().mean(dim=-1).mean(dim=-1) + 1e-9)
    others = torch.stack([*(sign.clamp(-9, 9) for sign in signs), *tops, 3 * offset], dim=-1) / 2
    return torch.cat([levels / 4 + 1, flatness + 0.5, others], dim=-1)


class Overall(nn.Module):
    """Tells every step what the whole stretch is like."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm, self.mix = nn.LayerNorm(width), nn.Linear(2 * width, width)

    def forward(self, x: Tensor) -> Tensor:
        now = self.norm(x).relu()
        return x + self.mix(torch.cat([now.mean(dim=1), now.amax(dim=1) / 2], dim=-1))[:, None]


class Trunk(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.read = nn.Linear(FEATURES + 2 * BANDS, _FAST)
        self.fast = nn.Sequential(*(Dilated(_FAST, reach) for reach in (1, 2, 4)))
        self.down = nn.Linear(2 * _FAST + 3 * BANDS, _SLOW)
        self.slow = nn.Sequential(
            *(Dilated(_SLOW, 1), Dilated(_SLOW, 2), Overall(_SLOW), Dilated(_SLOW, 4)),
            *(Dilated(_SLOW, 9), Overall(_SLOW), Dilated(_SLOW, 1), nn.LayerNorm(_SLOW)),
        )
        self.up = nn.Linear(_SLOW, _FAST)
        self.last = nn.Sequential(Dilated(_FAST, 1), nn.LayerNorm(_FAST), nn.ReLU())
        self.states, self.sounds = nn.Linear(_FAST, len(STATES)), nn.Linear(_FAST, len(SOUNDS))

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """For each moment, the log odds of each state and of each kind of programme."""

        def grouped(values: Tensor, width: int) -> Tensor:
            return values.reshape(x.shape[0], -1, _GROUP, width)

        levels = x[..., :BANDS]
        change = (levels - torch.cat([levels[:, :1], levels[:, :-1]], dim=1)).mul(4).tanh()
        fast = self.fast(
            self.read(torch.cat([x, change, levels - levels.mean(1, keepdim=True)], -1))
        )
        # Noise is what lies at a band's floor, and flickers no more than chance.
        steady = grouped(levels, BANDS).mean(dim=2)
        floor = -nn.functional.max_pool1d(
            -steady.transpose(1, 2), _NEARBY, 1, _NEARBY // 2
        ).transpose(1, 2)
        flicker = grouped(change.abs(), BANDS).mean(dim=2)
        cues = [
            (2 * (steady - floor)).tanh(),
            (floor - floor.amin(dim=1, keepdim=True)).tanh(),
            3 * flicker,
        ]
        groups = grouped(fast, _FAST)
        slow = self.slow(self.down(torch.cat([groups.mean(dim=2), groups.amax(dim=2), *cues], -1)))
        heard = self.last((groups + self.up(slow)[:, :, None]).reshape(fast.shape))
        return 3 * self.states(heard), 2 * self.sounds(heard)


def remembered(states: Tensor, sounds: Tensor) -> Tensor:
    """All that the heads get of the trunk. From more, they would learn the scenes by heart."""
    return torch.cat([2 * (states / 4).tanh(), 3 * sounds.softmax(dim=-1).sqrt()], dim=-1)


class Head(nn.Module):
    """Takes an event's facts, then the trunk's memory during it and over the whole stretch."""

    def __init__(self, facts: int, width: int = 96) -> None:
        super().__init__()
        self.mean: Tensor
        self.spread: Tensor
        self.register_buffer("mean", torch.zeros(facts + 2 * MEMORY))
        self.register_buffer("spread", torch.ones(facts + 2 * MEMORY))
        self.first, self.last = nn.Linear(facts + 2 * MEMORY, width), nn.Linear(width, 1)
        self.blocks = nn.ModuleList(
            nn.Sequential(
                nn.LayerNorm(width),
                nn.Linear(width, width),
                nn.SiLU(),
                nn.Dropout(0.1),
                nn.Linear(width, width),
            )
            for _ in range(2)
        )

    def scale_to(self, facts: Tensor) -> None:
        if len(facts) > 1:
            self.mean[: facts.shape[1]] = facts.mean(dim=0)
            self.spread[: facts.shape[1]] = facts.std(dim=0).clamp(min=0.1)

    def forward(self, x: Tensor) -> Tensor:
        hidden = self.first(((x - self.mean) / self.spread).clamp(-5, 5))
        for block in self.blocks:
            hidden = hidden + block(hidden)
        return 2 * self.last(hidden)[:, 0]


class Network(nn.Module):
    heads: Any  # a Head for each kind

    def __init__(self) -> None:
        super().__init__()
        self.trunk = Trunk()
        self.heads = nn.ModuleDict({kind: Head(facts) for kind, facts in FACTS.items()})

    def forward(self, spectra: Tensor, samples: Tensor, *events: Tensor) -> tuple[Tensor, ...]:
        """Every part side by side, so that one file holds them."""
        states, sounds = self.trunk(features(spectra, samples)[None])
        heads = zip(self.heads.values(), events, strict=True)
        return states[0], remembered(states, sounds)[0], *(head(x) for head, x in heads)

"""A tracker that follows the noise through time, then two stages of masks against that noise.

The tracker is a U-Net with recurrent layers along time and frequency at its narrowest. The first
stage masks the long window. The second sees that result through the short window, and decides how
much of it to keep and how much of the rest to put back. Each mask is a function of the level over
the noise with a bounded correction, so it cannot stick at one, where it would stop learning.
Tensors are (batch, tiles, columns, ...).
"""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from takesmith.models.denoiser.features import DETAIL, FACTS, FEATURES, GUESSES, LONG, SHORT
from takesmith.models.denoiser.grid import VALUES, Grid
from takesmith.models.denoiser.inference import NoiseNetwork
from takesmith.models.training.export import load_weights
from takesmith.models.training.layers import Local, Sweep

GROUP = 4  # columns that the recurrent layers see as one
_LOWEST, _HIGHEST = -6.0, 14.0  # log power over the noise: beyond these, nothing changes
# Levels spread wider than facts. Scaling the weights costs nothing at run time.
_SCALES = torch.where(torch.arange(FEATURES) < FACTS.start, 0.3, 1.0)


class Refiner(nn.Module):
    """Residual convolutions, normalised so that a mask of one does not drive them up for ever."""

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.layers = nn.ModuleList(Local(width, width) for _ in range(depth))
        self.norm = nn.LayerNorm(width)

    def forward(self, x: Tensor) -> Tensor:
        for layer in self.layers:
            x = x + layer(x.relu())
        return self.norm(x)


class TwoStageNet(nn.Module):
    def __init__(self, grid: Grid, width: int = 32, deep: int = 64, sweeps: int = 3) -> None:
        super().__init__()
        self.width, self.columns = width, grid.columns
        self.read = nn.Linear(FEATURES, width)
        self.encode = Local(width, width)
        self.down = nn.Linear(GROUP * width, deep)
        self.position = nn.Parameter(0.3 * torch.randn(1, 1, grid.columns // GROUP, deep))
        along = (
            Sweep(deep, hidden) for _ in range(sweeps) for hidden in (3 * deep // 4, deep // 2)
        )
        self.track = nn.Sequential(*along, nn.LayerNorm(deep))
        self.up = nn.Linear(deep, GROUP * width)
        self.guesses = GUESSES.stop - GUESSES.start + 1
        self.noise_head = nn.Linear(width, self.guesses + 3)
        self.read_first, self.first = nn.Linear(2 * VALUES, width), Refiner(width, 2)
        self.first_head = nn.Linear(width, 2 * VALUES)
        self.read_second, self.second = nn.Linear(3 * VALUES, width), Refiner(width, 2)
        self.second_head = nn.Linear(width, 3 * VALUES)
        with torch.no_grad():
            for head in (self.noise_head, self.first_head, self.second_head):
                head.weight *= 0.1

    def first_stage(self, tiles: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The mask's log odds, the noise in each half tile and each short cell, and the state."""
        batch, weight = tiles.shape[0], self.read.weight * _SCALES
        x = nn.functional.linear(tiles.clamp(-10, _HIGHEST), weight, self.read.bias)
        x = x + self.encode(x.relu())
        deep = self.down(x.reshape(batch, -1, self.columns // GROUP, GROUP * self.width))
        x = x + self.up(self.track(deep + self.position)).reshape(x.shape)

        belief, offset, trust = self.noise_head(x).float().split([self.guesses, 2, 1], dim=-1)
        # The related floor is the zero of every level, and so the guess that adds nothing.
        guess = (belief.softmax(dim=-1)[..., 1:] * tiles[..., GUESSES]).sum(dim=-1, keepdim=True)
        halves = guess + 4 * offset  # the noise in each half of the tile
        detail = trust.sigmoid() * tiles[..., DETAIL]
        long_noise = (halves[..., None] + detail[..., None, :]).flatten(-2)
        bands = detail.reshape(batch, -1, self.columns, 1, 2, 4).mean(dim=-1)
        short_noise = (halves[..., None] + bands)[..., None, :].expand(-1, -1, -1, -1, 4, -1)
        short_noise = short_noise.flatten(-3)

        long, short = _over(tiles[..., LONG], long_noise), _over(tiles[..., SHORT], short_noise)
        state = self.first(x + self.read_first(0.4 * torch.cat([long, short], dim=-1)))
        bias, slope = self.first_head(state).float().chunk(2, dim=-1)
        odds = 4 * (bias / 3).tanh() + (1.3 + 0.8 * (slope / 2).tanh()) * long - 1.2
        return odds, halves, short_noise, state

    def second_stage(self, levels: Tensor, noise: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        """Gains on what the first stage kept and took out, from the short levels of the whole."""
        over = _over(levels.reshape(*noise.shape[:3], 3, VALUES), noise[..., None, :])
        whole, kept, removed = over.unbind(dim=-2)
        x = self.second(state + self.read_second(0.4 * over.flatten(-2)))
        keep, restore, slope = self.second_head(x).float().chunk(3, dim=-1)
        keep = 5 * (keep / 3).tanh() + 0.8 * whole + 2
        restore = 5 * (restore / 3).tanh() + (0.5 + 0.5 * (slope / 2).tanh()) * kept + 0.3 * removed
        return keep.sigmoid(), (restore - 2.5).sigmoid()

    def forward(
        self, tiles: Tensor, levels: Tensor, noise: Tensor, state: Tensor
    ) -> tuple[Tensor, ...]:
        """Both stages side by side, so that one file holds them."""
        odds, _, *passed = self.first_stage(tiles)
        return odds.sigmoid(), *passed, *self.second_stage(levels, noise, state)


def load(path: Path, grid: Grid) -> TwoStageNet:
    """The network in a file. From another layout, each frequency keeps what was learned of it."""
    its_grid = Grid(NoiseNetwork(path).layout)
    stored, network = TwoStageNet(its_grid), TwoStageNet(grid)
    load_weights(stored, path)
    known, wanted = (
        np.log(each.centres_hz(each.short).reshape(-1, 2 * GROUP).mean(axis=1))
        for each in (its_grid, grid)
    )
    nearest = abs(wanted[:, None] - known).argmin(axis=1)
    network.load_state_dict(stored.state_dict() | {"position": stored.position[:, :, nearest]})
    return network


def _over(levels: Tensor, noise: Tensor) -> Tensor:
    return (levels - noise).clamp(_LOWEST, _HIGHEST)

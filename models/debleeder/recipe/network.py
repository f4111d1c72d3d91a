"""Masks one microphone, given any number of others. Tensors are (clips, frames, bands, values).

The features have no weights. They are part of the file, so that it takes plain band powers, while
the recipe works them out once for each scene.
"""

import torch
from torch import Tensor, nn

from takesmith.models.debleeder.heard import BANDS
from takesmith.models.debleeder.inference import FRAMES_A_STEP
from takesmith.models.training.layers import Sweep

OWN, OTHER = 9, 4  # features of a cell
_ACROSS = 8  # bands in a patch
_COLUMNS, _CELLS = BANDS // _ACROSS, _ACROSS * FRAMES_A_STEP
_WIDTH, _POOLED, _HIDDEN, _DETAIL = 64, 48, 32, 8
_FLOOR = 1e-10


def features(own: Tensor, others: Tensor) -> tuple[Tensor, Tensor]:
    """Of one clip, from the arrays of `Heard`. Most are log ratios to the microphone's power."""
    whole = own[..., 0] + _FLOOR

    def over(powers: Tensor) -> Tensor:
        return ((powers + _FLOOR) / whole).log().clamp(-10, 10) / 3

    def share(powers: Tensor) -> Tensor:
        return 2 * (powers / whole).clamp(max=2).sqrt() - 1

    level, leak, explained, coherent = others.unbind(-1)
    bleed, loud = leak.sum(dim=0), whole.square().sum(dim=0) / whole.sum(dim=0)
    # A room goes on ringing after the other microphone has fallen quiet.
    earlier = nn.functional.pad(bleed, (0, 0, 12, 0))
    ringing = torch.stack([earlier[12 - lag : -lag] for lag in (2, 4, 7, 12)]).mean(dim=0)
    mine = [
        whole.log() / 4 + 2.5,
        over(loud) - 1,
        share(own[..., 1]),
        2 * over(own[..., 2]).clamp(-1.5, 0.5),
        over(bleed) + 1,
        over(ringing) + 1,
        over(level.amax(dim=0)),
        share(coherent.amax(dim=0)),
        (whole.sum(dim=1, keepdim=True).log() / 3 + 1).expand_as(whole),
    ]
    theirs = [over(level), over(leak) + 1, share(explained), share(coherent)]
    return torch.stack(mine, dim=-1), torch.stack(theirs, dim=-1)


def _patches(cells: Tensor) -> Tensor:
    """(..., frames, BANDS, n) as (..., steps, columns, cells * n)."""
    values = _ACROSS * int(cells.shape[-1])
    cut = cells.reshape(*cells.shape[:-3], -1, FRAMES_A_STEP, _COLUMNS, values)
    return cut.transpose(-2, -3).flatten(-2)


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.other = nn.Linear(_CELLS * OTHER, _POOLED)
        self.lasting = nn.Linear(2 * _POOLED, _POOLED)
        self.read = nn.Linear(_CELLS * OWN + _POOLED, _WIDTH)
        self.place = nn.Parameter(torch.zeros(_COLUMNS, _WIDTH))
        self.sweeps = nn.ModuleList(Sweep(_WIDTH, _HIDDEN) for _ in range(6))
        self.overall = nn.Sequential(nn.LayerNorm(_WIDTH), nn.Linear(_WIDTH, _WIDTH), nn.SiLU())
        self.norm, self.write = nn.LayerNorm(_WIDTH), nn.Linear(_WIDTH, _CELLS * _DETAIL)
        self.cell, self.gains = nn.Linear(OWN, _DETAIL), nn.Linear(_DETAIL, 2)
        self.broad = nn.Linear(_WIDTH, 2 * _CELLS)
        self.verdict = nn.Sequential(nn.Linear(_WIDTH, _WIDTH), nn.SiLU(), nn.Linear(_WIDTH, 2))

    def odds(self, own: Tensor, others: Tensor) -> tuple[Tensor, Tensor]:
        """Of each cell's two gains, and of each clip's two verdicts."""
        each = self.other(_patches(others))
        usual = each.relu().mean(dim=2)  # what this other is to the microphone, over the clip
        usual = torch.cat([usual, usual.mean(dim=2, keepdim=True).expand_as(usual)], dim=-1)
        pooled = (each + self.lasting(usual)[:, :, None]).amax(dim=1).relu()
        x = self.read(torch.cat([_patches(own), pooled], dim=-1)) + self.place
        for number, sweep in enumerate(self.sweeps):
            x = sweep(x)
            if number == 1:
                x = x + self.overall(x).mean(dim=1, keepdim=True)
        x = self.norm(x)

        def cells(patches: Tensor, values: int) -> Tensor:
            cut = patches.unflatten(-1, (FRAMES_A_STEP, _ACROSS * values)).transpose(2, 3)
            return cut.reshape(x.shape[0], -1, BANDS, values)

        detail = (cells(self.write(x), _DETAIL) + self.cell(own)).relu()
        odds = 2 * (self.gains(detail) + cells(self.broad(x), 2)) + 2
        return odds, 3 * self.verdict(x.mean(dim=(1, 2)))

    def forward(self, own: Tensor, others: Tensor) -> tuple[Tensor, Tensor]:
        """The gains on what was not predicted and on what was, and the verdicts."""
        gains, verdicts = self.odds(*(each[None] for each in features(own, others)))
        return gains[0].sigmoid(), verdicts[0]

"""A second look at the single bins, with the singer's partials drawn in.

Most of what is left wrong in a voice lies where its partials meet an instrument's. Convolutions
cannot relate partials that lie an unknown distance apart, so a comb for each pitch does it.
"""

import torch
from torch import Tensor, nn

from takesmith.models.separator.bands import CUES, FFT_SIZE, FINE, SAMPLE_RATE, STEMS
from takesmith.models.training.layers import Local, shares

GROUP = 4  # bins in a cell
_LOWEST_HZ, _PITCHES, _AN_OCTAVE = 70, 400, 108  # one step moves the top partial by about a bin
_FOLD = 8  # pitches that a convolution sees as one place
_TOOTH_HZ, _WAVER = 11, 0.004  # a partial's width is the window's, and a share of its frequency
_SURENESS = (15.0, 30.0, 60.0)  # a pattern from all likely pitches, to one from the best alone


def _combs() -> Tensor:
    """(pitches, bins)"""
    hz = torch.arange(FINE) * SAMPLE_RATE / FFT_SIZE
    pitch_hz = _LOWEST_HZ * 2 ** (torch.arange(_PITCHES)[:, None] / _AN_OCTAVE)
    distance = hz - pitch_hz * (hz / pitch_hz).round().clamp(min=1)
    # Cut off, since onnxruntime multiplies the tiniest numbers slowly.
    return (torch.exp(-0.5 * (distance / (_TOOTH_HZ + _WAVER * hz)) ** 2) - 1e-3).relu()


class Partials(nn.Module):
    """From (batch, frames, 2, bins) views of a voice to (batch, frames, 3, bins) patterns."""

    combs: Tensor
    matched: Tensor

    def __init__(self, width: int = 32) -> None:
        super().__init__()
        combs = _combs()
        matched = nn.functional.normalize(combs - combs.mean(dim=1, keepdim=True))
        self.register_buffer("combs", combs, persistent=False)
        self.register_buffer("matched", matched.T.contiguous(), persistent=False)
        self.follow = nn.ModuleList([Local(2 * _FOLD, width), Local(width, width)])
        self.judge = nn.Linear(width, len(_SURENESS) * _FOLD)
        with torch.no_grad():
            self.judge.weight *= 0.1

    def forward(self, views: Tensor) -> Tensor:
        batch, places = views.shape[0], _PITCHES // _FOLD
        fits = views * (views.square().sum(dim=-1, keepdim=True) + 1e-3).rsqrt() @ self.matched
        x = 4 * fits.reshape(batch, -1, 2, places, _FOLD).transpose(2, 3).flatten(3)
        for layer in self.follow:
            x = layer(x).relu()
        learned = self.judge(x).reshape(batch, -1, places, len(_SURENESS), _FOLD).transpose(2, 3)
        odds = 4 * learned.flatten(3).float() + torch.tensor(_SURENESS)[:, None] * fits[:, :, :1]
        return 3 * odds.clamp(-30, 40).softmax(dim=-1) @ self.combs - 1


class SecondLook(nn.Module):
    """A change to the log odds of each cell of single bins. Untrained, it changes nothing."""

    def __init__(self, state: int, width: int = 48, depth: int = 3) -> None:
        super().__init__()
        self.partials = Partials()
        inputs = (state, GROUP * CUES, GROUP * (len(STEMS) + len(_SURENESS)))
        self.read = nn.ModuleList(nn.Linear(count, width, bias=False) for count in inputs)
        self.position = nn.Parameter(0.1 * torch.randn(1, 1, FINE // GROUP, width))
        self.local = nn.ModuleList(Local(width, width) for _ in range(depth))
        self.out = nn.Linear(width, 2 * len(STEMS) * GROUP)
        nn.init.zeros_(self.out.weight)
        nn.init.zeros_(self.out.bias)

    def forward(self, cues: Tensor, state: Tensor, odds: Tensor) -> Tensor:
        """`cues` are for each bin, and the others for each cell of the first look."""
        batch, cells = cues.shape[0], FINE // GROUP
        mid = odds.reshape(batch, -1, len(STEMS), 2, GROUP)[:, :, :, 0].transpose(1, 2)
        masks = shares(mid.reshape(batch, len(STEMS), -1, FINE).float())
        voice = masks[:, 0] + 1e-6
        # The first cue is the logarithm of the power to the 0.3, and this the voice's part of that.
        views = torch.stack([(cues[..., 0] + 0.6 * voice.log()).exp(), voice], dim=2)
        planes = torch.cat([3 * masks.transpose(1, 2) - 1, self.partials(views)], dim=2)
        planes = planes.reshape(batch, -1, len(STEMS) + len(_SURENESS), cells, GROUP)
        seen = (
            state,
            cues.reshape(batch, -1, cells, GROUP * CUES),
            planes.transpose(2, 3).flatten(3),
        )
        x = self.position.to(state.dtype)
        for read, part in zip(self.read, seen, strict=True):
            x = x + read(part)
        for layer in self.local:
            x = x + layer(x.relu())
        return self.out(x.relu())

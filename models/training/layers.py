"""Layers with their channels last, the layout in which a CPU multiplies fastest."""

import torch
from torch import Tensor, nn


def shares(odds: Tensor) -> Tensor:
    """A softmax along the second axis."""
    if not torch.jit.is_tracing():
        return odds.softmax(dim=1)
    # onnxruntime's own is slow along any axis but the last, and so are its tiniest numbers.
    weights = (odds - odds.amax(dim=1, keepdim=True)).clamp(min=-30).exp()
    return weights / weights.sum(dim=1, keepdim=True)


class Local(nn.Module):
    """A 3 by 3 convolution."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.conv = nn.Conv2d(inputs, outputs, 3, padding=1)

    def forward(self, x: Tensor) -> Tensor:
        return self.conv(x.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)


class Dilated(nn.Module):
    """A residual layer that sees one step, and those `reach` before and after it."""

    def __init__(self, width: int, reach: int) -> None:
        super().__init__()
        self.norm, self.mix, self.reach = nn.LayerNorm(width), nn.Linear(3 * width, width), reach

    def forward(self, x: Tensor) -> Tensor:
        now, reach = self.norm(x).relu(), self.reach
        padded = nn.functional.pad(now, (0, 0, reach, reach))
        return x + self.mix(
            torch.cat([padded[:, : -2 * reach], now, padded[:, 2 * reach :]], dim=-1)
        )


class Sweep(nn.Module):
    """A residual BiLSTM along the second axis; the result has its two middle axes swapped."""

    def __init__(self, channels: int, hidden: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(channels)
        self.lstm = nn.LSTM(channels, hidden, bidirectional=True)
        self.out = nn.Linear(2 * hidden, channels)

    def forward(self, x: Tensor) -> Tensor:
        steps = x.transpose(0, 1)
        # An LSTM's output is bounded; without the gain it is drowned by the path around it.
        change = 4 * self.out(self.lstm(self.norm(steps).flatten(1, 2))[0])
        return (steps + change.reshape(steps.shape)).permute(1, 2, 0, 3)

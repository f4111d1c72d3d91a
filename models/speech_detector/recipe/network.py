"""Convolutions over time and frequency, then over time alone."""

import torch
from torch import Tensor, nn

from takesmith.models.speech_detector.features import BINS, CLASSES, PLANES

_WIDTH = 96
_FOLDED_BINS = 4  # neighbouring bins enter as channels, which a CPU multiplies faster


def _local(inputs: int, outputs: int, stride: int | tuple[int, int]) -> nn.Module:
    convolution = nn.Conv2d(inputs, outputs, 3, stride, padding=1, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU())


class _Along(nn.Module):
    """A residual convolution along time."""

    def __init__(self, dilation: int) -> None:
        super().__init__()
        self.conv = nn.Conv1d(_WIDTH, _WIDTH, 3, padding=dilation, dilation=dilation, bias=False)
        self.norm = nn.BatchNorm1d(_WIDTH)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.norm(self.conv(x)).relu()


class Network(nn.Module):
    """(batch, hops, BINS, PLANES) to log odds of (batch, steps, CLASSES)."""

    def __init__(self) -> None:
        super().__init__()
        self.local = nn.Sequential(
            _local(PLANES * _FOLDED_BINS, 32, (2, 1)), _local(32, 48, 2), _local(48, 48, (1, 2))
        )
        self.gather = nn.Linear(48 * BINS // (4 * _FOLDED_BINS), _WIDTH)
        self.strongest = nn.Linear(48, _WIDTH)
        self.along = nn.Sequential(
            _Along(1), _Along(2), nn.AvgPool1d(3), _Along(1), _Along(2), _Along(4), _Along(4)
        )
        self.out = nn.Conv1d(_WIDTH, len(CLASSES), 1)

    def forward(self, features: Tensor) -> Tensor:
        folded = features.reshape(
            features.shape[0], -1, BINS // _FOLDED_BINS, PLANES * _FOLDED_BINS
        )
        x = self.local(folded.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        x = self.gather(x.flatten(2)) + self.strongest(torch.amax(x, 2))
        return self.out(self.along(x.transpose(1, 2))).transpose(1, 2)

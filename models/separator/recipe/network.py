"""A U-Net over bands and frames, with recurrent layers along both at the bottleneck.

After Jansson et al. (2017), with the across-frequency layers of Choi et al. (2020) and the dual
path of Luo et al. (2020). Tensors are (batch, frames, bands, channels) throughout, the layout in
which a CPU multiplies fastest.
"""

import math
from pathlib import Path

import torch
from torch import Tensor, nn

from takesmith.models.separator.bands import BANDS, CUES, FINE, STEMS
from takesmith.models.separator.recipe.partials import GROUP, SecondLook
from takesmith.models.training.export import load_weights, stored_weights
from takesmith.models.training.layers import Local, Sweep, shares


class Residual(nn.Module):
    """Residual convolutions, then a layer across all bands, which relates distant harmonics."""

    def __init__(self, channels: int, bands: int, depth: int) -> None:
        super().__init__()
        self.local = nn.ModuleList(Local(channels, channels) for _ in range(depth))
        self.across = nn.Parameter(0.5 * torch.randn(bands, bands) / bands**0.5)

    def forward(self, x: Tensor) -> Tensor:
        for layer in self.local:
            x = x + layer(x.relu())
        rows = x.relu().flatten(0, 1)
        if torch.jit.is_tracing():  # onnxruntime would copy what torch only expands
            return x + (self.across @ rows).reshape(x.shape)
        across = self.across.to(x.dtype).expand(rows.shape[0], -1, -1)
        return x + torch.bmm(across, rows).reshape(x.shape)


class Down(nn.Module):
    """Merge patches of `frames` by `bands` cells, and add a learned code of each band."""

    def __init__(self, inputs: int, outputs: int, frames: int, bands: int, rows: int) -> None:
        super().__init__()
        self.frames, self.rows, self.patch = frames, rows, bands * inputs
        self.merge = nn.Linear(frames * self.patch, outputs, bias=False)
        self.position = nn.Parameter(0.1 * torch.randn(1, 1, rows, outputs))

    def forward(self, x: Tensor) -> Tensor:
        if self.frames > 1:  # onnxruntime copies even where no value moves
            x = x.reshape(x.shape[0], -1, self.frames, self.rows, self.patch).transpose(2, 3)
        x = self.merge(x.reshape(x.shape[0], -1, self.rows, self.frames * self.patch))
        return x + self.position.to(x.dtype)


class Up(nn.Module):
    """Spread each cell over a patch of `frames` by `bands`."""

    def __init__(self, inputs: int, outputs: int, frames: int, bands: int, rows: int) -> None:
        super().__init__()
        self.frames, self.rows, self.bands, self.outputs = frames, rows, bands, outputs
        self.spread = nn.Linear(inputs, frames * bands * outputs)

    def forward(self, x: Tensor) -> Tensor:
        batch, x = x.shape[0], self.spread(x)
        if self.frames > 1:
            x = x.reshape(batch, -1, self.rows, self.frames, self.bands * self.outputs)
            x = x.transpose(2, 3)
        return x.reshape(batch, -1, self.rows * self.bands, self.outputs)


class SeparatorNet(nn.Module):
    """Cues (batch, frames, bands, cues) to masks (batch, stems, mid/side, frames, bands).

    The masks of a cell add up to one. The number of frames must be a multiple of four.
    """

    def __init__(self) -> None:
        super().__init__()
        widths = (16, 32, 64, 96)
        shapes = ((1, 4, BANDS // 4), (2, 2, BANDS // 8), (2, 2, BANDS // 16))
        levels = list(zip(widths, widths[1:], shapes, strict=False))
        self.enter = Local(CUES, widths[0])
        self.down = nn.ModuleList(Down(fine, coarse, *shape) for fine, coarse, shape in levels)
        self.up = nn.ModuleList(Up(coarse, fine, *shape) for fine, coarse, shape in levels)
        self.encode = nn.ModuleList([Residual(32, BANDS // 4, 2), Residual(64, BANDS // 8, 2)])
        self.decode = nn.ModuleList([Residual(32, BANDS // 4, 1), Residual(64, BANDS // 8, 1)])
        self.middle = nn.Sequential(*(Sweep(widths[-1], 64) for _ in range(8)))
        self.leave = nn.Linear(GROUP * widths[0], 2 * len(STEMS) * GROUP)
        self.again = SecondLook(GROUP * widths[0])

    def forward(self, cues: Tensor) -> Tensor:
        full = self.enter(cues)
        quarter = self.encode[0](self.down[0](full.relu()))
        eighth = self.encode[1](self.down[1](quarter))
        x = self.middle(self.down[2](eighth))
        x = self.decode[1](self.up[2](x) + eighth)
        x = self.decode[0](self.up[1](x) + quarter)
        x = (self.up[0](x) + full).relu()
        batch, fine = x.shape[0], FINE // GROUP
        cells = x.reshape(batch, -1, BANDS // GROUP, self.leave.in_features)
        low, high = self.leave(cells).split([fine, BANDS // GROUP - fine], dim=2)
        odds = torch.cat([low + self.again(cues[:, :, :FINE], cells[:, :, :fine], low), high], 2)
        odds = odds.reshape(batch, -1, 2 * len(STEMS), GROUP).transpose(1, 2)
        return shares(odds.reshape(batch, len(STEMS), 2, -1, BANDS).float())


def load(path: Path) -> SeparatorNet:
    """The network in a file. An earlier, smaller one grows, and at first splits just as it did."""
    network, stored = SeparatorNet(), stored_weights(path)
    if "again.out.bias" in stored or "leave.bias" not in stored:
        load_weights(network, path)
        return network
    if len(stored["leave.bias"]) == 2 * 3 * GROUP:  # three stems: bass and other share the harmonic
        for name, shift in (("leave.weight", 0.0), ("leave.bias", -math.log(2))):
            stored[name] = torch.cat([stored[name][:16], *[stored[name][16:] + shift] * 2])
    for name, value in network.state_dict().items():
        stored.setdefault(name, 0 * value if ".out." in name else value)
    network.load_state_dict({name: stored[name] for name in network.state_dict()})
    return network

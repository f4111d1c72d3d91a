"""Moliner and Välimäki's two-stage U-Net with supervised attention, made small."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from takesmith.models.denoiser.inference import PROFILE_FEATURES, TILE_FEATURES, TILES, TIME_STRIDE

WIDTHS = (32, 64, 64)


class Residual(nn.Module):
    def __init__(self, width: int, kernel: tuple[int, int] = (3, 3), dilation: int = 1) -> None:
        super().__init__()
        self.conv = nn.Conv2d(
            width,
            width,
            kernel,
            dilation=(1, dilation),
            padding=(kernel[0] // 2, dilation * (kernel[1] // 2)),
        )

    def forward(self, features: Tensor) -> Tensor:
        return features + self.conv(functional.relu(features))


class AcrossSpectrum(nn.Module):
    """Lets every band see the whole of its frame."""

    def __init__(self, width: int, positions: int) -> None:
        super().__init__()
        self.gather = nn.Conv2d(width, width, (1, positions))
        self.share = nn.Conv2d(width, width, 1)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.share(functional.relu(self.gather(features)))


class UNet(nn.Module):
    """One level, which holds the levels below it."""

    def __init__(self, inner: nn.Module, width: int, below: int, stride: tuple[int, int]) -> None:
        super().__init__()
        self.encode, self.inner, self.decode = Residual(width), inner, Residual(width)
        self.down = nn.Conv2d(width, below, stride, stride)
        self.up = nn.ConvTranspose2d(below, width, stride, stride)

    def forward(self, features: Tensor) -> Tensor:
        skip = self.encode(features)
        return self.decode(skip + self.up(self.inner(self.down(skip))))


class Normalised(nn.Module):
    """Without this, a mask that wants to be 1 drives the features up without bound."""

    def forward(self, features: Tensor) -> Tensor:
        last = features.permute(0, 2, 3, 1)
        return functional.layer_norm(last, (WIDTHS[0],)).permute(0, 3, 1, 2)


def stage() -> nn.Module:
    top, middle, bottom = WIDTHS
    core = nn.Sequential(Residual(bottom), AcrossSpectrum(bottom, TILES // 8), Residual(bottom))
    levels = UNet(UNet(core, middle, bottom, (1, 4)), top, middle, (TIME_STRIDE, 2))
    return nn.Sequential(levels, Normalised())


class TwoStageUNet(nn.Module):
    """(tiles, profile) to (masks, log correction of the noise), as `models.denoiser` lays out."""

    def __init__(self) -> None:
        super().__init__()
        width, wide = WIDTHS[0], 64
        self.read_profile = nn.Conv2d(PROFILE_FEATURES, wide, 1)
        self.position = nn.Parameter(0.1 * torch.randn(1, wide, 1, TILES))
        self.profile = nn.Sequential(
            Residual(wide, (1, 3)),
            Residual(wide, (1, 3), 2),
            nn.Sequential(Residual(wide, (1, 3), 4), Residual(wide, (1, 3), 8)),
            Overall(wide),
            Residual(wide, (1, 3), 16),
            Residual(wide, (1, 3), 3),
            Residual(wide, (1, 3)),
        )
        self.correction_head = nn.Conv2d(wide, 2, 1)
        self.context = nn.Conv2d(wide, width, 1)
        self.read_first = nn.Conv2d(TILE_FEATURES, width, 1)
        self.read_second = nn.Conv2d(TILE_FEATURES, width, 1)
        self.first, self.second = stage(), stage()
        self.first_head = nn.Conv2d(width, 16, 1)
        self.attention = nn.Conv2d(8, width, 1)
        self.attended = nn.Conv2d(width, width, 1)
        self.second_head = nn.Conv2d(width, 32, 1)
        with torch.no_grad():
            for head in (self.correction_head, self.first_head, self.second_head):
                head.weight *= 0.1

    def forward(self, tiles: Tensor, profile: Tensor) -> tuple[Tensor, Tensor]:
        profile = profile[:, None].permute(0, 3, 1, 2)
        summary = self.profile(self.read_profile(profile) + self.position)
        given = profile[:, :1]  # the user's own noise print is not corrected
        correction = 3 * self.correction_head(summary).float().permute(0, 2, 3, 1)
        correction = correction * (1 - given.permute(0, 2, 3, 1))
        # The band of each of a tile's long, short and floor values.
        band_of = [0] * 4 + [1] * 4 + [0, 1] * 5
        own = (tiles[..., :18] - correction[..., band_of]).clamp(-6, 14)
        levels = torch.cat([own, tiles[..., 18:].clamp(-6, 14)], dim=-1)
        inputs = (levels / 3 - 0.5).permute(0, 3, 1, 2)

        first = self.first(self.read_first(inputs) + self.context(summary))
        offset, slope = self.first_head(first).float().permute(0, 2, 3, 1).chunk(2, dim=-1)
        long = torch.sigmoid(offset + (1.3 + slope / 3) * own[..., :8] - 1.2)
        attention = torch.sigmoid(self.attention((4 * long - 2).permute(0, 3, 1, 2)))
        passed = first + attention * self.attended(first)

        second = self.second(self.read_second(inputs) + passed)
        offset, slope = self.second_head(second).float().permute(0, 2, 3, 1).chunk(2, dim=-1)
        short = own[..., 8:16]
        kept = torch.sigmoid(offset[..., :8] + (1 + slope[..., :8] / 3) * short + 2)
        restored = torch.sigmoid(offset[..., 8:] + (0.6 + slope[..., 8:] / 3) * short - 2)
        return torch.cat([long, kept, restored], dim=-1), correction.flatten(1)


class Overall(nn.Module):
    """Tells each band of a profile what the others are like."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.before, self.after = nn.Conv2d(width, width, 1), nn.Conv2d(width, width, 1)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.after(functional.relu(self.before(features)).mean(-1, keepdim=True))

"""Crops of scenes, prepared as the product prepares its input, and the loss on them."""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numba
import numpy as np
import torch
from torch import Tensor, nn

from takesmith.dsp.stft import Spectrum
from takesmith.models.denoiser import features
from takesmith.models.denoiser.axes import principal_axes
from takesmith.models.denoiser.floors import STRETCH, Floors, floors, stretch_powers, told
from takesmith.models.denoiser.grid import Grid, Window
from takesmith.models.denoiser.recipe.network import TwoStageNet
from takesmith.models.denoiser.recipe.scenes import Scene
from takesmith.models.training.corpus import Audio, Random
from takesmith.models.training.loop import autocast

_EDGE = 1  # tiles at either end of a crop, where the first stage's result is incomplete
_GOOD_ENOUGH = 0.015  # of the input's error: there is no reward for going far below it
_INAUDIBLE = 1.5e-5  # of the recording's power: 48 dB down
_BRIEF_SHARE = 0.12  # of the scenes stand for short items, whose floors have little to go on


class Take(NamedTuple):
    """A scene on its principal axes at unit power, with the floors that its whole length gives."""

    kind: str
    clean: Audio
    noise: Audio
    floors: list[Floors]
    told: bool

    @classmethod
    def of(cls, grid: Grid, scene: Scene, rng: Random) -> "Take | None":
        """None if the scene is silent."""
        noisy = scene.clean + scene.noise
        axes = principal_axes(noisy @ noisy.T)
        if len(axes) == 2 and rng.random() < 0.1:
            axes = np.eye(2, dtype=np.float32)
        power = np.mean(np.square(noisy)) * len(noisy)
        if power < 1e-8:
            return None
        axes = axes / np.sqrt(power)
        clean, noise = np.dot(axes, scene.clean), np.dot(axes, scene.noise)
        found, brief = [], rng.random() < _BRIEF_SHARE
        item = int(rng.integers(2, 12)) if brief else noisy.shape[1]  # stretches
        for axis, audio in zip(axes, clean + noise, strict=True):
            padded = np.pad(audio, grid.tile // 2, "symmetric")
            found.append(_floors_by_item(stretch_powers(grid, padded), item))
            if scene.noise_print is not None:
                learned = axis @ scene.noise_print[:, : int(2 ** rng.uniform(14.7, 17.5))]
                bands = grid.long.power(grid.long.forward(learned)).mean(axis=0)
                found[-1] = told(found[-1], bands.reshape(-1, 4).mean(axis=1).repeat(4))
        return cls(scene.kind, clean, noise, found, scene.noise_print is not None)


def _floors_by_item(powers: np.ndarray, length: int) -> Floors:
    """As if every `length` stretches were an item, which knows nothing of the others."""
    items = np.array_split(powers, max(1, len(powers) // length))
    return Floors(*map(np.concatenate, zip(*(floors(i, slice(None)) for i in items), strict=True)))


class Crop:
    """Some tiles of one axis of a take."""

    def __init__(self, grid: Grid, take: Take, tiles: int, rng: Random) -> None:
        axis = int(len(take.clean) == 2 and rng.random() < 0.4)
        first = int(rng.integers(1, len(take.floors[0].related) * STRETCH - tiles))
        span = slice(first * grid.tile - grid.margin, (first + tiles) * grid.tile + grid.margin)
        clean, noise = take.clean[axis, span], take.noise[axis, span]
        self.grid, self.kind = grid, take.kind
        long_clean, long_noise = grid.long.forward(clean), grid.long.forward(noise)
        self.long = long_clean + long_noise
        self.clean, self.noise = (grid.short.forward(grid.short_span(x)) for x in (clean, noise))
        self.short = self.clean + self.noise
        self.own, partner = features.Channel.of(grid, self.long, take.floors[axis], first), None
        if len(take.clean) == 2:
            other = grid.long.forward(take.clean[1 - axis, span] + take.noise[1 - axis, span])
            partner = features.Channel.of(grid, other, take.floors[1 - axis], first)
        self.levels = features.levels(grid.short, self.short)
        self.tiles = features.first_stage(
            self.own, self.levels, partner, secondary=axis == 1, told=take.told
        )
        self.long_products = _products(grid.long, long_clean, long_noise)

    def second_stage(self, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its input, and the products of the first stage's error, the noise and the truth."""
        kept = features.pilot(self.grid, self.long, mask)
        levels = features.second_stage(self.grid, self.own, self.levels, self.short - kept, kept)
        return levels, _products(self.grid.short, kept - self.clean, self.noise, self.clean)


def _products(window: Window, *spectra: Spectrum) -> np.ndarray:
    """Of each spectrum with itself and the later ones: (pairs, tiles, columns, VALUES).

    The mean of one over a crop is its share of the power.
    """
    scale = float(1 / (window.bins.mean() * np.square(window.stft.window).sum()))
    pairs = combinations_with_replacement([each.view(np.float32) for each in spectra], 2)
    return np.stack([window.tiled(_band_sums(a, b, 2 * window.edges, scale)) for a, b in pairs])


@numba.njit(fastmath=True)
def _band_sums(a: np.ndarray, b: np.ndarray, edges: np.ndarray, scale: float) -> np.ndarray:
    sums = np.empty((len(a), len(edges) - 1), np.float32)
    for frame in range(len(a)):
        for band in range(len(edges) - 1):
            total = np.float32(0)
            for place in range(np.uint64(edges[band]), np.uint64(edges[band + 1])):
                total += a[frame, place] * b[frame, place]
            sums[frame, band] = scale * total
    return sums


class Errors(NamedTuple):
    """For each crop: errors in decibels, and that of the noise's level in nepers."""

    before: Tensor
    first: Tensor
    second: Tensor
    loudness: Tensor
    noise_level: Tensor
    cells: Tensor  # the first mask's cross entropy against each cell's ideal one


def errors(network: TwoStageNet, crops: list[Crop], least: float = _INAUDIBLE) -> Errors:
    """The error of any masks follows from band products, so no gradient passes through an FFT."""
    grid = crops[0].grid
    with autocast():
        odds, halves, noise, state = network.first_stage(_stacked([c.tiles for c in crops]))
        mask = odds.sigmoid()
        masks = zip(crops, mask.detach().numpy(), strict=True)
        levels, products = map(_stacked, zip(*(c.second_stage(m) for c, m in masks), strict=True))
        keep, restore = network.second_stage(levels, noise, state)

    cc, cn, nn_ = _stacked([crop.long_products for crop in crops]).unbind(1)
    lost = mask - 1
    first = _decibels(lost * (lost * cc + 2 * mask * cn) + mask * mask * nn_, nn_, least)
    noise_level = _level_error(crops, halves, nn_, cc)
    ideal, say = (cc + 1e-10) / (cc + nn_ + 1e-10), (cc + nn_).sqrt().sqrt()
    entropy = nn.functional.binary_cross_entropy_with_logits(odds, ideal, say, reduction="none")
    cells = entropy.flatten(1).mean(1) / (say.flatten(1).mean(1) + 1e-2)

    # f is the first stage's error, n the noise and c the truth. The second stage's error is
    # (keep - restore) f + restore n + (keep - 1) c.
    ff, fn, fc, nn_, nc, cc = products[:, :, _EDGE:-_EDGE].unbind(1)
    keep, restore = keep[:, _EDGE:-_EDGE], restore[:, _EDGE:-_EDGE]
    on_first, lost = keep - restore, keep - 1
    with_truth = on_first * fc + restore * nc + lost * cc
    error = on_first * (on_first * ff + 2 * restore * fn) + restore * restore * nn_
    error = error + lost * (2 * with_truth - lost * cc)
    truth = _loudness(grid, cc)
    heard, given = (_loudness(grid, x) for x in (cc + 2 * with_truth + error, cc + 2 * nc + nn_))
    loudness = _decibels((heard - truth).square(), (given - truth).square(), 1e-5)
    second, before = (_decibels(x, nn_, least) for x in (error, nn_))
    return Errors(before, first, second, loudness, noise_level, cells)


def loss(network: TwoStageNet, crops: list[Crop], maturity: float, *, loudness: float) -> Tensor:
    """Errors in decibels punish a little harm to clean audio so hard that a new network learns to
    do nothing. So at a `maturity` of 0 they forgive more, and every cell teaches; at 1 they rule.
    """
    found = errors(network, crops, _INAUDIBLE * 100 ** (1 - maturity))
    weights = torch.tensor([0.5 if crop.kind == "clean" else 1 for crop in crops])
    masks = found.second + 0.5 * found.first + loudness * found.loudness
    guides = 2 * found.noise_level + 20 * found.cells
    return ((0.3 + 0.7 * maturity) * weights * masks + (1 - 0.7 * maturity) * guides).mean()


def _stacked(arrays: "list[np.ndarray] | tuple[np.ndarray, ...]") -> Tensor:
    return torch.from_numpy(np.stack(arrays))


def _decibels(error: Tensor, before: Tensor, least: float) -> Tensor:
    total = error.flatten(1).mean(1).clamp_min(0) + _GOOD_ENOUGH * before.flatten(1).mean(1)
    return 10 * torch.log10(total + least)


def _level_error(crops: list[Crop], halves: Tensor, noise: Tensor, clean: Tensor) -> Tensor:
    """Noise that is too faint to see may be put anywhere below that point."""
    window = crops[0].grid.long
    weights = window.tiled(np.tile(window.bins / window.bins.mean(), (2, 1)))[..., :1]
    base = _stacked([crop.own.floors.related for crop in crops])[..., None]

    def level(power: Tensor) -> Tensor:
        means = power.unflatten(-1, (2, -1)).mean(dim=-1) / torch.from_numpy(weights)
        return (means + 1e-10).log() - base

    truth, unseen = level(noise), level(noise + clean).clamp_max(0) - 5
    miss = halves - torch.maximum(truth, unseen)
    miss = torch.where(truth < unseen, miss.relu(), miss)
    each = nn.functional.smooth_l1_loss(miss, torch.zeros_like(miss), beta=0.7, reduction="none")
    return each.flatten(1).mean(1)


_EARS: dict[str, Tensor] = {}


def _loudness(grid: Grid, energy: Tensor) -> Tensor:
    """Compressed power in 64 triangles, evenly spaced on the ERB scale."""
    if grid.layout not in _EARS:
        place = np.log1p(grid.centres_hz(grid.short) / 229)
        centres, step = np.linspace(0.15, place[-1] - 0.15, 64, retstep=True)
        triangles = np.maximum(1 - abs(place[:, None] - centres) / (1.3 * step), 0) / len(place)
        _EARS[grid.layout] = torch.tensor(triangles, dtype=torch.float32)
    return ((grid.short.untiled(energy) @ _EARS[grid.layout]).clamp_min(0) + 1e-7) ** 0.15

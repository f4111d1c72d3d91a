"""Scenes as the network meets them, and the loss on them."""

from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor, nn

from takesmith.dsp.stft import Spectrum, power
from takesmith.models.training.corpus import Random
from takesmith.models.training.loop import autocast
from takesmith.models.voice_labeller.heard import FINE, LONG, POP_BINS, SHORT, banded, spectra
from takesmith.models.voice_labeller.recipe.network import Network, features
from takesmith.models.voice_labeller.recipe.scenes import STEPS, Scene
from takesmith.models.voice_labeller.recipe.teacher import OPEN, WORD

_GOOD_ENOUGH = 0.001, 0.01  # of the pops' and the clicks' power
_LABEL_WEIGHTS = torch.tensor([1, 1, 1.5, 2, 5])


class Example(NamedTuple):
    steps: Tensor  # features
    labels: Tensor  # (steps, LABELS), with NaN where one is open
    pops: (
        Tensor  # (steps, POP_BINS, 3): the power of the whole, its product with the pop, the pop's
    )
    fine: Tensor
    is_click: Tensor
    clicks: Tensor

    @classmethod
    def of(cls, scene: Scene) -> "Example":
        short, long = spectra(scene.clean + scene.pops + scene.clicks)
        pops = np.zeros((STEPS, POP_BINS, 3), np.float32)
        if scene.pops.any():
            pops = _products(long[:, :POP_BINS], LONG.forward(scene.pops)[:-1, :POP_BINS])
        clicks = banded(_products(short, SHORT.forward(scene.clicks)[:-1]))
        is_pop = _is_heard(pops, least=3e3, falls_to=0.01, reach=8)
        is_click = _is_heard(clicks, least=0.5, falls_to=0.05, reach=3)
        # A voice has faint clicks of its own in its pauses, which nobody has marked.
        is_lone = ndimage.minimum_filter1d(scene.labels[:, WORD] != 1, 9).repeat(FINE)
        bright = power(short[:, 8:]).sum(axis=1)
        stands_out = bright > 8 * ndimage.median_filter(bright, 21)
        is_click[(is_click == 0) & is_lone & stands_out & scene.is_voice] = OPEN
        pops *= (is_pop != 0)[:, None, None]
        clicks *= (clicks[..., 2].sum(axis=1) > 0)[:, None, None] * (is_click != 0)[:, None, None]
        labels = np.column_stack([np.full(STEPS, scene.is_voice), scene.labels, is_pop])
        fine, steps = features(torch.from_numpy(power(short)), torch.from_numpy(power(long)))
        rest = (torch.from_numpy(x.astype(np.float32)) for x in (labels, pops, is_click, clicks))
        return cls(steps, next(rest), next(rest), fine, *rest)

    def cropped(self, steps: int, rng: Random) -> "Example":
        first = int(rng.integers(STEPS - steps + 1))
        slow, quick = slice(first, first + steps), slice(FINE * first, FINE * (first + steps))
        return Example(*(x[slow] for x in self[:3]), *(x[quick] for x in self[3:]))


def _products(whole: Spectrum, part: Spectrum) -> np.ndarray:
    cross = whole.real * part.real + whole.imag * part.imag
    return np.stack([power(whole), cross, power(part)], axis=-1)


def _is_heard(products: np.ndarray, *, least: float, falls_to: float, reach: int) -> np.ndarray:
    """1 where the added sound outweighs the voice in some band, and open around its edges."""
    whole, cross, added = np.moveaxis(products, -1, 0)
    exposed = (added * (added > whole - 2 * cross + added)).sum(axis=1)
    total = added.sum(axis=1)
    peak = ndimage.maximum_filter1d(total, 2 * reach + 1)
    is_heard = (exposed > least) & (total > falls_to * peak) & (exposed > 0.2 * total)
    return np.where(is_heard, 1, np.where(total > 1e-4 * peak + least / 100, OPEN, 0))


def _errors(odds: Tensor, products: Tensor) -> tuple[Tensor, Tensor]:
    """Before and after, for each moment."""
    share, (whole, cross, added) = odds.sigmoid(), products.unbind(-1)
    return added.sum(-1), (added + share * (share * whole - 2 * cross)).sum(-1).clamp(min=0)


def _entropy(odds: Tensor, truth: Tensor) -> Tensor:
    each = nn.functional.binary_cross_entropy_with_logits(
        odds, truth.nan_to_num(), reduction="none"
    )
    return each * ~truth.isnan()


def loss(network: Network, batch: list[Example]) -> Tensor:
    """Each mask's error is in decibels over a third of a second, so that faint events count too."""
    given = Example(*map(torch.stack, zip(*batch, strict=True)))
    with autocast():
        answers = network.odds(given.fine, given.steps)
    labels, pops, is_click, clicks = (each.float() for each in answers)
    total = 10 * (_entropy(labels, given.labels) * _LABEL_WEIGHTS).sum(-1).mean()
    total = total + 250 * _entropy(is_click, given.is_click).mean()
    masks = zip((pops, clicks), (given.pops, given.clicks), _GOOD_ENOUGH, (3e3, 0.5), strict=True)
    for odds, products, enough, least in masks:
        before, after = (
            x.reshape(len(x), len(labels[0]) // 64, -1).sum(-1) for x in _errors(odds, products)
        )
        total = total + 4 * ((after + enough * before + least) / (before + least)).log10().mean()
    return total


@torch.no_grad()
def scores(network: Network, checks: list[Example]) -> str:
    """SDR gains where the labels let the masks act, then each label's misses and false alarms."""
    given = Example(*map(torch.stack, zip(*checks, strict=True)))
    labels, pops, is_click, clicks = network.odds(given.fine, given.steps)
    said = []
    masks = (
        ("pops", pops, given.pops, labels[..., -1], 8),
        ("clicks", clicks, given.clicks, is_click, 2),
    )
    for name, odds, products, gate, reach in masks:
        is_open = nn.functional.max_pool1d(gate, 2 * reach + 1, 1, reach) > 0
        before, after = (x.sum(1) for x in _errors(odds - 99 * ~is_open[..., None], products))
        said.append(f"{name} {(10 * (before / after)[before > 0].log10()).mean():.1f} dB")
    names = "voice", "word", "ess", "breath", "pop", "click"
    pairs = zip(
        [*labels.unbind(-1), is_click], [*given.labels.unbind(-1), given.is_click], strict=True
    )
    for name, (odds, truth) in zip(names, pairs, strict=True):
        missed, false = (odds[truth == 1] < 0).float().mean(), (odds[truth == 0] > 0).float().mean()
        said.append(f"{name} ({missed:.1%}, {false:.2%})")
    return ", ".join(said)

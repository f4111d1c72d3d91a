"""Each microphone of a scene as the network meets it, and the loss on it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from takesmith.dsp.stft import Spectrum
from takesmith.models.debleeder.heard import Heard, Track, banded, leaks, transform
from takesmith.models.debleeder.recipe.network import Network, features
from takesmith.models.debleeder.recipe.scenes import Microphone, level_of
from takesmith.models.training.corpus import SAMPLE_RATE, Random
from takesmith.models.training.loop import HALF_PRECISION, autocast

_GOOD_ENOUGH = 0.004  # of the bleed's power: there is no reward for going far below it
_INAUDIBLE = 1e-5  # of the loud moments' power
_STFT = transform(SAMPLE_RATE)


class Example(NamedTuple):
    own: Tensor  # (frames, bands, features)
    others: Tensor  # (others, frames, bands, features)
    products: Tensor  # (frames, bands, 7): see `errors`
    verdicts: Tensor  # whether it is distant, and whether it is clean

    def cropped(self, frames: int, others: int, rng: Random) -> "Example":
        """The last of the others is repeated, which changes nothing."""
        first = int(rng.integers(max(1, len(self.own) - frames)))
        span, rows = (
            slice(first, first + frames),
            torch.arange(others).clamp(max=len(self.others) - 1),
        )
        return Example(self.own[span], self.others[rows, span], self.products[span], self.verdicts)


def examples(microphones: Sequence[Microphone], rng: Random) -> Iterator[Example]:
    def spectrum(audio: np.ndarray, level: float) -> Spectrum:
        return _STFT.forward(audio * np.float32(_STFT.scale / level))[:-1]

    levels = [
        max(level_of(each.own + each.bleed), each.least_level) * 2 ** abs(rng.normal(0, 0.25))
        for each in microphones
    ]
    spectra = [spectrum(m.own + m.bleed, x) for m, x in zip(microphones, levels, strict=True)]
    tracks = [Track.of(each) for each in spectra]
    table = leaks(tracks)
    for index, each in enumerate(microphones):
        if each.is_guide or (each.is_distant and rng.random() < 0.5):
            continue
        rest = [other for other in range(len(tracks)) if other != index]
        heard = Heard.of(tracks[index], [tracks[other] for other in rest], table[index, rest])
        predicted = np.zeros_like(spectra[index])
        predicted[:, : heard.bleed.shape[1]] = heard.bleed
        d, e, p = spectrum(each.bleed, levels[index]), spectra[index] - predicted, predicted
        pairs = (d, d), (d, e), (d, p), (e, e), (e, p), (p, p)
        products = [banded(a.real * b.real + a.imag * b.imag) for a, b in pairs]
        own, others = features(torch.from_numpy(heard.own), torch.from_numpy(heard.others))
        is_clean = not (each.bleed.any() or each.is_distant)
        yield Example(
            own.bfloat16(),
            others.bfloat16(),
            torch.from_numpy(np.stack([*products, heard.own[..., 0]], axis=-1)),
            torch.tensor([each.is_distant, is_clean], dtype=torch.float32),
        )


def errors(network: Network, batch: Sequence[Example]) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Each cell's error before and after, and its power; then the verdicts' log odds.

    With d the bleed, p its prediction and e the rest of the microphone, the error is d less a share
    of each of those two. So it follows from band products, and no gradient passes through an FFT.
    """
    own, others, products, _ = map(torch.stack, zip(*batch, strict=True))
    kind = torch.bfloat16 if HALF_PRECISION else torch.float32
    with autocast():
        odds, verdicts = network.odds(own.to(kind), others.to(kind))
    of_e, of_p = (-odds.float()).sigmoid().unbind(-1)
    dd, de, dp, ee, ep, pp, whole = products.unbind(-1)
    after = dd + of_e * (of_e * ee + 2 * (of_p * ep - de)) + of_p * (of_p * pp - 2 * dp)
    return dd, after.clamp(min=0), whole, verdicts.float()


def loss(network: Network, batch: Sequence[Example]) -> Tensor:
    """The error in decibels; and again with quiet cells lifted, for ghost notes and treble."""
    before, after, whole, odds = errors(network, batch)
    around = nn.functional.avg_pool2d(whole, (8, 8)).repeat_interleave(8, 1).repeat_interleave(8, 2)
    lift = (around + 1e-8).rsqrt()
    lift = lift * (whole.sum((1, 2)) / ((whole * lift).sum((1, 2)) + 1e-12))[:, None, None]
    truth = torch.stack([each.verdicts for each in batch])

    def decibels(weights: Tensor | float) -> Tensor:
        error = ((after + _GOOD_ENOUGH * before) * weights).sum(dim=2).mean(dim=1)
        return 10 * (error + _INAUDIBLE * (1 + 10 * truth.amax(dim=1))).log10()

    # Those with nothing to remove are told by their verdict too, so they count for less here.
    # A track that ends worse, or barely better, costs more trust than a good one earns.
    plain = decibels(1)
    harm = (plain - 10 * (before.sum(dim=2).mean(dim=1) + _INAUDIBLE).log10() + 3).relu()
    harm = harm * (1 - truth.amax(dim=1))
    masks = ((1 - 0.7 * truth.amax(dim=1)) * (plain + harm + 0.4 * decibels(lift))).mean()
    return masks + 2 * nn.functional.binary_cross_entropy_with_logits(odds, truth)

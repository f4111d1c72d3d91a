"""Songs as batches for the network, and the loss of a set of masks on them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from takesmith.models.separator import bands
from takesmith.models.separator.recipe.songs import Song


class Batch(NamedTuple):
    """Network input, and the band powers from which the error of any mask follows."""

    cues: Tensor  # (batch, frames, bands, cues)
    mix: Tensor  # (batch, 1, 2, frames, bands)
    ideal: Tensor  # (batch, stems, 2, frames, bands): the mask of least error
    residue: Tensor  # (batch, stems, frames, bands): the error that even this mask leaves
    known: Tensor  # (batch, stems): 0 where a backing track hides which part is which


def batch_of(songs: Iterable[Song]) -> Batch:
    columns = zip(*map(_example, songs), strict=True)
    return Batch(*(torch.from_numpy(np.stack(column)) for column in columns))


def errors(masks: Tensor, batch: Batch) -> Tensor:
    """Squared error (batch, stems, frames, bands) of the stems that `masks` give."""
    mid, side = (batch.mix * (masks - batch.ideal).square()).unbind(dim=2)
    return mid + side + batch.residue


def loss(masks: Tensor, batch: Batch) -> Tensor:
    """Root error of whole stems, plus that of small regions, which gives quiet ones a say."""
    regions = errors(masks, batch).unflatten(-1, (-1, 16)).mean(dim=-1)
    local = (regions + 1e-6).sqrt().mean(dim=(2, 3)) * torch.tensor([1.0, 0.35, 0.2, 0.25])
    whole = (regions.mean(dim=(2, 3)) + 1e-4).sqrt() * torch.tensor([0.8, 0.45, 0.3, 0.3])
    return ((local + whole) * batch.known).sum(dim=1).mean() + 0.3 * _surprise(masks, batch)


def _surprise(masks: Tensor, batch: Batch) -> Tensor:
    """Cross-entropy of voice against the rest: a mask that is sure and wrong has no other slope."""
    voice, rest = masks[:, 0], masks[:, 1:].sum(dim=1)
    truth = batch.ideal[:, 0].clamp(0, 1)
    likelihood = truth * (voice + 1e-20).log() + (1 - truth) * (rest + 1e-20).log()
    return -2 * (batch.mix[:, 0] * likelihood).mean()


def _example(song: Song) -> tuple[NDArray[np.float32], ...]:
    """One row of a `Batch`."""
    stems = song.stems.take(bands.PROBES, axis=-1).view(np.float32)

    def product(a: NDArray[np.float32], b: NDArray[np.float32]) -> NDArray[np.float32]:
        both = a * b
        return bands.band_mean(both[..., ::2] + both[..., 1::2])

    mix = stems.sum(axis=0)
    power = product(mix, mix)
    shared = np.stack([product(stem, mix) for stem in stems])
    own = np.stack([product(stem, stem) for stem in stems])
    weights = bands.WIDTHS.astype(np.float32)
    weights /= (power * weights).mean() * 2 + 1e-12
    ideal = shared / (power + np.float32(1e-14))
    residue = np.maximum(own - ideal * shared, 0).sum(axis=1) * weights
    known = np.array([1, *[song.is_labelled] * 3], np.float32)
    return bands.cues(mix.view(np.complex64)), (power * weights)[None], ideal, residue, known

"""Random songs from pools of clips, and the loss of a set of masks on them."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from torch import Tensor

from takesmith.models.separator import bands
from takesmith.models.separator.recipe.pool import CLIP_FRAMES, HERTZ, Pool

_OCTAVES = np.log2(HERTZ / 1000)
_RIPPLES = np.cos(np.outer(np.arange(1, 13), _OCTAVES + 6.2) * np.pi / 10.7)
_RIPPLES /= np.arange(1, 13)[:, None] ** 0.6
# Tracks are balanced by loudness, so that deep bass does not count for much.
_LOUDNESS = bands.WIDTHS * bands.band_mean(1 / (1 + (90 / HERTZ) ** 2))

# role: stem, chance of playing, mean level in dB against the other instruments
_BAND = {
    "drums": (1, 0.92, 1),
    "bass": (2, 0.85, -1),
    "guitar": (3, 0.7, 0),
    "other": (3, 0.55, -1.5),
    "lead": (3, 0.25, -3),
}
_OVER_BACKING = {"backing": (3, 1.0, 0), "drums": (1, 0.4, -3), "guitar": (3, 0.3, -3)}
_A_CAPPELLA, _ONE_INSTRUMENT, _INSTRUMENTAL = 0.03, 0.06, 0.08  # shares of the mixes


class Batch(NamedTuple):
    """Network input, and the band powers from which the error of any mask follows."""

    cues: Tensor  # (batch, frames, bands, cues)
    mix: Tensor  # (batch, 1, 2, frames, bands)
    ideal: Tensor  # (batch, stems, 2, frames, bands): the mask of least error
    residue: Tensor  # (batch, stems, frames, bands): the error that even this mask leaves
    known: Tensor  # (batch, stems): 0 where a backing track hides which part is which


def draw(pools: dict[str, Pool], rng: np.random.Generator, size: int, frames: int) -> Batch:
    """`size` new mixes of `frames` frames."""
    columns = zip(*(example(*_song(pools, rng, frames)) for _ in range(size)), strict=True)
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
    return ((local + whole) * batch.known).sum(dim=1).mean()


def _song(
    pools: dict[str, Pool], rng: np.random.Generator, frames: int
) -> tuple[NDArray[np.float32], bool]:
    stems = np.zeros((len(bands.STEMS), 2, frames, 2 * len(HERTZ)), np.float32)
    labelled = rng.random() < 0.8
    line_up = _BAND if labelled else _OVER_BACKING
    playing = [role for role, (_, chance, _) in line_up.items() if rng.random() < chance]
    if rng.random() < _ONE_INSTRUMENT:
        playing = [str(rng.choice(list(line_up)))]
    if rng.random() < _A_CAPPELLA:
        playing = []
    levels = {role: 10 ** (rng.normal(line_up[role][2], 4) / 10) for role in playing}
    total = sum(levels.values())
    width = 0.0 if rng.random() < 0.27 else 10 ** (rng.normal(-1, 3) / 20)
    master = _equaliser(rng, 1.5)
    if rng.random() < 0.3:
        master = master * (rng.choice([4e3, 8e3, 11e3, 15e3, 16e3, 16e3, 18e3, 19e3]) > HERTZ)

    def track(role: str, index: int, start: int, power: float) -> NDArray[np.float32]:
        gains = master * _equaliser(rng, 2.6)
        if role in ("vocals", "guitar", "lead") and rng.random() < 0.7:
            gains = gains / np.sqrt(1 + (rng.uniform(60, 260) / HERTZ) ** 4)
        if role == "vocals":
            gains = gains * 10 ** (rng.uniform(-2, 8) / 20 / (1 + (1400 / HERTZ) ** 2))
        if role == "other" and rng.random() < 0.7:  # room is made for the bass
            gains = gains / np.sqrt(1 + (rng.uniform(50, 200) / HERTZ) ** 4)
        if role == "drums":
            gains = gains * 10 ** (rng.uniform(-3, 9) / 20 / (1 + (HERTZ / 160) ** 2))
        loudness = bands.band_mean(pools[role].power(index) * gains**2) @ _LOUDNESS
        gains = gains * np.sqrt(power / (loudness + 1e-6))
        side = width * rng.choice([-1, 1]) * (rng.uniform(0.1, 1) if rng.random() < 0.3 else 1)
        return pools[role].read(index, start, frames, np.outer([1, side], gains))

    singer, starts = int(rng.integers(pools["vocals"].count)), CLIP_FRAMES - frames + 1
    if not playing or rng.random() > _INSTRUMENTAL:
        level = 10 ** (rng.normal(-4, 4) / 10)
        stems[0] = track("vocals", singer, int(rng.integers(starts)), level)
    beat = np.zeros(frames, np.float32)
    for role in playing:
        # The best of a few excerpts tends to be in key and on the beat, as a real band is.
        pool = pools[role]
        choices = rng.integers(pool.count, size={"drums": 1, "bass": 24}.get(role, 8))
        in_key = pool.chroma[choices] @ pools["vocals"].chroma[singer]
        in_time = sliding_window_view(pool.onsets[choices], frames, axis=1) @ beat / frames
        fit = in_time + (0.1 if role == "bass" else 0.4) * in_key[:, None]
        choice, start = divmod(int(np.argmax(fit + rng.normal(0, 0.02, fit.shape))), starts)
        if role == "drums":
            beat = pool.onsets[choices[choice], start : start + frames]
        stems[line_up[role][0]] += track(role, choices[choice], start, levels[role] / total)
    if rng.random() < 0.1:  # the band bleeds into the singer's microphone, a frame late
        stems[0, 0, 1:] += rng.uniform(0.005, 0.04) * stems[1:, 0, :-1].sum(axis=0)
    return stems, labelled


def _equaliser(rng: np.random.Generator, depth_db: float) -> NDArray[np.float64]:
    return 10 ** (rng.normal(0, depth_db, len(_RIPPLES)) @ _RIPPLES / 20)


def example(stems: NDArray[np.float32], labelled: bool) -> tuple[NDArray[np.float32], ...]:
    """One row of a `Batch`, from (stems, mid/side, frames, 2 * probes) spectra."""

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
    known = np.array([1, labelled, labelled, labelled], np.float32)
    return bands.cues(mix.view(np.complex64)), (power * weights)[None], ideal, residue, known

"""A block of every recording as band powers, which is all that the network is given."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.dsp.stft import Spectrum, Stft, power, stft_at
from takesmith.models.debleeder.cancel import predicted

_SINGLE = 96  # bins, up to 2 kHz
_WIDTHS = np.repeat([1, 3, 12, 40], [_SINGLE, 32, 16, 16])
BANDS = len(_WIDTHS)
MOST_OTHERS = 6  # a microphone is compared with those that leak most into it
_PHASE_BINS = 384  # up to 8.3 kHz. Higher up, phases do not hold
_COHERENCE_REACH = 6  # frames each way
_TINY = np.float32(1e-20)


def transform(sample_rate: float) -> Stft:
    return stft_at(sample_rate, hop=512, hops=4)


def banded(cells: np.ndarray) -> np.ndarray:
    """Sums (frames, bins) to (frames, BANDS). Bands that the bins do not reach read zero."""
    sums = np.zeros((len(cells), BANDS), np.float32)
    single = min(cells.shape[1], _SINGLE)
    sums[:, :single] = cells[:, :single]
    wide = _wide_bands(cells.shape[1])
    sums[:, single : single + wide.shape[1]] = cells[:, single:] @ wide
    return sums


def _band_of(bins: int) -> np.ndarray:
    """Bins above the top band belong to it."""
    return np.repeat(range(BANDS), _WIDTHS).take(range(bins), mode="clip")


@cache
def _wide_bands(bins: int) -> np.ndarray:
    """Which of the bins above the single ones each band holds. A product is quicker than sums."""
    bands = _band_of(bins)[_SINGLE:]
    return (bands[:, None] == np.unique(bands)).astype(np.float32)


def by_bin(values: np.ndarray, bins: int) -> np.ndarray:
    """(frames, BANDS) as (frames, bins)."""
    return values.take(_band_of(bins), axis=1)


class Track(NamedTuple):
    """One signal, against the level of its loud moments."""

    low: Spectrum  # the bins whose phases count
    powers: np.ndarray  # (frames, BANDS)
    nearby: np.ndarray  # the power of `low`, summed over the frames in reach

    @classmethod
    def of(cls, spectrum: Spectrum) -> "Track":
        powers = power(spectrum)
        nearby = _sliding(powers[:, :_PHASE_BINS].copy(), _COHERENCE_REACH)
        return cls(spectrum[:, :_PHASE_BINS].copy(), banded(powers), nearby)


def leaks(tracks: Sequence[Track]) -> np.ndarray:
    """(into, from, BANDS): about the least that one track's power is of another's.

    Where one source sounds alone, that is how much of it leaks.
    """
    frames = len(tracks[0].powers) // 6 * 6
    level = np.stack([each.powers[:frames].reshape(-1, 6, BANDS).mean(axis=1) for each in tracks])
    level = np.pad(level.transpose(2, 0, 1), ((1, 1), (0, 0), (0, 0)), "edge").astype(float)
    level = np.sqrt(level[1:-1] + (level[:-2] + level[2:]) / 2)
    inverse = level.any(axis=0) / (level + 1e-5)  # an edit's silence says nothing
    sums = [inverse**n @ (level ** (n + 1)).swapaxes(1, 2) for n in (1, 2)]
    return np.square(sums[0] / (sums[1] + 1e-30)).transpose(1, 2, 0).astype(np.float32)


class Heard(NamedTuple):
    own: np.ndarray  # (frames, BANDS, 3): the microphone, its predicted bleed, and the rest
    others: np.ndarray  # (others, frames, BANDS, 4): power, leak, explained and coherent power
    bleed: Spectrum  # the prediction, in the bins that have one

    @classmethod
    def of(cls, own: Track, others: Sequence[Track], their_leaks: np.ndarray) -> "Heard":
        """`their_leaks` is the microphone's row of `leaks`, for the `others`."""
        pairs = zip(others, their_leaks, strict=True)
        shares = [float(np.sqrt(leak * other.powers.mean(axis=0)).sum()) for other, leak in pairs]
        chosen = np.argsort(shares)[::-1][:MOST_OTHERS].tolist()
        bleed, explained = predicted(own.low, [others[index].low for index in chosen])
        low = power(own.low)
        change, share = banded(power(own.low - bleed) - low), low / (own.nearby + _TINY)
        mine = [own.powers, banded(power(bleed)), np.maximum(own.powers + change, 0)]
        theirs = np.empty((len(chosen), *own.powers.shape, 4), np.float32)
        for rows, index, part in zip(theirs, chosen, explained, strict=True):
            other = others[index]
            rows[..., 0], rows[..., 1] = other.powers, other.powers * their_leaks[index]
            rows[..., 2], rows[..., 3] = banded(part), banded(share * _coherent(own.low, other))
        return cls(np.stack(mine, axis=-1), theirs, bleed)


def _coherent(own: Spectrum, other: Track) -> np.ndarray:
    """The power that follows the other's phase, summed over some 150 ms."""
    cross = np.ascontiguousarray(own * other.low.conj()).view(np.float32)
    return power(_sliding(cross, _COHERENCE_REACH).view(np.complex64)) / (other.nearby + _TINY)


@compiled
def _sliding(values: np.ndarray, reach: int) -> np.ndarray:
    """Sums over frames, each made afresh: a running one would lose the quiet after the loud."""
    frames, bins = values.shape
    sums = np.zeros_like(values)
    for t in range(frames):
        total = sums[t]
        for near in range(max(0, t - reach), min(frames, t + reach + 1)):
            row = values[near]
            for k in range(bins):
                total[k] += row[k]
    return sums

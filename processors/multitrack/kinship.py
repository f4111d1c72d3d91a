"""Which recordings hear the same sound.

Two takes of one phrase are as coherent, for a moment, as a distant microphone is with a close one.
But only a real path has the same phase in the next three seconds as in the last, and a peak at one
delay. So each figure is the agreement between the two halves of a stretch.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from takesmith.dsp.stft import power, stft_at
from takesmith.group import Group, Member
from takesmith.multitrack.views import Mono
from takesmith.source import Source
from takesmith.task import Task

_STRETCH_S, _STRETCHES = 6.0, 12  # of each member
_BINS = slice(3, 515)  # 30 Hz to 5.5 kHz
_DELAYS = 1024
_OCTAVES = np.array([0, 9, 21, 45, 93, 189, 381])
_WEIGHTS = np.arange(_BINS.start, _BINS.stop, dtype=np.float32) ** -0.5
# In the training library, one song's stems reach 11 and 0.004, and one singer's phrases 10 and
# 0.006. In simulated rooms, microphones on one source are alike by 0.54 or more, and few others.
_SURE, _SHARED, _ALIKE = 12.0, 0.012, 0.55


class Kinship(NamedTuple):
    """Symmetric matrices, over a group's members."""

    shared: np.ndarray  # their mean coherence, from 0 to 1
    sure: np.ndarray  # the peak at their delay, in deviations of chance
    alike: np.ndarray  # their correlation, given the best tone control and all-pass

    @property
    def related(self) -> np.ndarray:
        return (self.sure > _SURE) & (self.shared > _SHARED)

    @property
    def one_source(self) -> np.ndarray:
        return self.related & (self.alike > _ALIKE)


def kinship(group: Group, task: Task) -> Kinship:
    members, rate = group.members, group.clock.source.sample_rate
    monos = [Member(Mono(m.source), "", m.start_s, m.speed).heard_by(group.clock) for m in members]

    def compare(span: tuple[float, float]) -> tuple[list[int], np.ndarray]:
        heard = [n for n, m in enumerate(members) if m.start_s < span[1] and m.end_s > span[0]]
        return heard, _compared([monos[n] for n in heard], *(round(t * rate) for t in span))

    sums: dict[tuple[int, int], np.ndarray] = {}
    for heard, rows in task.map(compare, _stretches(group), share=1):
        for pair, row in zip(combinations(heard, 2), rows, strict=True):
            sums[pair] = sums.get(pair, 0) + row
    found = np.zeros((3, len(members), len(members)))
    for pair, row in sums.items():
        (count, shared, say, alike), peak = row[:4], row[4:].max()
        if say:
            found[:, *pair] = shared / count, peak / count**0.5, alike / say
    return Kinship(*found + found.swapaxes(1, 2))


def _stretches(group: Group) -> list[tuple[float, float]]:
    """On one grid, so that members that sound together are read together."""
    end_s = max(member.end_s for member in group.changed)
    length_s = end_s / max(1, round(end_s / _STRETCH_S))
    chosen = set[int]()
    for member in group.changed:
        first, last = (round(time_s / length_s) for time_s in (member.start_s, member.end_s))
        first = max(0, min(first, last - 1))
        stride = 1 << max(0, int(np.log2(max(1, last - first) / _STRETCHES) + 0.5))
        chosen.update(n for n in range(first, max(last, first + 1)) if n % stride == 0)
    return [(n * length_s, (n + 1) * length_s) for n in sorted(chosen)]


def _compared(monos: Sequence[Source], start: int, stop: int) -> np.ndarray:
    """For each pair, terms to sum: 1, `shared`, a weight, `alike`, and `sure` at each delay."""
    stft, count = stft_at(monos[0].sample_rate, hop=2048, hops=2), len(monos)
    spectra = np.zeros((len(_WEIGHTS), count, 1 + -(-(stop - start) // stft.hop)), np.complex64)
    for index, mono in enumerate(monos):
        bins = stft.forward(mono.read(start, stop)[0])[:, _BINS].T
        spectra[: len(bins), index] = bins
    powers = power(spectra)
    energy = powers.sum(axis=2)
    # Quiet cells count for nearly as much as loud ones, and empty bands for nothing.
    floor = 1e-6 * powers.mean(axis=(0, 2))[:, None] + 1e-30
    units = spectra * (powers + floor) ** np.float32(-0.35)
    has = np.sqrt(energy / (energy + 10 * floor.T * spectra.shape[2]))[..., None]
    halves = [
        half * (has / np.sqrt(power(half).sum(axis=2, keepdims=True) + 1e-20))
        for half in np.array_split(units, 2, axis=2)
    ]
    octaves = np.add.reduceat(energy, _OCTAVES) + 1e-30
    portions = octaves / octaves.sum(axis=0)
    rows = [np.zeros((0, 4 + _DELAYS))]
    for row in range(count - 1):
        first, second = (_with_later(half, row) for half in halves)
        weights = _WEIGHTS[:, None] * np.square(has[:, row] * has[:, row + 1 :, 0])
        shared = _WEIGHTS @ (first * second.conj()).real / (weights.sum(axis=0) + 1e-9)
        early, late = (
            np.fft.ifft(x * _WEIGHTS[:, None] ** 0.5, _DELAYS, 0) for x in (first, second)
        )
        chance = np.sqrt(power(early).mean(axis=0) * power(late).mean(axis=0))
        sure = (early * late.conj()).real / (chance + 1e-30)
        matched = np.add.reduceat(abs(_with_later(spectra, row)), _OCTAVES)
        matched /= np.sqrt(octaves[:, row, None].astype(float) * octaves[:, row + 1 :])
        alike = np.minimum(portions[:, row] @ matched, (portions[:, row + 1 :] * matched).sum(0))
        loudness = np.sqrt(energy.sum(axis=0, dtype=float))
        weight = loudness[row] * loudness[row + 1 :]
        rows.append(np.vstack([weight > 0, shared, weight, alike * weight, sure]).T)
    return np.concatenate(rows)


def _with_later(spectra: np.ndarray, row: int) -> np.ndarray:
    """(bins, later members): the cross spectrum of one member with each."""
    return (spectra[:, row + 1 :] @ spectra[:, row, :, None].conj())[..., 0]

"""Which moment of a lead each moment of its double is, by dynamic time warping of each phrase."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.dsp.levels import loud_level
from takesmith.dsp.runs import runs
from takesmith.dsp.stft import power, stft_at
from takesmith.group import Member
from takesmith.multitrack.views import Mono
from takesmith.source import Audio, Source
from takesmith.task import Task

REACH_S = 2.5  # how early or late a double may be
_BANDS, _SHAPES, _TOP_HZ = 28, 10, 10000  # so few shapes hold the vowel, and not the note
_FLOOR, _SOUNDING = 10 ** (-54 / 10), 10 ** (-32 / 10)  # against the loud moments
_PAUSE_S, _SHORTEST_S, _LONGEST_S = 0.3, 0.2, 8.0  # of phrases
_WORDS_S = 0.5  # a shorter sound with no match may be a breath
_STEP_COSTS = np.array([0.2, 0, 0.2, 0.4], np.float32)  # for 0 to 3 of the lead's steps in one
# The same words fit this much better than the lead's syllables do in another order.
_SAME_WORDS, _SYLLABLE_S = 0.85, 0.3
# Nobody has said that these are doubles, so they must fit better, and be nearly in time.
_SURELY_SAME, _TOGETHER_S, _COMPARED_PHRASES = 0.78, 0.2, 8


class Outline(NamedTuple):
    """A voice, a hundred times a second or so."""

    step_s: float
    shapes: np.ndarray  # (steps, values): the spectrum's shape, and how that changes
    level: np.ndarray  # power against the loud moments'
    hiss: np.ndarray  # the share of that above 3 kHz

    @classmethod
    def of(cls, source: Source, task: Task) -> "Outline":
        stft = stft_at(source.sample_rate, hop=441, hops=3)
        hz = stft.frequencies(source.sample_rate)
        edges = np.geomspace(760, _TOP_HZ + 700, _BANDS + 2) - 700  # even on the mel scale
        triangles = [np.interp(hz, edges[n : n + 3], [0, 1, 0]) for n in range(_BANDS)]
        weights = np.array(triangles, np.float32).T

        def banded(block: Audio, start: int) -> np.ndarray:
            return power(stft.forward_unpadded(block[0])) @ weights

        blocks = task.scan(Mono(source), banded, context=stft.hop, align=stft.hop, share=1)
        bands = np.concatenate(list(blocks))
        bands /= np.float32(loud_level(bands.sum(axis=1)) ** 2 or 1)
        level, places = bands.sum(axis=1), (np.arange(_BANDS) + 0.5) * np.pi / _BANDS
        cosines = np.cos(np.outer(places, np.arange(_SHAPES)), dtype=np.float32)
        shapes = np.log(bands + np.float32(_FLOOR / _BANDS)) @ cosines / np.float32(_BANDS)
        shapes[:, 0] /= 2  # takes differ most in their loudness
        if (sounding := level > _SOUNDING).any():  # another microphone is another constant
            shapes[:, 1:] -= np.outer(
                np.minimum(1, np.sqrt(level / _SOUNDING)), shapes[sounding, 1:].mean(axis=0)
            )
        padded = np.pad(shapes, ((2, 2), (0, 0)), "edge")
        hiss = bands[:, edges[1:-1] > 3000].sum(axis=1) / (level + np.float32(_FLOOR))
        shapes = np.hstack([shapes, padded[4:] - padded[:-4]])
        return cls(stft.hop / source.sample_rate, shapes, level, hiss)

    @property
    def sounding(self) -> np.ndarray:
        return self.level > _SOUNDING

    @property
    def change(self) -> np.ndarray:
        return np.linalg.norm(self.shapes[:, _SHAPES:], axis=1)

    def phrases(self) -> list[slice]:
        """With a little of the pause at each end."""
        half = round(_PAUSE_S / 2 / self.step_s)
        near = np.convolve(np.pad(self.sounding, half), np.ones(2 * half + 1), "valid") > 0
        return [part for start, stop in runs(near).tolist() for part in self._parted(start, stop)]

    def _parted(self, start: int, stop: int) -> Iterator[slice]:
        longest = round(_LONGEST_S / self.step_s)
        while stop - start > longest:
            first, last = start + longest // 3, min(start + longest, stop - longest // 3)
            yield slice(start, start := first + int(self.level[first:last].argmin()))
        yield slice(start, stop)


class Match(NamedTuple):
    phrase: slice
    early: np.ndarray  # for each of its steps, by how many the lead comes later
    misfit: float  # against that of the lead out of order
    sounding_s: float

    @property
    def is_same(self) -> bool:
        return self.misfit < _SAME_WORDS and self.sounding_s > _SHORTEST_S

    @property
    def is_other(self) -> bool:
        return self.misfit >= _SAME_WORDS and self.sounding_s > _WORDS_S


def matched(double: Outline, lead: Outline, phrase: slice) -> Match:
    reach = round(REACH_S / double.step_s)
    ours = np.ascontiguousarray(double.shapes[phrase])
    sounding_s = int((double.level[phrase] > _SOUNDING).sum()) * double.step_s
    theirs = lead.shapes.take(range(phrase.start - reach, phrase.stop + reach), 0, mode="clip")
    weights = 1 + np.linalg.norm(ours[:, _SHAPES:], axis=1)  # timing is heard where sounds change
    pieces = np.array_split(theirs, round(len(theirs) * double.step_s / _SYLLABLE_S))
    shuffled = np.concatenate(pieces[::-1])
    (path, cost), (_, chance) = (
        _cheapest(ours, x, weights, _STEP_COSTS) for x in (theirs, shuffled)
    )
    return Match(phrase, path - reach, cost / (chance + 1e-9), sounding_s)


def doubles(members: Sequence[Member], task: Task) -> np.ndarray:
    """A symmetric matrix: which of them sing the same words as an earlier one, and with it."""
    links, leads = np.zeros((len(members),) * 2, bool), list[int]()
    for index, member in enumerate(members):
        part = task.portion(1 / (len(members) - index))
        own = None
        for other in (n for n in leads if members[n].overlaps(member)):
            own = own or Outline.of(member.source, part.portion(0.3))
            lead = Outline.of(members[other].heard_by(member), part.portion(0.5))
            phrases = [each for each in own.phrases() if lead.sounding[each].any()]
            some = phrases[:: 1 + len(phrases) // _COMPARED_PHRASES]
            matches = [matched(own, lead, each) for each in some]
            near = _TOGETHER_S / own.step_s
            sure = (each for each in matches if each.is_same and each.misfit < _SURELY_SAME)
            same = sum(np.percentile(abs(each.early), 90) < near for each in sure)
            if 2 * same > sum(each.is_same or each.is_other for each in matches):
                links[index, other] = links[other, index] = True
                break
        leads += [index] * (not links[index].any())
    return links


@compiled
def _cheapest(
    ours: np.ndarray, theirs: np.ndarray, weights: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, float]:
    """For each of our rows, how many rows later it is among theirs; and the cost of that path."""
    width = len(theirs) - len(ours) + 1
    taken, total = np.zeros((len(ours), width), np.int8), np.zeros(width, np.float32)
    # Of two repeats that fit alike, the nearer is meant.
    distance = np.abs(np.linspace(-0.1, 0.1, width)).astype(np.float32)
    for row in range(len(ours)):
        earlier, here = total.copy(), ours[row]
        for lag in range(width):
            best, there, squares = np.float32(1e30), theirs[row + lag], np.float32(0)
            for step in range(max(0, lag + 2 - width), min(len(steps), lag + 2)):
                if earlier[lag + 1 - step] + steps[step] < best:
                    best, taken[row, lag] = earlier[lag + 1 - step] + steps[step], step
            for n in range(len(here)):
                squares += (here[n] - there[n]) ** 2
            total[lag] = best + weights[row] * np.sqrt(squares) + distance[lag]
    path = np.full(len(ours), total.argmin())
    for row in range(len(ours) - 1, 0, -1):
        path[row - 1] = path[row] + 1 - taken[row, path[row]]
    return path, float(total.min())

"""Finds which samples of one channel were clipped, at whatever level holds at the time.

Piles are sought in windows of three lengths. A pile's level then holds on both sides for as long
as the signal stays under it, so takes at different levels need not be told apart.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from takesmith.restoration.clipping.piles import Pile, find_pile
from takesmith.restoration.clipping.rebuild import Clipped, sparsest
from takesmith.restoration.clipping.tilt import levelled

CELL_S = 0.023  # a level starts and ends with a cell
# The crests of one steady note make a pile up to 3.4 times as dense as what lies under it. They are
# often all that a short window holds. A droop can be found that takes a sawtooth to 4.7.
OVER_CRESTS, OVER_SAWTEETH = 4.5, 6.0
# Cells in a window, and how dense a smeared pile in it must be.
WINDOWS = ((1 << 30, 1.5), (64, 2.2), (10, OVER_CRESTS))
# A smeared pile is put to the test: rebuilt, do its samples rise? Crests and limited peaks do not.
TRIAL_CELLS, TRIAL_ROUNDS, MOST_FAILURES = 12, 16, 4
# Their mean rise must be this share of the level, and of the pile's reach. Half is a doubt.
RISEN, RISEN_BY_REACH = 0.02, 0.4
DIP, RINGING = 3, 0.8  # a filter's ringing dents a top for so many samples, to this share of it
SAME_LEVEL = 0.03  # a pile this near to a proven one needs no trial


class Levels(NamedTuple):
    signal: np.ndarray  # with the tops made level
    multiples: np.ndarray | None  # of the filter that was undone for that: see `tilt`
    levels: np.ndarray  # of each sample that may be clipped, with its sign; otherwise zero
    doubted: list[tuple[slice, float]]  # frames and the level of piles that were too unsure


def find_levels(signal: np.ndarray, sample_rate: float) -> Levels:
    if level := levelled(signal, sample_rate):
        found = _Search(level.signal, sample_rate).run(level.multiples)
        if found.levels.any():
            return found
    return _Search(signal, sample_rate).run(None)


def given_levels(signal: np.ndarray, level: float) -> Levels:
    """For a level that the user gives, with a little slack for its rounding."""
    return Levels(signal, None, np.where(abs(signal) >= 0.999 * level, signal, np.float32(0)), [])


def _in_dips(inside: np.ndarray) -> np.ndarray:
    """The samples with one of a pile close by on each side."""
    flat = inside.ravel()
    after, before = np.zeros_like(flat), np.zeros_like(flat)
    for distance in range(1, DIP + 1):
        after[distance:] |= flat[:-distance]
        before[:-distance] |= flat[distance:]
    return (after & before).reshape(inside.shape)


class _Search:
    def __init__(self, signal: np.ndarray, sample_rate: float) -> None:
        self.signal, self.sample_rate = signal, sample_rate
        self.cell = max(16, round(CELL_S * sample_rate))
        cells = np.pad(signal, (0, -len(signal) % self.cell)).reshape(-1, self.cell)
        self.heights = {1: cells, -1: -cells}
        self.peaks = {sign: heights.max(axis=1) for sign, heights in self.heights.items()}
        self.levels = np.zeros_like(cells)
        self.proven: list[Pile] = []
        self.failed: list[Pile] = []
        self.doubted: list[tuple[slice, float]] = []

    def run(self, multiples: np.ndarray | None) -> Levels:
        for sign, window, least_ratio in self._windows():
            heights, peaks = self.heights[sign][window], self.peaks[sign][window]
            top = np.unravel_index(heights.argmax(), heights.shape)
            if self.levels[window][top] or peaks.max() <= 0:
                continue
            usual = max(0.0, np.sort(peaks)[3 * len(peaks) // 4])  # clicks may stand above it
            needed = least_ratio if multiples is None else OVER_SAWTEETH
            pile = find_pile(heights.ravel(), usual / 2, needed)
            if pile and (pile.exact or self._is_proven(pile, sign, window)):
                self._mark(pile, sign, window)
                # The other side may only touch the level.
                if pile.low <= self.peaks[-sign][window].max() <= pile.high:
                    self._mark(pile, -sign, window)
        return Levels(self.signal, multiples, self.levels.ravel()[: len(self.signal)], self.doubted)

    def _windows(self) -> Iterator[tuple[int, slice, float]]:
        cells = len(self.levels)
        for length, least_ratio in WINDOWS:
            count = max(1, round(cells / length))
            for index in range(count):
                window = slice(index * cells // count, (index + 1) * cells // count)
                yield from ((sign, window, least_ratio) for sign in (1, -1))

    def _is_proven(self, pile: Pile, sign: int, window: slice) -> bool:
        def among(piles: list[Pile]) -> bool:
            return any(abs(pile.level / other.level - 1) < SAME_LEVEL for other in piles)

        if among(self.proven):
            return True
        if len(self.failed) >= MOST_FAILURES + 4 * len(self.proven):
            return False
        needed = max(RISEN, RISEN_BY_REACH * (1 - pile.low / pile.level))
        rise = self._rise(pile, sign, window)
        (self.proven if rise >= needed else self.failed).append(pile)
        if needed / 2 <= rise < needed:
            touched = window.start + np.flatnonzero(self.peaks[sign][window] >= pile.low)
            frames = slice(touched[0] * self.cell, (touched[-1] + 1) * self.cell)
            self.doubted.append((frames, pile.low))
        return rise >= needed

    def _rise(self, pile: Pile, sign: int, window: slice) -> float:
        """How far the pile's samples rise in a quick rebuilding of its fullest part."""
        counts = (self.heights[sign][window] >= pile.low).sum(axis=1)
        middle = np.convolve(counts, np.ones(TRIAL_CELLS))[TRIAL_CELLS // 2 :].argmax()
        first = max(0, window.start + int(middle) - TRIAL_CELLS // 2)
        piece = self.heights[sign][first : first + TRIAL_CELLS].reshape(1, -1)
        inside = (pile.low <= abs(piece)) & (abs(piece) <= pile.high)
        inside &= (piece > 0) | (piece.min() >= -pile.high)
        if not (piece[inside] > 0).any():
            return 0.0
        rows, columns = np.nonzero(inside)
        clipped = Clipped(rows, columns, np.sign(piece[inside]) * pile.level)
        rise = sparsest(piece, clipped, self.sample_rate, TRIAL_ROUNDS) - piece[inside]
        return float(rise[piece[inside] > 0].mean() / pile.level)

    def _mark(self, pile: Pile, sign: int, window: slice) -> None:
        """Marks the window's cells, and those around it up to the first that passes the level."""
        passed = np.flatnonzero(self.peaks[sign] > pile.high)
        start = passed[passed < window.start].max(initial=0)
        stop = passed[passed >= window.stop].min(initial=len(self.levels) - 1) + 1
        heights, levels = self.heights[sign][start:stop], self.levels[start:stop]
        inside = (pile.low <= heights) & (heights <= pile.high) & (levels == 0)
        if not pile.exact:
            inside |= _in_dips(inside) & (heights > RINGING * pile.level) & (levels == 0)
            # The band is wide, and a higher take's waves cross it.
            inside[self.peaks[sign][start:stop] > pile.high] = False
        levels[inside] = sign * pile.level

"""Clipping: plateaus of samples at one level, which holds for as long as the signal stays under it.

Limiters, fuzz and oscillators leave them too. The facts are the shapes of the plateau and its tops.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.dsp.runs import runs
from takesmith.models.judge.events import Events, log
from takesmith.models.judge.heard import Channel
from takesmith.models.judge.proposals.plateaus import Plateau, find_plateau
from takesmith.models.judge.proposals.tilt import Tilt, find_tilt

_CELL_S = 0.023  # a level starts and ends with a cell
# Cells in a window, and how dense a smeared plateau in it must be. The crests of one steady note,
# which are often all that a short window holds, reach 3.4.
_WINDOWS = ((1 << 30, 0.6), (64, 1.8), (10, 4.5))
_FIRM = 4.5  # a thinner one may be a level that moves, as in a fade, so the search goes on
_DIP, _RINGING = 3, 0.8  # a filter's ringing dents a top for so many samples, to this share of it
# Heights against the level that are counted, and samples from a top's ends that are looked at.
_BELOW = np.array([0.95, 0.7, 0.5, 0.3, 0.2, 0.13, 0.08, 0.05, 0.03, 0.015, 0.005, 0.001])
_HEIGHTS = np.r_[1 - _BELOW, 1 + _BELOW[:3:-1]]
_STEPS = np.array([-16, -8, -4, -2, -1, 0, 1, 2, 4])
_MOST_TOPS, _FAINTEST = 96, 1e-3  # a top 60 dB under the peak is no overload
FACTS = 2 * (len(_HEIGHTS) + 1) + 4 * len(_STEPS) + 25


class Clip(NamedTuple):
    """An event's details: enough to mark its samples again."""

    plateau: Plateau
    sign: int
    window: slice  # of cells
    tilt: Tilt | None


class Tops:
    """Marks samples of one signal with the level, and its sign, at which they may be clipped."""

    def __init__(self, signal: np.ndarray, sample_rate: float) -> None:
        self.frames, self.cell = len(signal), max(16, round(_CELL_S * sample_rate))
        cells = np.pad(signal, (0, -len(signal) % self.cell)).reshape(-1, self.cell)
        self.heights = {1: cells, -1: -cells}
        self.peaks = {sign: heights.max(axis=1) for sign, heights in self.heights.items()}
        self._levels = np.zeros_like(cells)

    @property
    def levels(self) -> np.ndarray:
        return self._levels.ravel()[: self.frames]

    def search(self, tilt: Tilt | None) -> Iterator[tuple[Clip, slice]]:
        """Marks each plateau, in long windows first, and gives it with the cells it reaches."""
        cells = len(self._levels)
        for length, least_density in _WINDOWS:
            count = max(1, round(cells / length))
            for index, sign in ((index, sign) for index in range(count) for sign in (1, -1)):
                window = slice(index * cells // count, (index + 1) * cells // count)
                heights, peaks = self.heights[sign][window], self.peaks[sign][window]
                top = peaks.argmax()
                if peaks[top] < _FAINTEST or self._levels[window][top, heights[top].argmax()]:
                    continue
                usual = np.sort(peaks)[3 * len(peaks) // 4]  # clicks may stand above it
                if plateau := find_plateau(
                    heights.ravel(), max(usual, _FAINTEST) / 2, least_density
                ):
                    clip = Clip(plateau, sign, window, tilt)
                    unmarked = self._levels.copy() if plateau.density < _FIRM else self._levels
                    yield clip, self.mark(clip)
                    self._levels = unmarked

    def mark(self, clip: Clip) -> slice:
        plateau, sign, window, _ = clip
        if (
            plateau.low <= self.peaks[-sign][window].max() <= plateau.high
        ):  # it may only touch the level
            self._mark_side(plateau, -sign, window)
        return self._mark_side(plateau, sign, window)

    def _mark_side(self, plateau: Plateau, sign: int, window: slice) -> slice:
        """The window's cells, and those around it up to the first that passes the level."""
        passed = np.flatnonzero(self.peaks[sign] > plateau.high)
        start = passed[passed < window.start].max(initial=0)
        stop = passed[passed >= window.stop].min(initial=len(self._levels) - 1) + 1
        # A smeared plateau's band is wide, and a higher take's waves cross it.
        peaks, low = self.peaks[sign][start:stop], plateau.low
        cells = start + np.flatnonzero((peaks >= low) & (plateau.exact | (peaks <= plateau.high)))
        heights, levels = self.heights[sign][cells], self._levels[cells]
        inside = (low <= heights) & (heights <= plateau.high)
        if not plateau.exact:
            inside |= _in_dips(inside) & (heights > _RINGING * plateau.level)
        self._levels[cells] = np.where(inside & (levels == 0), sign * plateau.level, levels)
        return slice(start, stop)


def _in_dips(inside: np.ndarray) -> np.ndarray:
    """The samples with one of a plateau close by on each side."""
    after, before = np.zeros_like(inside), np.zeros_like(inside)
    for distance in range(1, _DIP + 1):
        after[:, distance:] |= inside[:, :-distance]
        before[:, :-distance] |= inside[:, distance:]
    return after & before


def propose(channel: Channel) -> Events:
    signal, rate, rows = channel.signal, channel.sample_rate, []
    tilt = find_tilt(signal, rate)
    for its_tilt in (None, tilt) if tilt else (None,):
        tops = Tops(signal + its_tilt.lost(signal, rate) if its_tilt else signal, rate)
        found = list(tops.search(its_tilt))
        levels = np.array([clip.plateau.level for clip, _ in found])
        for clip, cells in found:
            span = cells.start * tops.cell, min(cells.stop * tops.cell, len(signal))
            alike = np.count_nonzero(abs(levels / clip.plateau.level - 1) < 0.03)
            company: list[float] = [int(alike), len(found), 1 + (tilt is not None), rate / 44100]
            rows.append((span, np.r_[np.log(company), _facts(tops, clip, cells, rate)], clip))
    return Events.of(rows, FACTS)


def _facts(tops: Tops, clip: Clip, cells: slice, rate: float) -> np.ndarray:
    plateau, sign, window, tilt = clip
    heights, peaks = tops.heights[sign][cells].ravel(), tops.peaks[sign][cells]
    counts = _histogram(heights, _HEIGHTS * plateau.level)
    places = runs((heights >= plateau.low) & (heights <= plateau.high))
    places = places if len(places) else np.array([[0, 1]])
    lengths = np.diff(places)[:, 0]
    inside = lengths.sum()
    # The longest show the shape best, and the rest how it varies.
    longest = np.sort(lengths.argsort()[-_MOST_TOPS:])
    starts, stops = places[longest].T
    steps = np.round(_STEPS * max(1, rate / 44100)).astype(int)
    ends = (starts[:, None] + steps, stops[:, None] - 1 - steps)
    shapes = [np.arcsinh(50 * (heights.take(at, mode="clip") / plateau.level - 1)) for at in ends]
    middles = heights.take((starts + stops)[:, None] // 2 + np.arange(-1, 2), mode="clip")
    middles = middles / plateau.level
    ratios = [
        plateau.level,
        1.0005 - plateau.low / plateau.level,
        plateau.high / plateau.level,
        plateau.density,
        tilt.droop * rate / 60 if tilt else 0.01,
        len(tilt.multiples) if tilt else 1,
        len(heights) / rate,
        (window.stop - window.start) / len(peaks),
        len(peaks) / len(tops.peaks[sign]),
        inside / len(heights),
        len(lengths),
        *np.quantile(lengths, (0.1, 0.5, 0.9, 1)) * 44100 / rate,
        np.mean(peaks >= plateau.low),
        abs(tops.peaks[-sign][cells].max() / plateau.level - 1) + 1e-3,
        np.einsum("i,i->", heights, heights) / len(heights) / plateau.level**2,
        middles[:, 1].std() + 1e-4,
        np.diff(middles, 2).std() + 1e-4,
    ]
    return np.concatenate(
        [
            log(ratios),
            [plateau.exact],
            log((counts.ravel() + 0.5) / inside),
            *(part for shape in shapes for part in (shape.mean(axis=0), shape.std(axis=0))),
        ]
    )


@compiled
def _histogram(heights: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Of this side and of the other."""
    counts = np.zeros((2, len(edges) + 1))
    for height in heights:
        place = 0
        while place < len(edges) and abs(height) >= edges[place]:
            place += 1
        counts[int(height < 0), place] += 1
    return counts

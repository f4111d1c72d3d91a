"""Finds where a recording was clipped, for each channel and each side of zero.

Clipping piles samples up at one level, wherever later gain has moved it, and leaves next to none
beyond. Dither or a codec may have smeared the pile, and a later click may stand above it.
"""

from typing import NamedTuple

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.source import Audio, Source
from takesmith.task import Task

BINS = 8192  # from zero to the channel's peak
WIDEST = 0.05  # of a pile, as a share of its level
PILED = 9.0  # times the count just below; the crests of a sine reach 3.2


class Plateau(NamedTuple):
    """Samples of `channel` with `low <= sign * sample <= high` are clipped."""

    channel: int
    sign: int
    low: float
    high: float
    samples: int


def find_plateaus(source: Source, task: Task) -> list[Plateau]:
    peaks = np.zeros(source.channels)
    for peak in task.scan(source, lambda block, _: abs(block).max(axis=1), share=0.02):
        peaks = np.maximum(peaks, peak)
    steps = np.where(peaks > 0, peaks, 1) / (BINS - 0.5)

    def count(block: Audio, _: int) -> np.ndarray:
        rows = zip(block, steps, strict=True)
        return np.stack([_histograms(row.astype(np.float64) / step) for row, step in rows])

    totals = np.zeros((source.channels, 2, 3, BINS), np.int64)
    for counts in task.scan(source, count, context=2, share=0.03):
        totals += counts
    sides = list(np.ndindex(source.channels, 2))
    piles = {side: pile for side in sides if (pile := _pile(*totals[side]))}
    levels = [(low + 0.5) * steps[side[0]] for side, (low, high) in piles.items() if high - low < 4]
    for side in set(sides) - set(piles):
        # A side that only touches the level at which another is clipped is clipped too.
        top = int(np.flatnonzero(totals[side][0]).max(initial=0))
        if any(abs((top + 0.5) * steps[side[0]] / level - 1) < 3e-4 for level in levels):
            piles[side] = (top, top + 1)
    return [
        Plateau(
            channel,
            1 - 2 * below,
            float(low * steps[channel]),
            float(high * steps[channel]),
            int(totals[channel, below, 0, low:high].sum()),
        )
        for (channel, below), (low, high) in sorted(piles.items())
    ]


@compiled
def _histograms(scaled: np.ndarray) -> np.ndarray:
    """For each side, by level: samples, runs of three that stay so high, and sharp corners."""
    counts = np.zeros((2, 3, BINS), np.int64)
    for i in range(2, len(scaled) - 2):
        side, sign = (1, -1.0) if scaled[i] < 0 else (0, 1.0)
        before, level = sign * scaled[i - 1], sign * scaled[i]
        lowest = min(level, sign * scaled[i + 1], sign * scaled[i + 2])
        counts[side, 0, int(level)] += 1
        counts[side, 1, int(max(lowest, 0.0))] += 1
        if scaled[i] == scaled[i + 1] == scaled[i + 2] and 0.5 * level < before < 0.97 * level:
            counts[side, 2, int(level)] += 1
    return counts


def _pile(samples: np.ndarray, runs: np.ndarray, corners: np.ndarray) -> tuple[int, int] | None:
    """The first bin of the pile and the one after its last."""
    # Empty bins say nothing: coarse samples and steady tones leave most of them empty.
    bins = np.flatnonzero(samples[1:]) + 1
    if len(bins) < 2:
        return None
    counted, running = (np.concatenate([[0], part[bins].cumsum()]) for part in (samples, runs))
    best, pile = PILED, None
    for width in (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256):
        first = np.arange(max(4 * width, 8), len(bins) - width + 1)
        inside = counted[first + width] - counted[first]
        below = (counted[first] - counted[first - 4 * width]) / 4
        ratio = inside / below
        ratio *= counted[-1] - counted[first + width] <= 0.1 * inside
        ratio *= running[first + width] - running[first] >= np.maximum(2, 0.02 * inside)
        ratio *= bins[first + width - 1] <= (1 + WIDEST) * bins[first]
        if ratio.max(initial=0) > best:
            best, at = ratio.max(), first[ratio.argmax()]
            pile = (int(bins[at]), int(bins[at + width - 1]) + 1)
    top = int(bins[-1])
    if pile is None and corners[top] >= max(2, 0.02 * samples[top]):
        return top, top + 1
    return pile

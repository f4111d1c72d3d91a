"""Finds where a recording was clipped, for each channel and each side of zero.

Clipping piles samples up at one level, wherever later gain has moved it, and leaves next to none
beyond. Dither or a codec may have smeared the pile, and a later click may stand above it.
"""

import itertools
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

    def count(block: Audio, _: int) -> list[tuple[np.ndarray, np.ndarray]]:
        rows = zip(block, steps, strict=True)
        return [_histograms(row.astype(np.float64), step) for row, step in rows]

    totals = np.zeros((source.channels, 2, 3, BINS), np.int64)
    repeated = np.zeros((source.channels, 2, BINS))
    for found in task.scan(source, count, context=2, share=0.03):
        for channel, (counts, values) in enumerate(found):
            totals[channel] += counts
            repeated[channel] = np.maximum(repeated[channel], values)

    ranges = {}
    sides = list(np.ndindex(source.channels, 2))
    for side in sides:
        if pile := _pile(*totals[side]):
            low, high = np.multiply(pile, steps[side[0]])
            exact = pile[1] - pile[0] == 1 and repeated[side][pile[0]]
            ranges[side] = (exact or low, high, slice(*pile))
    # A side that only touches the level at which another is clipped is clipped too.
    levels = [low for low, _, bins in ranges.values() if bins.stop - bins.start == 1]
    for side, level in itertools.product(sides, levels):
        top, step = int(np.flatnonzero(totals[side][0]).max(initial=0)), steps[side[0]]
        if side not in ranges and int(level / step) == top:
            ranges[side] = (level, (top + 1) * step, slice(top, top + 1))
    return [
        Plateau(channel, 1 - 2 * below, low, high, int(totals[channel, below, 0, bins].sum()))
        for (channel, below), (low, high, bins) in sorted(ranges.items())
    ]


@compiled
def _histograms(signal: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """For each side, by level: samples, runs of three that stay so high, and sharp corners.

    Also the exact value, if any, that three samples in a row share at each level.
    """
    counts, repeated = np.zeros((2, 3, BINS), np.int64), np.zeros((2, BINS))
    for i in range(2, len(signal) - 2):
        side, sign = (1, -1.0) if signal[i] < 0 else (0, 1.0)
        before, level = sign * signal[i - 1], sign * signal[i]
        lowest, at = min(level, sign * signal[i + 1], sign * signal[i + 2]), int(level / step)
        counts[side, 0, at] += 1
        counts[side, 1, int(max(lowest, 0.0) / step)] += 1
        if signal[i] == signal[i + 1] == signal[i + 2]:
            repeated[side, at] = max(repeated[side, at], level)
            counts[side, 2, at] += 0.5 * level < before < 0.97 * level
    return counts, repeated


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
            pile = _with_skirts(bins, samples[bins], at, at + width)
    top = int(bins[-1])
    if pile is None and corners[top] >= max(2, 0.02 * samples[top]):
        return top, top + 1
    return pile


def _with_skirts(bins: np.ndarray, counts: np.ndarray, first: int, stop: int) -> tuple[int, int]:
    """Widens a smeared pile, since one clipped sample taken for true holds a peak down."""
    width = stop - first
    usual = np.median(counts[max(0, first - 4 * width - 32) : first])
    least = max(0, first - 2 * width - 2)
    while first > least and counts[first - 1] > usual + 4 * np.sqrt(usual) + 2:
        first -= 1
    if stop - first == 1:
        return int(bins[first]), int(bins[first]) + 1
    low, high = int(bins[first]), int(bins[stop - 1]) + 1
    return low - (high - low) // 4, min(high + 2 * (high - low), BINS)

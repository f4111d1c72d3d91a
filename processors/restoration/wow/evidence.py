"""Least squares for one speed curve under many partials, each at a pitch of its own."""

from typing import NamedTuple

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.restoration.wow.partials import FRAME_RATE, LONGEST, Partials

# The loosest assumption about wow: some 10 cents, mostly below 3 Hz.
_USUAL_CENTS, _USUAL_HZ = 10.0, 3.0
_CORNER = 2 * np.pi * _USUAL_HZ / FRAME_RATE
_PULL = _CORNER / (2 * _USUAL_CENTS**2)


class Evidence(NamedTuple):
    """The normal equations `matrix @ curve = target`. `bands[i, j]` is `matrix[i + j, i]`."""

    bands: np.ndarray
    target: np.ndarray

    @classmethod
    def of(
        cls, partials: Partials, weights: np.ndarray, anchors: np.ndarray, frames: int
    ) -> "Evidence":
        """`anchors` has a row for each partial: its expected pitch, and the weight of that."""
        return cls(*_gathered(*partials[:3], weights, anchors, frames))

    def times(self, curve: np.ndarray) -> np.ndarray:
        return _product(self.bands, np.ascontiguousarray(curve))

    def loose_fit(self) -> np.ndarray:
        """The likeliest curve in cents. It is zero where there is nothing to go by."""
        from scipy.linalg import solveh_banded

        bands = self.bands.copy()
        bands[:, 0] += _PULL * (1 + 2 / _CORNER**2)
        bands[:, 1] -= _PULL / _CORNER**2
        return solveh_banded(bands.T, self.target, True, lower=True, check_finite=False)

    def fit(self, spectrum: np.ndarray, rounds: int = 60) -> np.ndarray:
        """The likeliest curve with that power spectrum, which may be of a longer stretch."""
        size, frames = 2 * (len(spectrum) - 1), len(self.target)
        root = np.sqrt(spectrum)
        # Conjugate gradients, helped by the same problem with its evidence spread evenly in time.
        mean = 2 * np.fft.rfft(self.bands.mean(axis=0), size).real - self.bands[:, 0].mean()
        helper = 1 / (1 + spectrum * np.maximum(mean, 0))
        rest = root * np.fft.rfft(self.target, size)
        solution, direction = np.zeros_like(rest), helper * rest
        error = first = np.vdot(rest, direction).real
        for _ in range(rounds):
            if error <= 1e-7 * first:
                break
            curve = np.fft.irfft(root * direction)[:frames]
            change = direction + root * np.fft.rfft(self.times(curve), size)
            step = error / np.vdot(direction, change).real
            solution, rest = solution + step * direction, rest - step * change
            previous, error = error, np.vdot(rest, helper * rest).real
            direction = helper * rest + error / previous * direction
        return np.fft.irfft(root * solution)[:frames]


def pitches(partials: Partials, curves: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each partial's own pitch, once `curves` is taken from its readings."""
    starts = partials.edges[:-1]
    totals = np.add.reduceat(weights, starts)
    return np.add.reduceat(weights * (partials.cents - curves), starts) / totals


def anchors(
    partials: Partials, curves: np.ndarray, weights: np.ndarray, spread: float
) -> np.ndarray:
    """A note comes back at the same pitch, so its other times say where each partial should lie.

    `spread` is how far off, in cents, another time of the same note may still be.
    """
    own = pitches(partials, curves, weights)
    order, result = np.argsort(own), np.empty((len(own), 2))
    first, last = partials.frames[partials.edges[:-1]], partials.frames[partials.edges[1:] - 1]
    trust = 1 / (1 + 1 / (spread**2 * np.add.reduceat(weights, partials.edges[:-1])))
    result[order] = _neighbours(own[order], trust[order], first[order], last[order], spread)
    return result


@compiled
def _neighbours(
    pitch: np.ndarray, trust: np.ndarray, first: np.ndarray, last: np.ndarray, spread: float
) -> np.ndarray:
    result, low = np.zeros((len(pitch), 2)), 0
    for p in range(len(pitch)):
        while pitch[low] < pitch[p] - 3 * spread:
            low += 1
        total = shift = 0.0
        for q in range(low, len(pitch)):
            apart = pitch[q] - pitch[p]
            if apart > 3 * spread:
                break
            if first[q] > last[p] or last[q] < first[p]:
                weight = trust[q] * np.exp(-0.5 * (apart / spread) ** 2)
                total, shift = total + weight, shift + weight * apart
        result[p, 0] = pitch[p] + shift / (total + 1e-300)
        result[p, 1] = total / (1 + total) / spread**2
    return result


@compiled
def _gathered(
    edges: np.ndarray,
    frames: np.ndarray,
    cents: np.ndarray,
    weights: np.ndarray,
    anchors: np.ndarray,
    count: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Each partial's unknown pitch is eliminated, which ties its frames to each other."""
    bands, target = np.zeros((count, LONGEST)), np.zeros(count)
    for p in range(len(edges) - 1):
        own, values = weights[edges[p] : edges[p + 1]], cents[edges[p] : edges[p + 1]]
        total, pitch = anchors[p, 1], anchors[p, 1] * anchors[p, 0]
        for i in range(len(own)):
            total, pitch = total + own[i], pitch + own[i] * values[i]
        if total == anchors[p, 1]:
            continue
        for i in range(len(own)):
            frame = frames[edges[p]] + i
            row, later, share = bands[frame], own[i:], own[i] / total
            target[frame] += own[i] * (values[i] - pitch / total)
            row[0] += own[i]
            for j in range(len(later)):
                row[j] -= share * later[j]
    return bands, target


@compiled
def _product(bands: np.ndarray, curve: np.ndarray) -> np.ndarray:
    result = np.zeros(len(curve))
    for i in range(len(curve)):
        row, later, changed, here = bands[i, 1:], curve[i + 1 :], result[i + 1 :], curve[i]
        total = bands[i, 0] * here
        for j in range(min(len(row), len(later))):
            total += row[j] * later[j]
            changed[j] += row[j] * here
        result[i] += total
    return result

"""Tells clicks from drum hits, plucks and the pulses of brass and voices, with a small network.

A click comes from nowhere and leaves nothing behind. An attack rings on, and a pulse has
neighbours like it. So the network sees each candidate's surroundings, finely nearby and coarsely
far away, and always as ratios, which makes it blind to the level.
"""

from pathlib import Path

import numpy as np

from takesmith.dsp.autoregression import correlate, dot, minus, residual
from takesmith.dsp.jit import compiled
from takesmith.models.click_judge.search import CELL, DETECTORS, HOP, ORDER, Candidates
from takesmith.models.runtime import load

MODEL = Path(__file__).with_name("click_judge.onnx")

# The edges of the stretches that are measured on each side of a candidate's peak.
_NEAR = (0, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048)  # samples
_FAR = (0, 1, 2, 4, 8, 16, 32, 64)  # cells
_QUIET = 0.05  # of the usual power: added, so that a few samples near zero make no large logarithm
_RATIOS = (1e-6, 1e8)  # the range of a feature, before its logarithm
# The music's prediction error is measured this far around a candidate, more finely close to it.
_AROUND, _CLOSE, _AFTER = 256, 32, 96
_OWN = 14  # eight of the supposed click's shape, and six of that error
FEATURES = 2 * (len(_NEAR) - 1) * (DETECTORS + 2) + 2 * (len(_FAR) - 1) * (DETECTORS + 1) + _OWN


def odds_of(table: np.ndarray) -> np.ndarray:
    """For each row of `features`, the natural log of the odds that it is a click."""
    return load(MODEL).run(features=table)[0][:, 0] if len(table) else np.zeros(0, np.float32)


def features(signal: np.ndarray, rough: np.ndarray, found: Candidates) -> np.ndarray:
    """(candidates, FEATURES): logarithms of power ratios."""
    ratios = np.nan_to_num(_ratios(signal, rough, *found), nan=1)
    return np.log(np.clip(ratios, *_RATIOS)).astype(np.float32)


@compiled
def _ratios(
    signal: np.ndarray,
    rough: np.ndarray,
    detection: np.ndarray,
    levels: np.ndarray,
    models: np.ndarray,
    spans: np.ndarray,
) -> np.ndarray:
    table = np.empty((len(spans), FEATURES))
    for index in range(len(spans)):
        start, stop = spans[index, 0], spans[index, 1]
        peak, height = start, 0.0
        for at in range(start, stop):
            here = abs(detection[0, at]) + abs(detection[1, at]) + abs(detection[2, at])
            if here > height:
                peak, height = at, here
        row = table[index]
        _own(signal, rough, models[peak // HOP], start, stop, peak, row)
        column = _OWN
        for detector in range(DETECTORS):
            column = _near(detection[detector], peak, detector % 2 == 0, row, column)
        for detector in range(DETECTORS + 1):
            column = _far(levels[detector], peak // CELL, row, column)
    return table


@compiled
def _near(detection: np.ndarray, peak: int, with_peaks: bool, row: np.ndarray, column: int) -> int:
    for edge in range(len(_NEAR) - 1):
        size = _NEAR[edge + 1] - _NEAR[edge]
        for first in (peak + _NEAR[edge], peak - _NEAR[edge + 1]):
            second = eighth = 0.0
            for i in range(np.uint64(first), np.uint64(first + size)):
                power = np.float64(detection[i]) ** 2
                second += power
                eighth += power**4
            row[column] = second / size + _QUIET
            column += 1
            if with_peaks:
                row[column] = eighth**0.25 + _QUIET
                column += 1
    return column


@compiled
def _far(levels: np.ndarray, cell: int, row: np.ndarray, column: int) -> int:
    for edge in range(len(_FAR) - 1):
        for side in (1, -1):
            total = 0.0
            for distance in range(_FAR[edge], _FAR[edge + 1]):
                total += levels[cell + side * (distance + 1)]
            row[column] = total / (_FAR[edge + 1] - _FAR[edge]) / levels[cell]
            column += 1
    return column


@compiled
def _own(
    signal: np.ndarray,
    rough: np.ndarray,
    taps: np.ndarray,
    start: int,
    stop: int,
    peak: int,
    row: np.ndarray,
) -> None:
    """The shape of the supposed click, and how well the music does without it."""
    click, size = rough[start:stop], stop - start
    music = minus(signal, rough, start - _AROUND - ORDER, stop + _AROUND)
    error = residual(music, taps)
    energy, power = dot(click, click), dot(music, music) / len(music)
    slope = correlate(click, np.array([1.0, -1.0]))
    bend = correlate(click, np.array([1.0, -2.0, 1.0]))
    row[0], row[1] = size, peak - start + 1
    row[2], row[3] = energy / power, power * taps[0] ** 2
    row[4], row[5] = dot(slope, slope) / energy, dot(bend, bend) / energy
    row[6], row[7] = click.sum() ** 2 / energy, dot(taps, taps) / taps[0] ** 2
    end = _AROUND + size
    edges = (0, _AROUND - _CLOSE, _AROUND, end, end + _CLOSE, end + _AFTER, end + _AROUND)
    for part in range(6):
        piece = error[edges[part] : edges[part + 1]]
        row[8 + part] = dot(piece, piece) / len(piece)

"""Fills a gap with what an autoregressive model of high order expects there."""

from functools import lru_cache

import numpy as np

from takesmith.dsp.autoregression import backwards, dot
from takesmith.dsp.jit import compiled

FLOOR = 1e-9  # white noise that each model assumes, as a share of the power, to stay stable
# Samples to each side, and order, at 44.1 kHz. A long model hears the partials of a chord and a
# short one follows a voice. Their sum does better than any one.
LONGEST, LONG, SHORT, SHORTEST = (8192, 2048), (3072, 1024), (1024, 384), (300, 64)
REACH = LONGEST[0]
BRIEF = 160  # a gap up to this long leaves the shortest model enough to go by


def first_guess(before: np.ndarray, after: np.ndarray, length: int, scale: float) -> np.ndarray:
    """The gap, under a model of the two sides alone. Either may be short, or empty."""
    reach, order = (round(scale * n) for n in (SHORT if length <= scale * BRIEF else LONG))
    before, after = before[max(0, len(before) - reach) :], after[:reach]
    shorter, longer = sorted((len(before), len(after)))
    order = min(order, (longer + 2) // 3, max(shorter, order // 8))
    sides = [side * _leaning_taper(len(side)) for side in (before, after[::-1])]
    precision = _precision(_lags(sides[0], order) + _lags(sides[1], order))
    signal = np.concatenate([np.zeros(order), before, np.zeros(length), after, np.zeros(order)])
    return _likeliest(signal, order + len(before), length, precision)


def second_guess(
    signal: np.ndarray, start: int, length: int, scale: float, *, thorough: bool
) -> np.ndarray:
    """Janssen's method, on a signal that holds a first guess and `REACH` to each side.

    The longest model costs as much as all the others, so it joins only a `thorough` last round.
    """
    is_brief = length <= scale * BRIEF
    models = [LONG, SHORT, SHORTEST] if is_brief else [LONG, SHORT]
    if length > scale * 2 * SHORT[0]:  # the short model would hear little but the guess
        return _refitted(signal, start, length, scale, [LONGEST, LONG])
    signal = signal.copy()
    for _ in range(2 if thorough and is_brief else 0):
        signal[start : start + length] = _refitted(signal, start, length, scale, models)
    return _refitted(signal, start, length, scale, [LONGEST, *models] if thorough else models)


def _refitted(
    signal: np.ndarray, start: int, length: int, scale: float, models: list[tuple[int, int]]
) -> np.ndarray:
    total = np.zeros(round(scale * models[0][1]) + 1)
    for reach, order in ((round(scale * a), round(scale * b)) for a, b in models):
        piece = signal[start - reach : start + length + reach]
        total[: order + 1] += _precision(_lags(piece * _taper(len(piece)), order) / len(piece))
    return _likeliest(signal, start, length, total)


@lru_cache(maxsize=16)
def _taper(size: int) -> np.ndarray:
    return np.square(1 - np.linspace(-1, 1, size) ** 2)


@lru_cache(maxsize=16)
def _leaning_taper(size: int) -> np.ndarray:
    """It peaks near its end, where the gap is."""
    return np.sin(np.pi * np.linspace(0, 1, size) ** 2)


def from_both_sides(before: np.ndarray, after: np.ndarray, length: int, order: int) -> np.ndarray:
    """For a long gap: each side carried on, and faded into the other."""
    forward = continuation(before, order, length)
    backward = continuation(after[::-1].copy(), order, length)[::-1]
    if not (len(before) and len(after)):
        return forward + backward
    share = 0.5 + 0.5 * np.cos(np.linspace(0, np.pi, length))
    return share * forward + (1 - share) * backward


@compiled
def continuation(past: np.ndarray, order: int, length: int) -> np.ndarray:
    """What follows `past`, by Burg's model, under which a steady partial keeps its level."""
    order = min(order, len(past) // 3)
    forward, backward = past.copy(), past.copy()
    taps = np.zeros(order + 1)
    taps[0] = 1
    taper = np.empty(len(past))  # without it, a partial's phase at the ends biases its pitch
    for i in range(len(past)):
        taper[i] = 4 * (i + 0.5) * (len(past) - i - 0.5) / len(past) ** 2
    least = 1e-20 * dot(past, past) + 1e-300  # under the rounding of any real sample
    for m in range(1, order + 1):
        late, early, weights = forward[m:], backward[: len(past) - m], taper[m // 2 :]
        both = energy = 0.0
        for i in range(len(late)):
            weight = weights[i]
            both += weight * late[i] * early[i]
            energy += weight * (late[i] * late[i] + early[i] * early[i])
        reflection = -2 * both / (energy + least)
        for i in range(len(late)):
            late[i], early[i] = late[i] + reflection * early[i], early[i] + reflection * late[i]
        for i in range(m // 2 + 1):
            a, b = taps[i], taps[m - i]
            taps[i], taps[m - i] = a + reflection * b, b + reflection * a
    weights, signal = backwards(taps[1:]), np.zeros(order + length)
    for i in range(order):
        signal[i] = past[len(past) - order + i]
    for i in range(length):
        signal[order + i] = -dot(weights, signal[i:])
    return signal[order:]


def _lags(signal: np.ndarray, order: int) -> np.ndarray:
    size = _quick(len(signal) + order + 1)
    spectrum = np.fft.rfft(signal, size)
    return np.fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[: order + 1]


def _precision(lags: np.ndarray) -> np.ndarray:
    """The first row of the inverse covariance of the model that has these lags."""
    if lags[0] < 1e-200:
        return np.eye(1, len(lags))[0]
    row = lags / lags[0]
    row[0] += FLOOR
    taps, error, _ = _levinson(row, np.zeros(0))
    return _lags(taps, len(lags) - 1) / (error * lags[0])


def _likeliest(signal: np.ndarray, start: int, length: int, precision: np.ndarray) -> np.ndarray:
    order = len(precision) - 1
    known = signal[start - order : start + length + order].copy()
    known[order : order + length] = 0
    kernel = np.concatenate([precision[:0:-1], precision]) / precision[0]
    row = np.concatenate([kernel[order:], np.zeros(length)])[:length]
    row[0] += 1e-13  # rounding must not leave the matrix indefinite
    return _levinson(row, -np.correlate(known, kernel))[2]


def _quick(size: int) -> int:
    """The least of 4, 5, 6 or 8 times a power of two that holds `size`."""
    unit = 1 << max(0, size.bit_length() - 3)
    return next(n * unit for n in (4, 5, 6, 8) if n * unit >= size)


@compiled
def _levinson(row: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """A Toeplitz matrix's prediction-error filter and error, and its solution for any `target`."""
    last = len(row) - 1
    lags, error = backwards(row), row[0]
    taps, mirrored, solution = np.zeros(last + 1), np.zeros(last + 1), np.zeros(len(target))
    taps[0] = mirrored[last] = 1
    for m in range(last + 1):
        tail = mirrored[last - m :]
        if m:
            reflection = -dot(taps[:m], lags[last - m :]) / error
            if abs(reflection) >= 1:
                break
            for i in range(m + 1):
                taps[i], tail[i] = taps[i] + reflection * tail[i], tail[i] + reflection * taps[i]
            error *= 1 - reflection**2
        if len(target):
            step = (target[m] - dot(solution[:m], lags[last - m :])) / error
            for i in range(m + 1):
                solution[i] += step * tail[i]
    return taps, error, solution

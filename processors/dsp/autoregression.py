"""Autoregressive models, and the small linear algebra that goes with them. All compiled.

Indices are unsigned in inner loops: numba vectorises only where it can rule out negative ones.
Loops stand in for array expressions and slice assignment, which take it seconds to compile.
"""

import numpy as np

from takesmith.dsp.jit import compiled


@compiled
def dot(left: np.ndarray, right: np.ndarray) -> float:
    """The inner product over the length of `left`."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@compiled
def add(target: np.ndarray, values: np.ndarray, weight: float) -> None:
    """Adds `weight * values` to the start of `target`."""
    for i in range(len(values)):
        target[i] += weight * values[i]


@compiled
def scaled(values: np.ndarray, weight: float) -> np.ndarray:
    result = np.zeros(len(values))
    add(result, values, weight)
    return result


@compiled
def minus(left: np.ndarray, right: np.ndarray, start: int, stop: int) -> np.ndarray:
    """`left[start:stop] - right[start:stop]`."""
    result = scaled(left[start:stop], 1.0)
    add(result, right[start:stop], -1.0)
    return result


@compiled
def backwards(values: np.ndarray) -> np.ndarray:
    result = np.empty(len(values), values.dtype)
    for i in range(len(values)):
        result[i] = values[len(values) - 1 - i]
    return result


@compiled
def correlate(signal: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """`np.correlate(signal, taps)`, eight taps to a pass."""
    result = np.zeros(len(signal) - len(taps) + 1, signal.dtype)
    whole = len(taps) // 8 * 8
    for first in range(0, whole, 8):
        x = signal[first:]
        t = taps[first:]
        a, b, c, d, e, f, g, h = t[0], t[1], t[2], t[3], t[4], t[5], t[6], t[7]
        for i in range(len(result)):
            early = a * x[i] + b * x[i + 1] + c * x[i + 2] + d * x[i + 3]
            result[i] += early + e * x[i + 4] + f * x[i + 5] + g * x[i + 6] + h * x[i + 7]
    for first in range(whole, len(taps)):
        x, a = signal[first:], taps[first]
        for i in range(len(result)):
            result[i] += a * x[i]
    return result


@compiled
def autocorrelation(signal: np.ndarray, lags: int) -> np.ndarray:
    """Lags 0 to `lags - 1` of a signal that is silent beyond its ends, eight lags to a pass."""
    padded = np.zeros(len(signal) + lags + 8)
    add(padded, signal, 1.0)
    result = np.empty(lags + 8)
    for lag in range(0, lags, 8):
        x = padded[lag:]
        a = b = c = d = e = f = g = h = 0.0
        for i in range(len(signal)):
            v = padded[i]
            a, b, c, d = a + v * x[i], b + v * x[i + 1], c + v * x[i + 2], d + v * x[i + 3]
            e, f, g, h = e + v * x[i + 4], f + v * x[i + 5], g + v * x[i + 6], h + v * x[i + 7]
        for i, total in enumerate((a, b, c, d, e, f, g, h)):
            result[lag + i] = total
    return result[:lags]


@compiled
def whitener(signal: np.ndarray, window: np.ndarray, order: int, floor: float) -> np.ndarray:
    """The prediction-error filter of a windowed signal (Levinson), scaled for unit output power.

    The model assumes white noise at `floor` times the signal's power, so that it stays stable and
    does not chase bands that are empty. Silence gives a filter of zeros.
    """
    windowed = np.empty(len(signal))
    for i in range(len(signal)):
        windowed[i] = signal[i] * window[i]
    lags = backwards(autocorrelation(windowed, order + 1))
    taps = np.zeros(order + 1)
    mirrored = np.zeros(order + 1)  # the taps so far, last first, one place further left each round
    error = lags[order] * (1 + floor)
    if error == 0:
        return taps
    taps[0] = mirrored[order] = 1
    for m in range(1, order + 1):
        reflection = -dot(taps[:m], lags[order - m :]) / error
        tail = mirrored[order - m :]
        for i in range(m + 1):
            taps[i], tail[i] = taps[i] + reflection * tail[i], tail[i] + reflection * taps[i]
        error *= 1 - reflection**2
    return scaled(taps, np.sqrt(dot(window, window) / error))


@compiled
def residual(signal: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """The prediction error of every sample that has a full past."""
    return correlate(signal, backwards(taps))


@compiled
def factor(matrix: np.ndarray) -> None:
    """Turns the lower triangle of a positive definite matrix into its Cholesky factor."""
    size = len(matrix)
    for j in range(size):  # by columns, four rows to a pass: their sums do not wait on each other
        own, least = matrix[j], 1e-13 * matrix[j, j]
        total = own[j]
        for k in range(np.uint64(j)):
            total -= own[k] * own[k]
        own[j] = np.sqrt(max(total, least))
        scale, last = 1 / own[j], size - 1
        for i in range(j + 1, size, 4):
            one, two, three = min(i + 1, last), min(i + 2, last), min(i + 3, last)
            a, b, c, d = matrix[i, j], matrix[one, j], matrix[two, j], matrix[three, j]
            for k in range(np.uint64(j)):
                v = matrix[j, k]
                a, b = a - v * matrix[i, k], b - v * matrix[one, k]
                c, d = c - v * matrix[two, k], d - v * matrix[three, k]
            matrix[i, j], matrix[one, j] = a * scale, b * scale
            matrix[two, j], matrix[three, j] = c * scale, d * scale


@compiled
def solve(lower: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The solution of a system, from its Cholesky factor."""
    x = scaled(target, 1.0)
    for i in range(len(x)):
        x[i] = (x[i] - dot(lower[i, :i], x)) / lower[i, i]
    for i in range(len(x) - 1, -1, -1):
        x[i] = value = x[i] / lower[i, i]
        for j in range(np.uint64(i)):
            x[j] -= value * lower[i, j]
    return x


@compiled
def inverse_diagonal(lower: np.ndarray) -> np.ndarray:
    """The diagonal of a matrix's inverse, from its Cholesky factor."""
    size = len(lower)
    width = (size + 7) // 8 * 8  # loops of whole vectors are much quicker
    inverse, diagonal, row = np.zeros((size, width)), np.zeros(width), np.zeros(width)
    for i in range(size):
        row[i] = 1
        for j in range(0, i, 4):
            one, two, three = min(j + 1, i), min(j + 2, i), min(j + 3, i)  # row `i` is still zero
            a, b, c, d = lower[i, j], lower[i, one], lower[i, two], lower[i, three]
            for k in range(np.uint64(j // 8 * 8 + 8)):
                early = a * inverse[j, k] + b * inverse[one, k]
                row[k] -= early + c * inverse[two, k] + d * inverse[three, k]
        scale = 1 / lower[i, i]
        for k in range(np.uint64(i // 8 * 8 + 8)):
            value, row[k] = row[k] * scale, 0.0
            inverse[i, k] = value
            diagonal[k] += value * value
    return diagonal[:size]

"""Smoothing along the measurements, which never reaches across a cut."""

import numpy as np

from takesmith.dsp.jit import compiled

# Each step towards a more supple curve must raise its log likelihood by so much. Notes near a
# harmonic are no white noise, and would otherwise pass for the hum's own movement.
SUPPLENESS_COST = 4.0


def average(values: np.ndarray, span: int, runs: list[slice] | None = None) -> np.ndarray:
    """A triangular average over `span` measurements of (channels, measurements, harmonics).

    Each run is taken to have zeros around it, and what lies in no run becomes zero.
    """
    flat = np.ascontiguousarray(values).view(np.float32)
    result = np.zeros_like(flat)
    for run in [slice(0, flat.shape[1])] if runs is None else runs:
        _triangle(flat, run.start, run.stop, (span + 1) // 2, result)
    return result.view(values.dtype)


def curve(
    values: np.ndarray, precision: np.ndarray, runs: list[slice], bends: np.ndarray, slope: float
) -> np.ndarray:
    """The smooth curve through noisy values, as supple as they prove it to be (Whittaker's).

    `bends` are the deviations of its second difference to choose from, rising, and `slope` is that
    of its first difference. Between the runs the values stay.
    """
    levels, precision = np.zeros_like(values), precision + 1e-3
    for run in runs:
        levels[run] = values[run].mean()  # large values would lose the likelihood to rounding
    best, result = np.inf, values - levels
    for rank, bend in enumerate(bends):
        fitted, cost = values - levels, rank * SUPPLENESS_COST
        for run in runs:
            cost += _whittaker(fitted[run], precision[run], bend**-2, slope**-2)
        if cost < best:
            best, result = cost, fitted
    return result + levels


@compiled
def _triangle(values: np.ndarray, start: int, stop: int, half: int, out: np.ndarray) -> None:
    for channel in range(len(values)):
        for t in range(start, stop):
            row = out[channel, t]
            for other in range(max(start, t - half + 1), min(stop, t + half)):
                weight, source = (
                    np.float32((half - abs(t - other)) / half**2),
                    values[channel, other],
                )
                for k in range(len(row)):
                    row[k] += weight * source[k]


@compiled
def _whittaker(values: np.ndarray, precision: np.ndarray, stiffness: float, drag: float) -> float:
    """Smooths in place, by an LDL factorisation of five diagonals. Returns -log likelihood."""
    count = len(values)
    main, near, far = np.zeros(count + 2), np.zeros(count + 2), np.zeros(count + 2)
    target = np.zeros(count + 2)
    cost = -max(0, count - 2) * np.log(stiffness)
    for t in range(count):
        main[t] += precision[t]
        target[t] = precision[t] * values[t]
        cost += target[t] * values[t]
        if t + 1 < count:
            main[t] += drag
            main[t + 1] += drag
            near[t] -= drag
        if t + 2 < count:
            main[t] += stiffness
            main[t + 1] += 4 * stiffness
            main[t + 2] += stiffness
            near[t] -= 2 * stiffness
            near[t + 1] -= 2 * stiffness
            far[t] = stiffness
    for t in range(count):
        pivot = max(main[t], 1e-9)
        one, two = near[t] / pivot, far[t] / pivot
        main[t + 1] -= one * near[t]
        main[t + 2] -= two * far[t]
        near[t + 1] -= one * far[t]
        target[t + 1] -= one * target[t]
        target[t + 2] -= two * target[t]
        cost += np.log(pivot) - target[t] ** 2 / pivot
        near[t], far[t], target[t] = one, two, target[t] / pivot
    for t in range(count - 1, -1, -1):
        values[t] = target[t] = target[t] - near[t] * target[t + 1] - far[t] * target[t + 2]
    return cost / 2

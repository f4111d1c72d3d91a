"""Stretches in which a signal stands still, or says again what it has just said. All compiled.

Both allow for dither: a run's tolerance comes from the spread of its own first samples.
"""

import numpy as np

from takesmith.dsp.autoregression import residual, whitener
from takesmith.dsp.jit import compiled

SEED = 12  # samples that start a run. Anything shorter is a click
_CELL = 64
_STILLER = 8  # a seed spans this much less than the three cells round it
_DRIFT = 4  # times the mean motion, from end to end of a seed: 11 on a slope, and 1 in dither
_TOLERANCE = 5  # times the mean motion: 5.6 deviations of white noise
_STEP = 3  # tolerances by which the signal must step at one end, as a rounded peak does not
_CALMER, _EVIDENCE = 2.0, 60  # music's motion halves by chance; the rest is a log likelihood
_ORDER, _HOP = 16, 512  # of the model that shows where a waveform breaks
_BREAK = 4.5  # deviations of its error
_LIKE = 0.03  # of the level: how closely a repeat's first samples must agree


@compiled
def still_runs(signal: np.ndarray, slack: float, blur: int) -> np.ndarray:
    """Rows of start and stop. With `blur`, a step at an end may take that many samples.

    Only runs at zero count then, and their tolerance is `slack` times the range nearby.
    """
    cells = len(signal) // _CELL
    lows, highs = np.empty(cells), np.empty(cells)
    for cell in range(cells):
        lows[cell], highs[cell] = _extremes(signal, cell * _CELL, (cell + 1) * _CELL)
    runs, count, done = np.empty((len(signal) // SEED + 1, 2), np.int64), 0, 0
    for cell in range(1, cells - 1):
        around = max(highs[cell - 1], highs[cell], highs[cell + 1])
        around -= min(lows[cell - 1], lows[cell], lows[cell + 1])
        for at in range(cell * _CELL, (cell + 1) * _CELL, 4):
            if at < done or _STILLER * abs(signal[at] - signal[at + SEED - 1]) >= around:
                continue
            if blur:
                if abs(signal[at + SEED // 2]) > slack * around:
                    continue
            elif abs(signal[at] - signal[at + SEED - 1]) > _DRIFT * _motion(signal, at, at + SEED):
                continue
            low, high = _extremes(signal, at, at + SEED)
            if _STILLER * (high - low) >= around:
                continue
            start, stop = at, at + SEED
            value = tolerance = 0.0
            for _ in range(2):  # the seed may straddle an end, so measure again in the middle
                quarter = min((stop - start - SEED) // 2, (stop - start) // 4)
                start, stop = start + quarter, stop - quarter
                value = 0.0 if blur else _mean(signal, start, stop)
                tolerance = slack * around if blur else _TOLERANCE * _motion(signal, start, stop)
                while start > done and abs(signal[start - 1] - value) <= tolerance:
                    start -= 1
                while stop < len(signal) and abs(signal[stop] - value) <= tolerance:
                    stop += 1
            before, after = max(start - 1 - blur, 0), min(stop + blur, len(signal) - 1)
            step = max(abs(signal[before] - value), abs(signal[after] - value))
            if step > _STEP * tolerance and _is_calm(signal, start, stop, blur):
                runs[count, 0], runs[count, 1] = start, stop
                count, done = count + 1, stop
            elif stop - at > 4 * _CELL:  # not worth growing again from each seed in it
                done = stop - _CELL
    return runs[:count]


@compiled
def _is_calm(signal: np.ndarray, start: int, stop: int, blur: int) -> bool:
    """Whether a run moves so much less than both its sides, for so long, that it is no chance."""
    first, last = start - blur - _CELL // 2, stop + blur + _CELL // 2
    if first < 2 or last > len(signal):
        return stop - start > _CELL
    mean, spread = _mean(signal, start, stop), 0.0
    for i in range(start, stop):
        spread += abs(signal[i] - mean) / (stop - start)
    if not blur and spread > _motion(signal, start, stop):
        return False  # it drifts. Dither moves 1.4 times its spread with each sample
    before, after = _motion(signal, first, start - blur), _motion(signal, stop + blur, last)
    # Coarse samples stand still by rounding, so no run counts as calmer than a part of one step.
    quantum = np.inf
    for edge in (first, stop + blur):
        for i in range(edge, edge + _CELL // 2):
            bend = abs(signal[i] - 2 * signal[i - 1] + signal[i - 2])
            quantum = min(quantum, bend) if bend > 1e-7 * (before + after) else quantum
    inside = max(_motion(signal, start, stop), min(quantum, before + after) / 4)
    ratio = min(before, after) / (inside + 1e-300)
    return ratio > _CALMER and (stop - start) * np.log(ratio / _CALMER) > _EVIDENCE


@compiled
def _mean(signal: np.ndarray, start: int, stop: int) -> float:
    """Exact where all are equal."""
    total = 0.0
    for i in range(start, stop):
        total += signal[i] - signal[start]
    return signal[start] + total / (stop - start)


@compiled
def _motion(signal: np.ndarray, start: int, stop: int) -> float:
    total, earlier, later = 0.0, signal[start:], signal[start + 1 : stop]
    for i in range(len(later)):
        total += abs(later[i] - earlier[i])
    return total / (stop - start - 1)


@compiled
def _extremes(signal: np.ndarray, start: int, stop: int) -> tuple[float, float]:
    low = high = signal[start]
    for i in range(np.uint64(start), np.uint64(stop)):
        low, high = signal[i] if signal[i] < low else low, signal[i] if signal[i] > high else high
    return low, high


@compiled
def surprises(signal: np.ndarray, window: np.ndarray) -> np.ndarray:
    """How far each sample is from its prediction, in deviations of the error nearby."""
    result, margin = np.zeros(len(signal)), (len(window) - _HOP) // 2
    for start in range(margin, len(signal) - _HOP - margin, _HOP):
        taps = whitener(signal[start - margin : start + _HOP + margin], window, _ORDER, 1e-9)
        errors = residual(signal[start - _ORDER : start + _HOP], taps)
        for i in range(_HOP):
            result[start + i] = abs(errors[i])
    return result


@compiled
def repeated_runs(signal: np.ndarray, surprise: np.ndarray, longest: int) -> np.ndarray:
    """Rows of start, stop and lag, for copies that begin or end where the waveform breaks."""
    size = 4 * _CELL
    runs, count, done = np.empty((len(signal) // size + 1, 3), np.int64), 0, 0
    for first in range(longest + size, len(signal) - longest - size, size):
        peak = first
        for i in range(first, first + size):
            if surprise[i] > surprise[peak]:
                peak = i
        if surprise[peak] < _BREAK or peak < done + _ORDER:
            continue
        low, high = _extremes(signal, peak - _CELL, peak + _CELL)
        for at in (peak, peak - SEED - _ORDER):
            start, stop, lag = _copy_at(signal, at, _LIKE * (high - low) / 4, longest)
            if lag and start >= done:
                runs[count, 0], runs[count, 1], runs[count, 2] = start, stop, lag
                count, done = count + 1, stop
                break
    return runs[:count]


@compiled
def _copy_at(signal: np.ndarray, at: int, near: float, longest: int) -> tuple[int, int, int]:
    """The run through `at` that copies earlier samples, at the least lag, or a lag of 0."""
    low, high = _extremes(signal, at, at + SEED)
    near = min(near, (high - low) / _STILLER)
    for lag in range(2 * SEED, longest + 1):
        if abs(signal[at] - signal[at - lag]) >= near:
            continue
        worst, i = 0.0, 0
        while i < SEED and worst < near:
            worst, i = max(worst, abs(signal[at + i] - signal[at + i - lag])), i + 1
        if worst >= near:
            continue
        tolerance, start, stop = 3 * worst, at, at + SEED
        while start > max(lag, at - longest - 1):
            if abs(signal[start - 1] - signal[start - 1 - lag]) > tolerance:
                break
            start -= 1
        while stop <= at + longest and abs(signal[stop] - signal[stop - lag]) <= tolerance:
            stop += 1
        if stop - start > longest:  # a steady wave, or a loop
            break
        opening = abs(signal[start - 1] - signal[max(start - 1 - lag, 0)])
        step = max(opening, abs(signal[stop] - signal[stop - lag]))
        if stop - start >= max(2 * SEED, lag // 8) and step > _STEP * tolerance:
            return start, stop, lag
    return 0, 0, 0

"""Stretches in which a signal stands still, falls quiet, or says again what it has just said.

Stillness and repeats allow for dither: a run's tolerance comes from its own first samples.
"""

import numpy as np

from takesmith.dsp.jit import compiled

SEED = 12  # samples that start a run. Anything shorter is a click
_CELL = 64
_STILLER = 8  # a seed spans this much less than the three cells round it
_DRIFT = 4  # times the mean motion, from end to end of a seed: 11 on a slope, and 1 in dither
_TOLERANCE = 5  # times the mean motion: 5.6 deviations of white noise
_STEP = 3  # tolerances by which the signal must step at one end, as a rounded peak does not
_BREAK = 4.5  # deviations of the prediction error, where a waveform breaks
_LIKE = 0.03  # of the level: how closely a repeat's first samples must agree
_QUIET, _EVIDENCE = 0.012, 70.0  # of the power nearby, which a coder leaves in a gap; nats


@compiled
def still_runs(signal: np.ndarray) -> np.ndarray:
    """Rows of start and stop."""
    cells = len(signal) // _CELL
    lows, highs = np.empty(cells), np.empty(cells)
    for cell in range(cells):
        lows[cell], highs[cell] = _extremes(signal, cell * _CELL, (cell + 1) * _CELL)
    runs, count, done = np.empty((len(signal) // SEED + 1, 2), np.int64), 0, 0
    for cell in range(1, cells - 1):
        around = max(highs[cell - 1], highs[cell], highs[cell + 1])
        around -= min(lows[cell - 1], lows[cell], lows[cell + 1])
        for at in range(cell * _CELL, (cell + 1) * _CELL, 4):
            moved = abs(signal[at] - signal[at + SEED - 1])
            if at < done or _STILLER * moved >= around:
                continue
            if moved > _DRIFT * _motion(signal, at, at + SEED):
                continue
            low, high = _extremes(signal, at, at + SEED)
            if _STILLER * (high - low) >= around:
                continue
            start, stop = at, at + SEED
            value = tolerance = 0.0
            for _ in range(2):  # the seed may straddle an end, so measure again in the middle
                quarter = min((stop - start - SEED) // 2, (stop - start) // 4)
                start, stop = start + quarter, stop - quarter
                value, tolerance = (
                    _mean(signal, start, stop),
                    _TOLERANCE * _motion(signal, start, stop),
                )
                while start > done and abs(signal[start - 1] - value) <= tolerance:
                    start -= 1
                while stop < len(signal) and abs(signal[stop] - value) <= tolerance:
                    stop += 1
            before, after = max(start - 1, 0), min(stop, len(signal) - 1)
            step = max(abs(signal[before] - value), abs(signal[after] - value))
            if step > _STEP * tolerance and not _drifts(signal, start, stop):
                runs[count, 0], runs[count, 1] = start, stop
                count, done = count + 1, stop
            elif stop - at > 4 * _CELL:  # not worth growing again from each seed in it
                done = stop - _CELL
    return runs[:count]


@compiled
def _drifts(signal: np.ndarray, start: int, stop: int) -> bool:
    """Dither moves 1.4 times its spread with each sample, and a slow wave far less."""
    mean, spread = _mean(signal, start, stop), 0.0
    for i in range(start, stop):
        spread += abs(signal[i] - mean) / (stop - start)
    return spread > _motion(signal, start, stop)


@compiled
def quiet_runs(signal: np.ndarray, reach: int) -> np.ndarray:
    """Gaps that a coder or a change of rate has smeared, as rows of start and stop.

    Each is the likeliest run of samples at `_QUIET` of the power within `reach` cells.
    """
    cells = len(signal) // _CELL
    totals = np.zeros(cells + 1)
    for cell in range(cells):
        totals[cell + 1] = totals[cell] + _power(signal, cell * _CELL, (cell + 1) * _CELL)
    runs, count = np.empty((len(signal) // SEED + 1, 2), np.int64), 0
    reward, score, best, start, stop = -np.log(_QUIET) / 2, 0.0, 0.0, 0, 0
    for cell in range(cells):
        low, high = max(0, cell - reach), min(cells, cell + reach + 1)
        cost = (high - low) / (2 * _QUIET * (totals[high] - totals[low]) + 1e-20)
        for at in range(cell * _CELL, (cell + 1) * _CELL):
            score += reward - min(cost * signal[at] * signal[at], _EVIDENCE / 4)
            if score > best:
                best, stop = score, at + 1
            elif score <= 0 or score < best - 2 * _EVIDENCE:
                if best > _EVIDENCE and start > 4 * _CELL and stop < len(signal) - 4 * _CELL:
                    inside = _power(signal, start + SEED // 2, stop - SEED // 2) + 1e-20
                    before = _power(signal, start - 2 * _CELL, start)
                    after = _power(signal, stop, stop + 2 * _CELL)
                    if min(before, after) > 2 * _STILLER * inside:
                        runs[count, 0] = _edge(signal, start, -1, inside, before, stop - start)
                        runs[count, 1] = _edge(signal, stop - 1, 1, inside, after, stop - start) + 1
                        count += 1
                score, best, start = 0.0, 0.0, at + 1
    return runs[:count]


@compiled
def _edge(
    signal: np.ndarray, at: int, outward: int, inside: float, outside: float, length: int
) -> int:
    """The outermost sample near `at` that is likelier to have the power `inside`."""
    inside = max(inside, _QUIET / 8 * outside)
    score, best, edge = 0.0, 0.0, at
    for step in range(-min(_CELL, length // 3), _CELL):
        value = signal[at + outward * step]
        score += np.log(outside / inside) - value * value * (1 / inside - 1 / outside)
        if score > best:
            best, edge = score, at + outward * step
    return edge


@compiled
def _power(signal: np.ndarray, start: int, stop: int) -> float:
    total = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        total += signal[i] * signal[i]
    return total / (stop - start)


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
def repeated_runs(signal: np.ndarray, surprise: np.ndarray, longest: int) -> np.ndarray:
    """Rows of start, stop and lag, for copies that begin or end where the waveform breaks."""
    size = 4 * _CELL
    runs, count, done = np.empty((len(signal) // size + 1, 3), np.int64), 0, 0
    for first in range(longest + size, len(signal) - longest - size, size):
        peak = first
        for i in range(first, first + size):
            if surprise[i] > surprise[peak]:
                peak = i
        if surprise[peak] < _BREAK or peak < done + SEED:
            continue
        low, high = _extremes(signal, peak - _CELL, peak + _CELL)
        for at in (peak, peak - 2 * SEED - 4):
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

"""Lost buffers: where a signal stands still, falls quiet or repeats itself.

So do rests, gates, stutters, clipped peaks and square waves. The facts say how the sound enters and
leaves, whether it is the same on both sides, and whether the like recurs, and how evenly.
"""

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.dsp.stft import window
from takesmith.models.judge.events import SPACINGS, Events, counts_near, log, spacing
from takesmith.models.judge.heard import Channel
from takesmith.models.judge.proposals.runs import SEED, quiet_runs, repeated_runs, still_runs

ZEROS, HELD, SMEARED, REPEATED = range(4)  # an event's details
LONGEST_S = 0.1  # a buffer of 4,096 frames. A longer gap is named, and not filled
_LONGEST_NAMED_S = 0.5
_MOST_NEIGHBOURS = 12  # within `LONGEST_S`: so many are the waveform's own
_DISTANCES = 2 ** np.arange(13)  # samples from an edge, at 44.1 kHz
_REACHES_S = (0.1, 0.5, 2, 6)
_SPECTRUM = 1024
FACTS = 4 * len(_DISTANCES) + 3 * len(_REACHES_S) + SPACINGS + 24


def propose(channel: Channel) -> Events:
    signal, rate = channel.signal, channel.sample_rate
    runs = _runs(channel)
    starts, stops = runs[:, 0], runs[:, 1]
    # A deep voice falls quiet in every cycle, which says nothing against a gap of exact zeros.
    near, is_quiet = starts + np.array([[-1], [1]]) * LONGEST_S * rate, runs[:, 2] == SMEARED
    crowd = np.where(
        is_quiet, np.searchsorted(starts, near), np.searchsorted(starts[~is_quiet], near)
    )
    chosen = np.flatnonzero(
        (crowd[1] - crowd[0] <= _MOST_NEIGHBOURS)
        & (stops - starts <= _LONGEST_NAMED_S * rate)
        & (starts >= max(4 * SEED, channel.own.start))
        & (starts < channel.own.stop)
        & (stops < len(signal) - 4 * SEED)
    )
    if not len(chosen):
        return Events.of([], FACTS)
    start, stop, kind, lag = runs[chosen].T
    size = np.where(lag > 0, lag, stop - start)
    distances = np.maximum(_DISTANCES * rate // 44100, 1 + np.arange(len(_DISTANCES))).astype(int)
    totals = np.r_[0, np.cumsum(stops - starts)]
    times_s = start / rate
    stillness = [
        np.diff(
            totals[np.searchsorted(starts, (start - reach * rate, start + reach * rate))], axis=0
        )[0]
        / (reach * rate)
        for reach in _REACHES_S
    ]
    breaks = [
        channel.surprise.take(at[:, None] + np.arange(-2, 5), mode="clip").max(axis=1)
        for at in (start, stop, start - lag)
    ]
    facts = np.column_stack(
        [
            np.eye(4)[kind],
            np.log([(stop - start) / rate, size, (stop - start) / size]).T,
            np.log1p(abs(size - 2 ** np.round(np.log2(size)))),
            np.log1p(abs((stop - start + size // 2) % size - size // 2)),
            np.log1p(breaks).T,
            log(stillness).T,
            counts_near(times_s, starts / rate, _REACHES_S),
            _recurrences(np.ascontiguousarray(runs), chosen, float(rate)),
            _likenesses(signal, start, stop),
            log(_shapes(signal, runs[chosen], distances, channel.power)),
        ]
    )
    return Events(np.column_stack([start, stop]), np.nan_to_num(facts).astype(np.float32), kind)


def _runs(channel: Channel) -> np.ndarray:
    """Rows of start, stop, kind and a repeat's lag, in order."""
    signal, longest = channel.signal, round(LONGEST_S * channel.sample_rate)
    still, quiet = still_runs(signal), quiet_runs(signal, longest // 64)
    last = signal[np.maximum(still[:, 1] - 1, 0)]
    held = abs(last) > 4 * abs(signal[still[:, :1] + np.arange(SEED)] - last[:, None]).max(axis=1)
    still[:, 0] += held  # the value that is held is the last good one
    if len(still):  # a quiet run counts only if no still one is much the same
        nearest = still[np.searchsorted(still[:, 1], quiet[:, 0]).clip(max=len(still) - 1)]
        quiet = quiet[abs(quiet - nearest).sum(axis=1) > SEED + np.diff(quiet)[:, 0] // 8]
    repeats = repeated_runs(signal, channel.surprise, longest)
    runs = np.concatenate(
        [
            np.column_stack([still, np.where(held, HELD, ZEROS), np.zeros(len(still), int)]),
            np.column_stack([quiet, np.tile([SMEARED, 0], (len(quiet), 1))]),
            np.column_stack([repeats[:, :2], np.full(len(repeats), REPEATED), repeats[:, 2]]),
        ]
    ).astype(np.int64)
    return runs[runs[:, 0].argsort(kind="stable")]


def _likenesses(signal: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Of the spectra on the two sides, and of the two before the gap, with less and less treble."""
    firsts = np.stack([start - 2 * _SPECTRUM, start - _SPECTRUM, stop], axis=1)
    sides = signal.take(firsts[..., None] + np.arange(_SPECTRUM), mode="clip")
    levels = abs(np.fft.rfft(sides * window("hann", _SPECTRUM))) + np.float32(1e-9)
    columns = []
    for each in (np.sqrt(levels), levels):
        each = each / np.linalg.norm(each, axis=2, keepdims=True)
        columns += [np.log(1.001 - (each[:, 1] * each[:, side]).sum(axis=1)) for side in (0, 2)]
    return np.column_stack(columns)


@compiled
def _recurrences(runs: np.ndarray, chosen: np.ndarray, rate: float) -> np.ndarray:
    table, offsets_s = np.empty((len(chosen), SPACINGS)), np.empty(32)
    for row, index in enumerate(chosen):
        count, length = 0, runs[index, 1] - runs[index, 0]
        for other in range(max(0, index - 16), min(len(runs), index + 17)):
            if other != index and 5 * abs(runs[other, 1] - runs[other, 0] - length) < length:
                offsets_s[count], count = (runs[other, 0] - runs[index, 0]) / rate, count + 1
        spacing(offsets_s[:count], table[row])
    return table


@compiled
def _powers(signal: np.ndarray, start: int, stop: int, value: float) -> tuple[float, float]:
    """About `value`, and of the slope."""
    start, stop = max(start, 1), min(stop, len(signal))
    level = slope = 1e-16
    for i in range(start, stop):
        level += (signal[i] - value) ** 2 / (stop - start)
        slope += (signal[i] - signal[i - 1]) ** 2 / (stop - start)
    return level, slope


@compiled
def _shapes(
    signal: np.ndarray, runs: np.ndarray, distances: np.ndarray, power: float
) -> np.ndarray:
    """Ratios of powers: further and further from each edge, inside, and of a repeat's source."""
    table = np.empty((len(runs), 4 * len(distances) + 8))
    for index in range(len(runs)):
        start, stop, lag, row = runs[index, 0], runs[index, 1], runs[index, 3], table[index]
        value = signal[(start + stop) // 2] if runs[index, 2] == HELD else 0.0
        reach = distances[-4]
        early, late = (
            _powers(signal, start - reach, start, 0.0),
            _powers(signal, stop, stop + reach, 0.0),
        )
        level, slope, near = early[0] + late[0], early[1] + late[1], 0
        for column, far in enumerate(distances):
            before = _powers(signal, start - far, start - near, value)
            after = _powers(signal, stop + near, stop + far, value)
            row[4 * column], row[4 * column + 1] = before[0] / level, before[1] / slope
            row[4 * column + 2], row[4 * column + 3] = after[0] / level, after[1] / slope
            near = far
        inside = _powers(signal, start + 2, stop - 2, value)
        row[-8], row[-7], row[-6] = inside[0] / level, inside[1] / slope, slope / level
        row[-5], row[-4] = level / power, value * value / level
        above = below = 1e-8
        for sample in signal[max(0, start - distances[-3]) : stop + distances[-3]]:
            above, below = max(above, sample - value), max(below, value - sample)
        row[-3], row[-2] = min(above, below) / max(above, below), level
        row[-1] = _powers(signal, start - lag - reach, start - lag, 0.0)[0] / level
    return table

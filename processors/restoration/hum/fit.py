"""Fits hum to a stretch of audio as one waveform that repeats, with a drifting phase and gain.

Each harmonic is measured a dozen times a second, and each measurement counts by how quiet the music
is at that frequency just then. A bass note on a harmonic thus has next to no say, and stays.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.jit import compiled
from takesmith.dsp.stft import power
from takesmith.source import Audio

CYCLES = 4  # of the mains between measurements; each measurement spans twice as many
TABLE = 2048  # points in one cycle
HIGHEST_HZ = 12_000
# Spans in measurements, and how far a thing is expected to stray within them.
DRIFTS = ((61, 1.0), (15, 0.01))  # the phase, in radians of the fundamental
SWELLS = ((41, 0.05), (7, 0.015))  # the gain of the whole waveform
WAVERS = ((61, 0.05), (9, 0.02))  # one harmonic on its own
# A harmonic is left alone unless its power is so many times its uncertainty.
DOUBT_AMONG_OTHERS, DOUBT_ALONE = 1.5, 8.0
STEP_MERIT = 2.5  # so many more harmonics must be explained before hum is said to start or stop


class Hum(NamedTuple):
    """Measurement `t` is centred `t * CYCLES` cycles after the stretch's start."""

    cycles_per_frame: float
    drift: np.ndarray  # (measurements,), in cycles
    harmonics: np.ndarray  # (channels, measurements, harmonics), complex amplitudes

    def waveform(self, start: int, stop: int) -> Audio:
        """Frames `start` to `stop` of the stretch."""
        droop = _droop(self.harmonics.shape[-1])
        result = np.empty((len(self.harmonics), stop - start), np.float32)
        for row, harmonics in zip(result, self.harmonics, strict=True):
            spectra = np.pad(harmonics / droop * (TABLE / 2), ((0, 0), (1, 0)))
            _play(np.fft.irfft(spectra, TABLE), self.drift, self.cycles_per_frame, start, row)
        return result

    def power(self) -> float:
        return float(power(self.harmonics).sum(axis=-1).mean() / 2)


def fit_hum(audio: Audio, sample_rate: float, frequency_hz: float) -> Hum:
    """The hum in (channels, frames), given its mean frequency to within a tenth of a hertz."""
    count = int(min(HIGHEST_HZ, 0.45 * sample_rate) / frequency_hz)
    step = frequency_hz / sample_rate
    folded = [_fold(row.astype(np.float64), step) for row in audio]
    measured = np.stack([np.fft.rfft(tables)[:, 1 : count + 1] for tables, _ in folded])
    measured *= 2 * step / CYCLES / _droop(count)
    # The ends of the stretch and digital silence tell nothing about the hum.
    whole = np.stack([filled > 0.97 * CYCLES / step for _, filled in folded])[..., None]
    scale = np.sqrt(power(measured).mean()) + 1e-300
    drift, harmonics = _explain((measured / scale).astype(np.complex64), whole)
    return Hum(step, drift / (2 * np.pi), harmonics.astype(np.complex128) * scale)


def _explain(measured: np.ndarray, whole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Estimates the waveform and the drift in turn, bringing in higher harmonics as it locks."""
    numbers = np.arange(1, measured.shape[-1] + 1, dtype=np.float32)
    drift, gain = _first_guess(measured[..., :10], whole)
    for count in (4, 8, 16, 32, 64, None):
        shape, weights = _shape(_steadied(measured[..., :count], drift), gain, whole)
        for span, stray in DRIFTS:
            slope = gain * shape * numbers[:count] * 1j
            error = _steadied(measured[..., :count], drift) - gain * shape
            drift += _follow(error, slope, weights, span, stray, (0, 2)).real.ravel()
        steady = _steadied(measured[..., :count], drift)
        for span, stray in SWELLS:
            gain += _follow(steady - gain * shape, shape, weights, span, stray, (2,)).real

    steady = _steadied(measured, drift)
    shape, weights = _shape(steady, gain, whole)
    hum = gain * shape
    for span, stray in WAVERS:
        hum = hum + shape * _follow(steady - hum, shape, weights, span, stray, ())
    # Where a harmonic is plainly gone, subtracting it would put it there.
    room = 4 * _smooth(power(steady), 5) / (power(hum) + 1e-30)
    return drift, hum * np.minimum(room, 1)


def _glide(measured: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """The drift, from a mistuning and a steady glide, that makes the harmonics add up best."""
    weights = _weights(measured, whole)
    clear = weights * measured / np.sqrt(weights.sum(axis=1, keepdims=True) + 1e-12)
    time = np.linspace(-1, 1, measured.shape[1], dtype=np.float32)
    ends = np.linspace(-1, 1, 65, dtype=np.float32)[:, None]
    lines, bends = 6 * ends * time, 6 * ends * abs(ends) * time**2  # radians
    score = -2.0 * abs(ends) - abs(ends.T)
    for number, harmonic in enumerate(clear.transpose(2, 0, 1), 1):
        sums = harmonic[:, None] * _turn(number * bends) @ _turn(number * lines).T
        score = score + 10 * np.log1p(power(sums).mean(axis=0) / 10)
    bend, line = np.unravel_index(score.argmax(), score.shape)
    return (bends[bend] + lines[line]).astype(np.float64)


def _first_guess(measured: np.ndarray, whole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The drift and the gain, which is one unless several harmonics start or stop together."""
    times = np.arange(measured.shape[1])[None, :, None]
    before = np.log(_smooth(power(measured), 3) + 1e-9)

    def attempt(present: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """How many harmonics a hum at those times explains, its drift, and its use at each time."""
        drift = _glide(measured, whole & present)
        steady = _steadied(measured, drift)
        shape, _ = _shape(steady, present.astype(np.float32), whole)
        relief = (before - np.log(_smooth(power(steady - shape), 3) + 1e-9)) * whole
        explained = ((relief * present).sum(axis=1) / present.sum()).clip(-1, 1)
        return explained.sum(axis=-1).max(), drift, relief.sum(axis=(0, 2))

    present, third = times >= 0, times.size // 3 + 1
    bar, drift, _ = attempt(present)
    bar += STEP_MERIT
    for order in (1, -1):
        relief = attempt((times < third)[:, ::order])[2]
        step = (times <= max(int(relief[::order].cumsum().argmax()), third // 2))[:, ::order]
        merit, its_drift, _ = attempt(step)
        if merit > bar and step.mean() < 0.97:
            bar, drift, present = merit, its_drift, step
    return drift, np.repeat(present, len(measured), axis=0).astype(np.float32)


def _steadied(measured: np.ndarray, drift: np.ndarray) -> np.ndarray:
    return measured * _turn(np.outer(drift, np.arange(1, measured.shape[-1] + 1)))


def _turn(angle: np.ndarray) -> np.ndarray:
    """`exp(-1j * angle)`, many times faster."""
    angle = angle.astype(np.float32)
    return np.cos(angle) - 1j * np.sin(angle)


def _weights(music: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """One over the music's power, bounded so that a fade or a single gap does not decide all."""
    level = _smooth(power(music), 7)
    quiet = np.sort(level, axis=1)[:, None, level.shape[1] // 4]
    return (whole / (level + 0.3 * quiet + 1e-12)).astype(np.float32)


def _shape(
    steady: np.ndarray, gain: np.ndarray, whole: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each harmonic's amplitude over the whole stretch, and each measurement's weight."""
    shape = np.zeros_like(steady[:, :1])
    for _ in range(3):
        weights = _weights(steady - gain * shape, whole)
        total = (weights * gain**2).sum(axis=1, keepdims=True) + 1e-12
        shape = (weights * gain * steady).sum(axis=1, keepdims=True) / total
    # The same sum, a little off the harmonic, shows how much of it the music could have made.
    beside = np.fft.fft(weights * gain * (steady - gain * shape) / total, axis=1)
    offsets = np.array([1, 2, 3, 4, 5, 6, -1, -2, -3, -4, -5, -6]) % steady.shape[1]
    doubt = power(beside[:, offsets]).mean(axis=1, keepdims=True)
    return shape * _trust(power(shape), doubt), weights


def _trust(level: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """The share of each harmonic that is taken for hum."""
    clearness = level / (doubt + 1e-30)
    company = _neighbours(np.minimum(clearness, 10)).mean(axis=-1)
    needed = np.where(company > 3, DOUBT_AMONG_OTHERS, DOUBT_ALONE)
    # Hum has no high harmonic that towers over those beside it. A steady tone does.
    tone = (level > 1000 * _neighbours(level).max(axis=-1)) & (np.arange(level.shape[-1]) > 6)
    shrunk = 1 - DOUBT_AMONG_OTHERS / np.maximum(clearness, 1)
    return np.where((clearness > needed) & ~tone, shrunk, np.float32(0))


def _neighbours(values: np.ndarray) -> np.ndarray:
    """The three harmonics on each side of each harmonic, along a new last axis."""
    padded = np.pad(values, ((0, 0), (0, 0), (3, 3)))
    return sliding_window_view(padded, 7, axis=-1)[..., [0, 1, 2, 4, 5, 6]]


def _follow(
    error: np.ndarray,
    slope: np.ndarray,
    weights: np.ndarray,
    span: int,
    stray: float,
    pooled: tuple[int, ...],
) -> np.ndarray:
    """The slowly changing multiple of `slope` in `error`, held towards zero where it is unsure."""
    pull = (weights * error * slope.conj()).sum(axis=pooled, keepdims=True)
    precision = (weights * power(slope)).sum(axis=pooled, keepdims=True)
    return _smooth(pull, span) / (_smooth(precision, span) + 2 / span / stray**2)


def _smooth(values: np.ndarray, span: int) -> np.ndarray:
    """A Hann average along the measurements."""
    return _averager(values.shape[1], span) @ values


@lru_cache(maxsize=8)
def _averager(count: int, span: int) -> np.ndarray:
    times = np.arange(count, dtype=np.float32)
    distance = np.minimum(abs(times[:, None] - times) / (span + 1), 0.5)
    return (1 + np.cos(2 * np.pi * distance)) / (span + 1)


def _droop(count: int) -> np.ndarray:
    """The response of linear interpolation in a table, by harmonic."""
    return np.sinc(np.arange(1, count + 1) / TABLE) ** 2


@compiled
def _fold(signal: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Sums windowed samples by their place in the cycle, and the window over those that sound."""
    count = int(len(signal) * step / CYCLES) + 2
    tables, filled = np.zeros((count, TABLE + 1)), np.zeros(count)
    for i in range(len(signal)):
        cycles = i * step
        t, place = int(cycles / CYCLES), (cycles - int(cycles)) * TABLE
        part, point = cycles / CYCLES - t, int(place)
        late, upper = part * part * (3 - 2 * part), (place - point) * signal[i]
        tables[t, point] += (1 - late) * (signal[i] - upper)
        tables[t, point + 1] += (1 - late) * upper
        tables[t + 1, point] += late * (signal[i] - upper)
        tables[t + 1, point + 1] += late * upper
        if signal[i] != 0 or signal[max(i - 8, 0)] != 0 or signal[max(i - 40, 0)] != 0:
            filled[t] += 1 - late
            filled[t + 1] += late
    for t in range(count):
        tables[t, 0] += tables[t, TABLE]
    return tables[:, :TABLE], filled


@compiled
def _play(tables: np.ndarray, drift: np.ndarray, step: float, start: int, out: np.ndarray) -> None:
    for i in range(len(out)):
        cycles = (start + i) * step
        t = int(cycles / CYCLES)
        late = cycles / CYCLES - t
        cycles += (1 - late) * drift[t] + late * drift[t + 1]
        place = (cycles - np.floor(cycles)) * TABLE
        point, part = int(place) % TABLE, place - int(place)
        lower = (1 - late) * tables[t, point] + late * tables[t + 1, point]
        point = (point + 1) % TABLE
        upper = (1 - late) * tables[t, point] + late * tables[t + 1, point]
        out[i] = (1 - part) * lower + part * upper

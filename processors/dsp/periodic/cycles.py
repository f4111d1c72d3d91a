"""From audio to the harmonics of one frequency, a dozen or more times a second, and back.

Samples are summed by their place in the cycle, so one short FFT measures every harmonic.
"""

import math
from typing import NamedTuple

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.source import Audio

MOST_HARMONICS = 240  # of 50 Hz: up to 12 kHz
MAINS_CYCLES = 4  # between measurements of the mains; each measurement spans twice as many


class Cycles(NamedTuple):
    """Measurement `t` is centred on frame `t * hop`. A drift is a phase in radians at each."""

    step: float  # cycles in a frame
    hop: int
    harmonics: int

    @classmethod
    def of(cls, frequency_hz: float, sample_rate: float) -> "Cycles":
        # A whine strays by more hertz than the mains, and is measured more often: 15 kHz in 11 ms.
        cycles = max(MAINS_CYCLES, round(MAINS_CYCLES * (frequency_hz / 60) ** (2 / 3)))
        audible = int(min(20_000, 0.47 * sample_rate) / frequency_hz)
        step = frequency_hz / sample_rate
        return cls(step, round(cycles / step), min(max(1, audible), MOST_HARMONICS))

    @property
    def radians(self) -> float:
        """How far the fundamental turns between measurements."""
        return 2 * math.pi * self.step * self.hop

    def count(self, frames: int) -> int:
        return (frames - 1) // self.hop + 2

    def measure(self, audio: Audio, drift: np.ndarray) -> np.ndarray:
        """(channels, measurements, harmonics): complex amplitudes, with the drift taken out."""
        tables = np.zeros((len(audio), len(drift), self._points + 1), np.float32)
        for row, table in zip(audio, tables, strict=True):
            _fold(np.array(row, np.float32), self._phases(drift, 0), self.hop, table)
        tables[..., 0] += tables[..., -1]
        spectra = np.fft.rfft(tables[..., :-1], norm="forward")[..., 1 : self.harmonics + 1]
        return spectra * (2 * self._points / self.hop / self._droop)

    def play(self, harmonics: np.ndarray, drift: np.ndarray, first: int) -> Audio:
        """The audio from measurement `first` to the last of those given."""
        result = np.empty((len(harmonics), (len(drift) - 1) * self.hop), np.float32)
        for row, amplitudes in zip(result, harmonics, strict=True):
            spectra = np.zeros((len(drift), self._points // 2 + 1), np.complex64)
            spectra[:, 1 : self.harmonics + 1] = amplitudes * (self._points / 2 / self._droop)
            _play(np.fft.irfft(spectra), self._phases(drift, first), self.hop, row)
        return result

    @property
    def _points(self) -> int:
        """In one cycle's table: eight or more to a cycle of the highest harmonic."""
        return max(256, 8 << (self.harmonics - 1).bit_length())

    @property
    def _droop(self) -> np.ndarray:
        """The response of linear interpolation in a table, by harmonic."""
        return np.sinc(np.arange(1, self.harmonics + 1, dtype=np.float32) / self._points) ** 2

    def _phases(self, drift: np.ndarray, first: int) -> np.ndarray:
        """In points of the table."""
        return ((first + np.arange(len(drift))) * self.radians + drift) * self._points / math.tau


def steadied(measured: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """The measurements with a further drift taken out."""
    numbers = np.arange(1, measured.shape[-1] + 1, dtype=np.float32)
    angle = np.outer((drift % math.tau).astype(np.float32), -numbers)
    turn = np.empty(angle.shape, np.complex64)
    turn.real, turn.imag = np.cos(angle), np.sin(angle)  # many times faster than `exp`
    return measured * turn


@compiled
def _fold(signal: np.ndarray, phases: np.ndarray, hop: int, tables: np.ndarray) -> None:
    points = tables.shape[1] - 1
    for t in range(len(phases) - 1):
        piece, early, late = signal[t * hop : (t + 1) * hop], tables[t], tables[t + 1]
        start, speed = phases[t] % points, (phases[t + 1] - phases[t]) / hop
        for i in range(len(piece)):
            place, part = start + i * speed, np.float32(i / hop)
            point, between = np.uint64(int(place) & (points - 1)), np.float32(place - int(place))
            second = piece[i] * part * part * (np.float32(3) - part - part)
            first, following = piece[i] - second, point + np.uint64(1)
            early[point] += first - first * between
            early[following] += first * between
            late[point] += second - second * between
            late[following] += second * between


@compiled
def _play(tables: np.ndarray, phases: np.ndarray, hop: int, out: np.ndarray) -> None:
    points = tables.shape[1]
    for t in range(len(phases) - 1):
        piece, early, late = out[t * hop : (t + 1) * hop], tables[t], tables[t + 1]
        start, speed = phases[t] % points, (phases[t + 1] - phases[t]) / hop
        for i in range(hop):
            place, part = start + i * speed, np.float32(i / hop)
            point, between = np.uint64(int(place) & (points - 1)), np.float32(place - int(place))
            following = np.uint64((int(place) + 1) & (points - 1))
            lower = early[point] + part * (late[point] - early[point])
            upper = early[following] + part * (late[following] - early[following])
            piece[i] = lower + between * (upper - lower)

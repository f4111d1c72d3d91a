"""The partials heard in one stretch between onsets, from a single long spectrum."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.stft import power, size_at_rate
from takesmith.source import Audio
from takesmith.tuning.notes.played import normalised

LOWEST_HZ, TOP_HZ = 32, 5000
RANGE_DB = 48
STEP = 0.4  # of the smoothing's standard deviation
WIDEST_VIBRATO = 2 ** (220 / 1200)
STEADY, WAVERING = 0.002, 0.007


@dataclass
class Partials:
    """Spectral peaks, lowest first."""

    hz: np.ndarray
    weight: np.ndarray  # from 0, barely there, to 1, the loudest
    tolerance: np.ndarray  # how far each may lie from its harmonic, as a ratio
    width: np.ndarray  # how far each wanders, as a ratio
    jitter: float  # the same, for most of them
    spectrum_hz: np.ndarray
    spectrum_db: np.ndarray  # 0 at the loudest peak
    clear_db: np.ndarray  # height above the floor

    @property
    def is_steady(self) -> bool:
        return self.jitter < (STEADY + WAVERING) / 2


def find_partials(audio: Audio, sample_rate: float) -> Partials:
    length = audio.shape[-1]
    size = size_at_rate(2 * length, 1, at=1)
    taper = np.hanning(length + 2)[1:-1].astype(np.float32) ** 0.75
    spectrum = np.fft.rfft(normalised(audio)[0] * taper, size, norm="forward")
    bin_hz, top_hz = sample_rate / size, min(TOP_HZ, 0.45 * sample_rate)
    total = np.cumsum(power(spectrum[:, : int(top_hz / bin_hz) + 2]).sum(0), dtype=float)
    resolution_hz = sample_rate / length

    def smoothed(jitter: float, least_hz: float) -> tuple[np.ndarray, np.ndarray]:
        """Power under a Gaussian `hypot(least_hz, jitter * hz)` wide."""
        knee = max(least_hz, 0.5 * resolution_hz) / jitter
        edges = knee * np.sinh(np.arange(0, np.arcsinh(top_hz / knee), STEP * jitter))
        bands = np.diff(np.interp(edges / bin_hz - 0.5, np.arange(len(total)), total))
        bell = np.exp(-0.5 * (STEP * np.arange(-10, 11)) ** 2)
        return (edges[1:] + edges[:-1]) / 2, np.convolve(bands, bell)[10:-10] + 1e-30

    jitter = _jitter(smoothed(0.001, 0.7), smoothed(0.01, 3))
    hz, level = smoothed(jitter, 400 * jitter)
    level = 10 * np.log10(level / level[hz > LOWEST_HZ].max())
    around = sliding_window_view(np.pad(level, 80, mode="reflect"), 161)[::8]
    floor = np.interp(np.arange(len(hz)), 8 * np.arange(len(around)), np.sort(around)[:, 32])
    at = maxima(level)
    weight = np.clip(1 + level[at] / RANGE_DB, 0, 1) * np.clip((level - floor - 6)[at] / 10, 0, 1)
    kept = (weight > 0.03) & (hz[at] > LOWEST_HZ)
    at, weight = at[kept], weight[kept]
    left, middle, right = level[at - 1], level[at], level[at + 1]
    found = np.interp(at + 0.5 * (left - right) / (left - 2 * middle + right), range(len(hz)), hz)
    low, high = _humps(at, found, level)
    half_span = np.log(found[high] / found[low]) / 2
    found, weight = np.sqrt(found[low] * found[high]), np.maximum(weight[low], weight[high])
    tolerance = np.hypot(1.2 * jitter + half_span / 3, (0.4 + 0.2 * resolution_hz) / found)
    width = np.hypot(jitter, half_span)
    return Partials(found, weight, tolerance, width, jitter, hz, level, level - floor)


def _humps(at: np.ndarray, hz: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and last peak of each partial.

    A wide vibrato leaves a peak at each turn, with a shallower valley between them than two
    notes so far apart would have.
    """
    ends = np.searchsorted(hz, hz * WIDEST_VIBRATO)
    lows, highs, low = [], [], 0
    while low < len(at):
        high = low
        for other in range(low + 1, ends[low]):
            between = level[at[low] : at[other] + 1]
            weaker = min(between[0], between[-1])
            apart = len(between) * STEP > 4.5
            if apart and between.max() < weaker + 5 and between.min() > weaker - 8:
                high = other
        lows.append(low)
        highs.append(high)
        low = high + 1
    return np.array(lows, int), np.array(highs, int)


def maxima(level: np.ndarray) -> np.ndarray:
    return np.flatnonzero((level[1:-1] > level[:-2]) & (level[1:-1] >= level[2:])) + 1


def _jitter(fine: tuple[np.ndarray, np.ndarray], coarse: tuple[np.ndarray, np.ndarray]) -> float:
    """How wide the strong partials are: vibrato spreads them, so fine peaks hold less of them."""
    at = maxima(coarse[1])
    at = at[coarse[0][at] > 300]
    if not len(at):
        return STEADY
    at = at[np.argsort(-coarse[1][at] * coarse[0][at] ** 2)[:12]]
    at = at[coarse[1][at] > 1e-3 * coarse[1][at].max()]
    reach = np.searchsorted(fine[0], np.outer(coarse[0][at], [0.985, 1.015]))
    held = [fine[1][max(0, low - 1) : high + 1].max() for low, high in reach] / coarse[1][at]
    return float(np.interp(np.quantile(held, 0.6), [0.45, 0.8], [WAVERING, STEADY]))

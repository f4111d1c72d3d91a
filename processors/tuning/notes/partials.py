"""The partials heard in one stretch between onsets, from a single long spectrum."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.stft import power, size_at_rate
from takesmith.source import Audio
from takesmith.tuning.notes.played import USABLE_BAND, normalised

LOWEST_HZ, TOP_HZ = 32, 5000
TAPER_POWER = 0.75  # of a Hann window: a narrower lobe, for higher sidelobes
STEP = 0.4  # between bands, in standard deviations of the smoothing
BELL_BANDS = 10  # to each side: four of those deviations
SMOOTHING_KNEE_HZ = 400  # the smoothing is even in hertz below this, and in pitch above it

# A peak's weight falls from 1 to 0 over this range, and as it sinks from 16 to 6 dB over the floor.
RANGE_DB, NOISE_PEAK_DB, CLEAR_FADE_DB = 48, 6, 10
LEAST_WEIGHT = 0.03
# The floor is the lower fifth of the bands within this reach, measured at every eighth band.
FLOOR_REACH, FLOOR_RANK, FLOOR_STRIDE = 80, 32, 8

# A peak's tolerance adds the errors of the playing to those of the measurement.
TOLERANCE_PER_JITTER, HALF_SPANS_A_TOLERANCE = 1.2, 3
TOLERANCE_HZ, TOLERANCE_PER_RESOLUTION = 0.4, 0.2

# Two peaks are the turns of one vibrato if they are resolved (this many deviations apart), and
# all between them stays within so many dB above and below the weaker.
WIDEST_VIBRATO = 2 ** (220 / 1200)
RESOLVED_DEVIATIONS, HUMP_ABOVE_DB, HUMP_BELOW_DB = 4.5, 5, 8

# The jitter, as a ratio, of a struck string and of a voice. Which it is shows in the share of a
# coarsely smoothed peak that is left when it is smoothed finely.
STEADY, WAVERING = 0.002, 0.007
FINE, COARSE = (0.001, 0.7), (0.01, 3)  # each a ratio, and the least width in Hz
WAVERING_SHARE, STEADY_SHARE, SHARE_QUANTILE = 0.45, 0.8, 0.6
# That is judged on a dozen strong peaks, high enough for a vibrato to be wider than the window.
JUDGED_PEAKS, JUDGED_ABOVE_HZ, JUDGED_RANGE = 12, 300, 1e-3
SAME_PEAK = (0.985, 1.015)  # one and a half coarse deviations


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
    taper = np.hanning(length + 2)[1:-1].astype(np.float32) ** TAPER_POWER
    spectrum = np.fft.rfft(normalised(audio)[0] * taper, size, norm="forward")
    bin_hz, top_hz = sample_rate / size, min(TOP_HZ, USABLE_BAND * sample_rate)
    total = np.cumsum(power(spectrum[:, : int(top_hz / bin_hz) + 2]).sum(0), dtype=float)
    resolution_hz = sample_rate / length

    def smoothed(jitter: float, least_hz: float) -> tuple[np.ndarray, np.ndarray]:
        """Power under a Gaussian `hypot(least_hz, jitter * hz)` wide."""
        knee = max(least_hz, 0.5 * resolution_hz) / jitter
        edges = knee * np.sinh(np.arange(0, np.arcsinh(top_hz / knee), STEP * jitter))
        bands = np.diff(np.interp(edges / bin_hz - 0.5, np.arange(len(total)), total))
        bell = np.exp(-0.5 * (STEP * np.arange(-BELL_BANDS, BELL_BANDS + 1)) ** 2)
        level = np.convolve(bands, bell)[BELL_BANDS:-BELL_BANDS] + 1e-30
        return (edges[1:] + edges[:-1]) / 2, level

    jitter = _jitter(smoothed(*FINE), smoothed(*COARSE))
    hz, level = smoothed(jitter, SMOOTHING_KNEE_HZ * jitter)
    level = 10 * np.log10(level / level[hz > LOWEST_HZ].max())
    floor = _floor(level)
    at = maxima(level)
    weight = np.clip(1 + level[at] / RANGE_DB, 0, 1)
    weight *= np.clip((level - floor - NOISE_PEAK_DB)[at] / CLEAR_FADE_DB, 0, 1)
    kept = (weight > LEAST_WEIGHT) & (hz[at] > LOWEST_HZ)
    at, weight = at[kept], weight[kept]
    # The top of a parabola through each peak and its neighbours.
    left, middle, right = level[at - 1], level[at], level[at + 1]
    found = np.interp(at + 0.5 * (left - right) / (left - 2 * middle + right), range(len(hz)), hz)
    low, high = _humps(at, found, level)
    half_span = np.log(found[high] / found[low]) / 2
    found, weight = np.sqrt(found[low] * found[high]), np.maximum(weight[low], weight[high])
    tolerance = np.hypot(
        TOLERANCE_PER_JITTER * jitter + half_span / HALF_SPANS_A_TOLERANCE,
        (TOLERANCE_HZ + TOLERANCE_PER_RESOLUTION * resolution_hz) / found,
    )
    width = np.hypot(jitter, half_span)
    return Partials(found, weight, tolerance, width, jitter, hz, level, level - floor)


def _floor(level: np.ndarray) -> np.ndarray:
    padded = np.pad(level, FLOOR_REACH, mode="reflect")
    lows = np.sort(sliding_window_view(padded, 2 * FLOOR_REACH + 1)[::FLOOR_STRIDE])[:, FLOOR_RANK]
    return np.interp(np.arange(len(level)), FLOOR_STRIDE * np.arange(len(lows)), lows)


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
            apart = len(between) * STEP > RESOLVED_DEVIATIONS
            no_higher_peak = between.max() < weaker + HUMP_ABOVE_DB
            if apart and no_higher_peak and between.min() > weaker - HUMP_BELOW_DB:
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
    at = at[coarse[0][at] > JUDGED_ABOVE_HZ]
    if not len(at):
        return STEADY
    at = at[np.argsort(-coarse[1][at] * coarse[0][at] ** 2)[:JUDGED_PEAKS]]
    at = at[coarse[1][at] > JUDGED_RANGE * coarse[1][at].max()]
    reach = np.searchsorted(fine[0], np.outer(coarse[0][at], SAME_PEAK))
    held = [fine[1][max(0, low - 1) : high + 1].max() for low, high in reach] / coarse[1][at]
    share = np.quantile(held, SHARE_QUANTILE)
    return float(np.interp(share, [WAVERING_SHARE, STEADY_SHARE], [WAVERING, STEADY]))

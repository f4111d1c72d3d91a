"""Estimates the spectrum of steady noise in one channel: in pauses, or else under the music.

This is an input of release 1's models, so its numbers are part of their format: none may change.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from takesmith.dsp.runs import runs
from takesmith.models.denoiser import bands
from takesmith.models.denoiser.bands import BANDS, RATIO, pool, quantiles, smooth

PAUSE_FRAMES = 4  # long frames: 0.46 s
NOTHING = 1e-10  # of the mean power: what a band without any sound reads

_RUMBLE = 5  # bands, 110 Hz
_GROUP = 8  # bands pooled to judge a single frame
_BELOW_CODECS = 208  # bands up to 13.8 kHz, where no lossy coder has cut the noise off
_OCTAVES = np.log2(np.cumsum(bands.widths(BANDS)) - bands.widths(BANDS) / 2)
_TAIL = (0.05, 0.25, 0.5)
# Gaussian noise in a band, averaged over two frames, is gamma distributed with about this shape.
_SHAPE = 1.25 * RATIO * bands.widths(BANDS) + 0.6
_NOISE_TAIL_DB = 30 * np.log10(  # its quantiles, by Wilson and Hilferty's approximation
    [1 - 1 / (9 * _SHAPE) + NormalDist().inv_cdf(share) / (3 * _SHAPE**0.5) for share in _TAIL]
)
_GROUP_SPREAD_DB = 4.34 / np.sqrt(0.6 * pool(_SHAPE, _GROUP) * _GROUP)  # of one frame of noise


@dataclass(frozen=True)
class NoiseEstimate:
    power: np.ndarray  # (BANDS,)
    frames: np.ndarray  # (frames, FINE_BANDS): the input without silence and fades
    paused: bool  # bare noise was found between the sounds
    steady: bool = False  # nothing ever happens: it is noise, a drone or both
    bare: bool = False  # it is steady, and no chord


def decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power)


def estimate_noise(fine: np.ndarray) -> NoiseEstimate:
    """From the long window's band powers, (frames, FINE_BANDS), of audio that is not silent."""
    fine = fine + np.float32(NOTHING * bands.mean_power(fine).mean())
    fine = fine[_unfaded(fine)]
    power = pool(fine, RATIO)
    floor_db, excess_db = _lower_tail(power)
    mean_db = decibels(power.mean(axis=0))
    steady = len(power) >= PAUSE_FRAMES and _is_steady(mean_db, floor_db)
    if steady and not _is_chord(mean_db):
        allowed_db = np.where(np.arange(BANDS) < _RUMBLE, 20, 10).astype(np.float32)
        noise_db = np.minimum(mean_db, _without_tones(mean_db) + allowed_db)
        return NoiseEstimate(10 ** (noise_db / 10), fine, paused=False, steady=True, bare=True)
    pauses = _pauses(power, floor_db)
    if pauses.any():
        return NoiseEstimate(_from_pauses(power, pauses), fine, paused=True)
    # Rumble is a slope that a high-pass filter has turned into a peak.
    sloping = floor_db.copy()
    sloping[_RUMBLE::-1] = np.maximum.accumulate(floor_db[_RUMBLE::-1])
    noise_db = smooth(np.minimum(sloping, _without_tones(sloping) + 1), 2, 0)
    noise_db[:_RUMBLE] = np.minimum(noise_db, floor_db + 1)[:_RUMBLE]
    noise_db -= _doubt_db(power, floor_db, noise_db, excess_db)
    return NoiseEstimate((10 ** (noise_db / 10)).astype(np.float32), fine, False, steady)


def _unfaded(fine: np.ndarray) -> np.ndarray:
    """Which frames are neither digital silence nor part of a fade to it or to either end."""
    total = bands.mean_power(fine)
    silent = total < 1e-8 * total.mean()
    usable = ~np.any(bands.neighbours(silent, 2, 0), axis=0)
    if usable.sum() < 2 * PAUSE_FRAMES:
        return ~silent
    levels = decibels(pool(fine, RATIO * _GROUP))
    typical = quantiles(levels[usable], (0.5,))[0]
    sounding = typical >= min(typical.max(), decibels(10 * NOTHING * total.mean()))
    floor = quantiles((levels - typical)[:, sounding].T, (0.25,))[0]
    company = (abs(floor[usable, None] - floor[usable]) < 0.75).mean(axis=1)
    if company.max() < 0.25:  # no steady floor, so nothing to fade from
        return usable
    steady = floor[usable][company.argmax()]
    # A level stretch is a pause, unless it is so low that it can only be an edit's dither.
    level = np.ptp(bands.neighbours(floor, 2, 0), axis=0) < 1.2
    fading = (floor < steady - 1.5) & ~(level & (floor > steady - 25))
    if np.sum(usable & ~fading) < 2 * PAUSE_FRAMES:
        return usable
    for start, stop in runs(fading | ~usable):
        lowest = np.sort(floor[start:stop])[: PAUSE_FRAMES + 1]
        bottoms_out = len(lowest) > PAUSE_FRAMES and steady - 25 < lowest[0] > lowest[-1] - 2
        if not bottoms_out and (start == 0 or stop == len(fine) or silent[start:stop].any()):
            usable[start:stop] = False
    return usable


def _lower_tail(power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each band's floor if its quietest moments are noise, and how much wider they spread."""
    pairs = (power[1:] + power[:-1]) / 2 if len(power) > 1 else power
    low, middle, median = decibels(quantiles(pairs, _TAIL)) - _NOISE_TAIL_DB
    excess = smooth(0.7 * (middle - low) + 0.15 * (median - low), 5, 0)
    return low, np.clip(excess - 0.3, 0, 12)


def _doubt_db(
    power: np.ndarray, floor_db: np.ndarray, smooth_db: np.ndarray, excess_db: np.ndarray
) -> np.ndarray:
    """How far the noise lies below the floor, since dense music has a floor of its own.

    Four signs of music are weighed against what a mistake would cost. The weights come from a
    fit for least error on mixtures of the network's training material, eased towards rumble.
    """
    reach = _reach(floor_db)
    low, median = quantiles(smooth(smooth(decibels(power), 10, 1), 1, 0), (0.05, 0.5))
    swell = median - low
    detail = smooth(abs(floor_db - smooth(floor_db, 6, 0)), 10, 0)
    ragged = np.maximum(detail - 8 / np.sqrt(_SHAPE * len(power)), 0)[:reach]
    whitened = smooth_db + 3 * _OCTAVES
    lowest_above = np.minimum.accumulate(whitened[reach - 1 :: -1])[::-1]
    steeper_than_pink = np.zeros(BANDS)
    steeper_than_pink[:reach] = whitened[:reach] - lowest_above
    signs = (
        3 * smooth(excess_db, 6, 0)
        + 3.4 * np.sqrt(swell)
        + 17 * quantiles(ragged, (0.2,))[0]
        + 1.6 * np.sqrt(steeper_than_pink)
    )
    snr_db = decibels(bands.mean_power(power).mean() / bands.mean_power(10 ** (smooth_db / 10)))
    return np.clip(signs - np.interp(snr_db, (10, 20, 35), (11.5, 20, 36)), 0, 16)


def _reach(floor_db: np.ndarray) -> int:
    """How many bands lie well below the cliff of a low sample rate or a steep filter."""
    highest_above = np.maximum.accumulate(floor_db[::-1])[::-1]
    cliffs = np.flatnonzero((highest_above[:-6] - highest_above[6:] > 30)[20:])
    return min(_BELOW_CODECS, 18 + int(cliffs[0])) if len(cliffs) else _BELOW_CODECS


def _without_tones(level_db: np.ndarray) -> np.ndarray:
    """A spectrum without the peaks of held notes. Noise is smooth across frequency."""
    return bands.opening(smooth(level_db, 1, 0), 4, 0)


def _is_chord(level_db: np.ndarray) -> bool:
    return bool(np.mean((level_db - _without_tones(level_db))[: BANDS // 2] > 7) >= 0.1)


def _is_steady(mean_db: np.ndarray, floor_db: np.ndarray) -> bool:
    """Whether no band ever rises far above its floor."""
    rise = smooth(mean_db - floor_db, 1, 0)[: _reach(floor_db)]
    return bool(rise.max() < 6 and rise.mean() < 2.2)


def _pauses(power: np.ndarray, floor_db: np.ndarray) -> np.ndarray:
    """Which frames hold noise alone: those that match the quietest stretch, if it is steady."""
    none = np.zeros(len(power), bool)
    if len(power) < 2 * PAUSE_FRAMES:
        return none
    reach = _reach(floor_db) // _GROUP * _GROUP
    levels = decibels(pool(power[:, :reach], _GROUP))
    stretches = np.lib.stride_tricks.sliding_window_view(levels, PAUSE_FRAMES, axis=0)
    means = stretches.mean(axis=-1)
    quietest = (means.mean(axis=1) + stretches.std(axis=-1).mean(axis=1)).argmin()
    deviation = levels - means[quietest]
    common = quantiles(deviation.T, (0.5,))[0].clip(-1.5, 3)  # a disc's noise swells as it turns
    deviation = (deviation - common[:, None]) / (_GROUP_SPREAD_DB[: levels.shape[1]] + 0.8)
    alike = (np.square(deviation).mean(axis=1) < 1.2) & (deviation.max(axis=1) < 3.5)
    alike[1:-1] |= (
        alike[:-2] & alike[2:] & (common[1:-1] >= 0) & (abs(deviation[1:-1]).max(axis=1) < 6)
    )
    pauses = none.copy()
    for start, stop in runs(alike):
        pauses[start:stop] = stop - start >= PAUSE_FRAMES
    if not pauses[quietest : quietest + PAUSE_FRAMES].any():
        return none
    spectrum = power[pauses].mean(axis=0)
    spectrum_db = decibels(spectrum)
    # Noise is always there: nothing goes much below it. Nor is it a chord.
    undercut = pool((spectrum_db - floor_db)[:reach], _GROUP).max()
    contrast = decibels(bands.mean_power(power).mean() / bands.mean_power(spectrum))
    # Rumble can outweigh the music, which then stands out only band by band.
    contrast = max(contrast, decibels(np.mean((power.mean(axis=0) / spectrum)[:reach])) - 7)
    return pauses if undercut < 6 and contrast > 5 and not _is_chord(spectrum_db) else none


def _from_pauses(power: np.ndarray, pauses: np.ndarray) -> np.ndarray:
    """The mean of the pauses, smoothed as far as its own scatter explains the detail."""
    mean = power[pauses].mean(axis=0)
    # The steadiest frames miss a disc's swish and ticks, so look at their likes as well.
    above = decibels(pool(power / mean, _GROUP))[:, : _reach(decibels(mean)) // _GROUP]
    near = (quantiles(above.T, (0.5,))[0] < 5) & (above.max(axis=1) < 9)
    near[1:-1] &= near[:-2] & near[2:]
    pauses = pauses.copy()
    for start, stop in runs(near):
        pauses[start:stop] |= stop - start >= PAUSE_FRAMES
    mean = np.minimum(power[pauses].mean(axis=0), 2.5 * smooth(mean, 1, 0) + mean / 2)
    smoothed = smooth(mean, 2, 0)
    scatter = 2.5 / np.sqrt(_SHAPE * pauses.sum() / 2)
    noise = np.where(abs(np.log(mean / smoothed)) > scatter, mean, smoothed)
    if np.sum(~pauses) < PAUSE_FRAMES:
        return noise
    # A tone that is missing elsewhere is a quiet note, not a hum.
    limit_db = np.maximum(_lower_tail(power[~pauses])[0] + 4, _without_tones(decibels(noise)) + 3)
    return np.minimum(noise, 10 ** (limit_db / 10), dtype=np.float32)

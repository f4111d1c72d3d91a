"""Predicts the bleed that reaches a microphone by a steady path, from the other recordings.

Each bin gets a short filter over frames, by least squares. A cell counts for more the quieter the
rest of the microphone is there, so its own source has next to no say.
"""

from collections.abc import Sequence

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.dsp.stft import Spectrum, power

_LAGS = np.array([0, 1, 2, 4])  # frames
_CHANCE = 12.0  # how much of a bin's weighted power a filter explains where there is no path
_SECOND_ROUND = 2  # the best references are fitted again, once the others are out of the way
_CELL = 8, 16  # frames and bins that share one correction for movement
_QUIET = 1e-5  # of the power of white noise as loud as the microphone's loud moments
# A recording that explains this share of those moments holds the microphone's own source.
_OWN_SHARE, _LOUD = 0.3, 0.25
_STRONGEST_LEAK = 0.3  # in power, with both recordings at one level
_FAINT_BIN = 3e-4  # headphones leak more treble than a dull mix has, but faintly


def predicted(own: Spectrum, others: Sequence[Spectrum]) -> tuple[Spectrum, list[np.ndarray]]:
    """The bleed, and the power that each of the `others` explains. All are (frames, bins).

    Spectra are scaled so that a loud frame's powers add up to one.
    """
    left, sounding = own.copy(), np.asarray(own.any(axis=1))[:, None]
    levels = power(own).sum(axis=1)
    loud = levels > _LOUD
    parts, explained, evidence = [], [], []
    for other in others:
        part, score = _fitted(left, other, sounding)
        explained.append(power(part))
        is_own = explained[-1][loud].sum() > _OWN_SHARE * levels[loud].sum()
        part = _as_leak(part, other)
        left -= part * np.float32(not is_own)
        parts.append(part)
        evidence.append(0 if is_own else score)
    for index in np.argsort(evidence)[::-1][:_SECOND_ROUND].tolist():
        if evidence[index] > _CHANCE:
            left += parts[index]
            left -= _as_leak(_fitted(left, others[index], sounding)[0], others[index])
    bleed = own - left
    return bleed * _movement(own, bleed, _weights(left, sounding)), explained


def _as_leak(part: Spectrum, other: Spectrum) -> Spectrum:
    """A leak is weaker than its source. A loud bin that is not is the own source, heard back."""
    level = power(part).mean(axis=0)
    gain = level / (power(other).mean(axis=0) + np.float32(1e-20))
    excess = np.minimum(gain / _STRONGEST_LEAK, level / _FAINT_BIN).clip(max=100)
    return part / (1 + excess**4)


def _weights(left: Spectrum, sounding: np.ndarray) -> np.ndarray:
    level = np.pad(power(left), 1, "edge")
    level = level[:-2] + level[1:-1] + level[2:]
    level = level[:, :-2] + level[:, 1:-1] + level[:, 2:]
    return np.float32(9) * sounding / (level + np.float32(9 * _QUIET / level.shape[1]))


def _fitted(left: Spectrum, other: Spectrum, sounding: np.ndarray) -> tuple[Spectrum, float]:
    """The part of `left` that a filter of `other` explains, and a bin's mean evidence for it."""
    planes = np.stack([other.real, other.imag, left.real, left.imag])
    moments = _moments(planes, _weights(left, sounding), _LAGS).astype(float)
    moments = (moments[0] + 1j * moments[1]).transpose(2, 0, 1)
    own, cross = moments[:, :, :-1], moments[:, :, -1:]
    own = own + np.triu(own, 1).conj().swapaxes(1, 2)
    ridge = 1e-4 * own[:, :1, :1].real + 1e-12
    taps = np.linalg.solve(own + ridge * np.eye(len(_LAGS)), cross)[..., 0]
    evidence = (taps.conj() * cross[..., 0]).real.sum(axis=1)
    nearby = np.convolve(np.pad(evidence, 2, "edge"), np.full(5, 0.2), "valid")
    taps *= (1 - _CHANCE / np.maximum(nearby, _CHANCE))[:, None]
    part = np.zeros_like(left)
    for lag, tap in zip(_LAGS.tolist(), taps.T.astype(np.complex64), strict=True):
        part[lag:] += tap * other[: max(0, len(other) - lag)]
    return part, float(evidence.mean())


@compiled
def _moments(planes: np.ndarray, weights: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """(real/imaginary, taps, taps + 1, bins): the upper normal equations, and their right side."""
    count, (frames, bins) = len(lags), weights.shape
    sums = np.zeros((2, count, count + 1, bins), np.float32)
    for t in range(lags[-1], frames):
        weight = weights[t]
        for a in range(count):
            re, im = planes[0, t - lags[a]], planes[1, t - lags[a]]
            for b in range(a, count + 1):
                plane, at = (0, t - lags[b]) if b < count else (2, t)
                other_re, other_im = planes[plane, at], planes[plane + 1, at]
                real, imaginary = sums[0, a, b], sums[1, a, b]
                for k in range(bins):
                    real[k] += weight[k] * (re[k] * other_re[k] + im[k] * other_im[k])
                    imaginary[k] += weight[k] * (re[k] * other_im[k] - im[k] * other_re[k])
    return sums


def _movement(own: Spectrum, bleed: Spectrum, weights: np.ndarray) -> np.ndarray:
    """A complex gain that follows a swaying head, and is one where nothing shows it."""

    def pooled(values: np.ndarray) -> np.ndarray:
        for axis, size in enumerate(_CELL):
            values = np.add.reduceat(values, range(0, values.shape[axis], size), axis)
        padded = np.pad(values, 1)
        padded = padded[1:-1] + (padded[:-2] + padded[2:]) * np.float32(0.7)
        return padded[:, 1:-1] + (padded[:, :-2] + padded[:, 2:]) * np.float32(0.5)

    prior = np.float32(2 * _CHANCE)
    gains = (pooled(own * bleed.conj() * weights) + prior) / (
        pooled(power(bleed) * weights) + prior
    )
    return gains.repeat(_CELL[0], 0).repeat(_CELL[1], 1)[: len(own), : own.shape[1]]

"""Faults in how a stereo mix was wired, which would hide what lies in its centre."""

import numpy as np

from takesmith.dsp.stft import Spectrum, power

ONE_SIDED_DB = 18  # a channel this far under the other is taken for dead
UNBALANCED_DB = 4  # no mix leans this far by design for seconds on end
LONGEST_DELAY_S = 0.003
_COMPARED_HZ = (100, 12000)
_FINER = 8  # delays are found to an eighth of a sample
_LEAST_LIKENESS = 0.04  # unrelated channels reach about 0.01


def live_channel(spectrum: Spectrum) -> int | None:
    """The channel of a (2, frames, bins) spectrum that has all the sound, if one has."""
    tilt_db = _tilt_db(spectrum)
    return int(tilt_db < 0) if abs(tilt_db) > ONE_SIDED_DB else None


def correction(spectrum: Spectrum, sample_rate: float) -> np.ndarray:
    """A factor for each bin of the right channel, to give it the left's level, sign and time."""
    tilt_db, bins = _tilt_db(spectrum), spectrum.shape[-1]
    gain = 10 ** (tilt_db / 20) if abs(tilt_db) > UNBALANCED_DB else 1
    cross = spectrum[0, ::2] * spectrum[1, ::2].conj()
    # Every cell has one vote, so that a loud wide guitar does not outweigh the centre.
    votes = (cross / (abs(cross) + np.float32(1e-12))).mean(axis=0)
    hz = np.linspace(0, sample_rate / 2, bins)
    compared = (_COMPARED_HZ[0] < hz) & (hz < _COMPARED_HZ[1])
    size = 2 * (bins - 1) * _FINER
    reach = int(LONGEST_DELAY_S * sample_rate * _FINER)
    lags = np.arange(-reach, reach + 1)
    likeness = np.fft.irfft(votes * compared, size)[lags] * size / (2 * max(1, compared.sum()))
    best = abs(likeness).argmax()
    # A mix with anything in its centre agrees with itself as it is, and is left so.
    if abs(likeness[best]) < max(_LEAST_LIKENESS, 1.5 * likeness[reach]):
        return np.full(bins, gain, np.complex64)
    turn = np.exp(-2j * np.pi * np.arange(bins) * lags[best] / size)
    return (gain * np.sign(likeness[best]) * turn).astype(np.complex64)


def _tilt_db(spectrum: Spectrum) -> float:
    left, right = power(spectrum[:, ::2]).sum(axis=(1, 2), dtype=float) + 1e-30
    return float(10 * np.log10(left / right))

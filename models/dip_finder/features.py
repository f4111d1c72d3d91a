"""What the network sees of a recording. It is the same at any level and sample rate."""

from functools import cache

import numpy as np

from takesmith.dsp.moving import moving_mean
from takesmith.dsp.stft import Stft, power, stft_at
from takesmith.source import Audio

BANDS = 32
CENTRES_HZ = np.geomspace(60 + 500, 16000 + 500, BANDS) - 500  # close to the mel scale
RANGE_DB = 90  # below the loudest band nearby, all counts as silence
NEARBY = 48  # frames to each side, or 0.28 s: past the far end of the longest dropout
# The same partials go on after a dropout, and seldom after a rest or a consonant.
_LAGS = (2, 5, 10, 20)
_PARTIAL_BINS = ((2, 34), (34, 98))  # to 1.5 kHz, and on to 4.2 kHz
_BATCH = 32  # frames whose spectra fit in the cache together
LIKENESSES = len(_LAGS) * len(_PARTIAL_BINS)
FEATURES = 3 * BANDS + LIKENESSES


def framing(sample_rate: float) -> Stft:
    """Frames of 23 ms, every 5.8 ms."""
    return stft_at(sample_rate, hop=256, hops=4)


@cache
def band_shapes(bins: int, sample_rate: float) -> np.ndarray:
    """(bands, bins): triangles that add up to one in every bin."""
    hz = np.linspace(0, sample_rate / 2, bins)
    return np.array([np.interp(hz, CENTRES_HZ, row) for row in np.eye(BANDS)], np.float32)


def measure(audio: Audio, sample_rate: float) -> tuple[np.ndarray, np.ndarray]:
    """The power in each band, and the likenesses, as (channels, frames, values)."""
    stft = framing(sample_rate)
    ends = stft.size // 2, stft.size // 2 + -audio.shape[1] % stft.hop
    padded = np.pad(audio / (np.abs(audio).max() or 1), ((0, 0), ends))
    heard = stft.frequencies(sample_rate) < 18000  # so that a high rate adds nothing
    shapes = np.ascontiguousarray((band_shapes(stft.bins, sample_rate) * heard).T)
    bands, partials, step = [], [], _BATCH * stft.hop
    for start in range(0, padded.shape[1] - stft.size + 1, step):
        powers = power(
            stft.forward_unpadded(padded[:, start : start + step - stft.hop + stft.size])
        )
        bands.append(powers @ shapes)
        partials.append(powers[..., : _PARTIAL_BINS[-1][1] + 4].copy())
    return np.concatenate(bands, axis=1), _likenesses(np.concatenate(partials, axis=1))


def features(bands: np.ndarray, likenesses: np.ndarray) -> np.ndarray:
    """(channels, features, frames): the spectrum, its dips, and those of the other channels."""
    floor = _nearby_mean(bands.max(axis=2, keepdims=True)) * 10 ** (-RANGE_DB / 10) + 1e-30
    bels = np.log10(bands / floor + 1)
    dips = bels - _nearby_mean(bels)
    others = (dips.sum(axis=0) - dips) / (len(dips) - 1) if len(dips) > 1 else dips
    stacked = np.concatenate([bels / 3 - 2, dips, others, likenesses], axis=2)
    return np.ascontiguousarray(stacked.transpose(0, 2, 1), np.float32)


def _likenesses(powers: np.ndarray) -> np.ndarray:
    """How well the partials some frames earlier match those as many frames later."""
    result = np.zeros((*powers.shape[:2], LIKENESSES), np.float32)
    for part, (low, high) in enumerate(_PARTIAL_BINS):
        logs = np.log(powers[..., low : high + 4] + 1e-20)
        if logs.shape[2] < 5:
            continue
        ripple = 2 * logs[..., 2:-2] - logs[..., :-4] - logs[..., 4:]
        ripple /= np.linalg.norm(ripple, axis=2, keepdims=True) + 1e-3
        for index, lag in enumerate(_LAGS, part * len(_LAGS)):
            pairs = ripple[:, : -2 * lag], ripple[:, 2 * lag :]
            result[:, lag:-lag, index] = 2 * np.einsum("ctb,ctb->ct", *pairs)
    return result


def _nearby_mean(values: np.ndarray) -> np.ndarray:
    return np.maximum(moving_mean(values, 2 * NEARBY + 1, axis=1), 0)

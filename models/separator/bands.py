"""What the bundled separator sees: a mid/side spectrogram in 320 bands, twelve cues a band.

Training and inference share this module. Bands are single bins up to 3 kHz, where the harmonics
of a voice must be resolved, and widen from there to the Nyquist frequency.
"""

import numpy as np
from numpy.typing import NDArray

SAMPLE_RATE = 44100
FFT_SIZE = 3072
HOP = 1024
STEMS = ("vocals", "drums", "bass", "other")
CUES = 12
FRAME_MULTIPLE = 4

_BINS = FFT_SIZE // 2 + 1
FINE, _WIDE, _TAPS = 208, 112, 4
BANDS = FINE + _WIDE

_growth = np.cumsum(1.035 ** np.arange(_WIDE))
_wide_ends = FINE + np.ceil(_growth * ((_BINS - FINE) / _growth[-1]) - 1e-6).astype(int)
EDGES = np.concatenate([np.arange(FINE + 1), _wide_ends])
WIDTHS = np.diff(EDGES)

# A wide band is judged from four evenly spread bins, which more than halves the cost of training.
_taps = EDGES[FINE:-1] + WIDTHS[FINE:] * (np.arange(_TAPS)[:, None] + 0.5) / _TAPS
PROBES = np.concatenate([np.arange(FINE), _taps.astype(int).ravel()])


def band_mean(values: np.ndarray) -> np.ndarray:
    """Average (..., probes) into (..., bands)."""
    wide = values[..., FINE:].reshape(*values.shape[:-1], _TAPS, _WIDE).sum(axis=-2) / _TAPS
    return np.concatenate([values[..., :FINE], wide], axis=-1)


def cues(probed: NDArray[np.complex64]) -> NDArray[np.float32]:
    """Turn mid and side spectra (2, frames, probes) into network input (frames, bands, cues).

    The cues are two levels, pan, phase difference between the channels, and the change of phase
    along time (how steady a partial is) and along frequency (where in the frame a hit falls).
    Four more set each cell against its surroundings, as the median methods do.
    None depends on the level of the input.
    """
    probed = probed / np.float32(max(float(np.abs(probed).max()), 1e-30))
    mid, side = probed
    power = band_mean(np.square(probed.real) + np.square(probed.imag))
    total = power[0] + power[1]
    level = np.float32(float((total @ WIDTHS.astype(np.float32)).mean()) / BANDS + 1e-12)
    floor = np.float32(1e-6) * level
    cross = mid * side.conj()
    out = np.zeros((CUES, *total.shape), np.float32)
    out[:2] = 0.3 * np.log((power + floor) / level) + 1.2
    out[2] = 3 * band_mean(cross.real) / (total + floor)
    out[3] = 3 * band_mean(cross.imag) / (total + floor)

    phase = mid[:, :BANDS] * (1 / (np.abs(mid[:, :BANDS]) + np.sqrt(floor)))
    advance = phase[1:] * phase[:-1].conj()
    bend = advance[1:] * advance[:-1].conj()
    out[4, 1:-1], out[5, 1:-1] = bend.real, bend.imag
    delay = phase[:, 1:FINE] * phase[:, : FINE - 1].conj()
    out[6, :, 1:FINE], out[7, :, 1:FINE] = delay.real, delay.imag

    out[8] = 2 * (out[0] - _nearby_mean(out[0], 8))
    out[9] = 2 * (out[0] - _nearby_mean(out[0], 40))
    out[10] = 2 * (out[0] - _nearby_mean(out[0].T, 8).T)
    out[11, 1:] = 3 * np.abs(_nearby_mean(advance, 6)) - 1.2
    return out.transpose(1, 2, 0)


def _nearby_mean(rows: np.ndarray, reach: int) -> np.ndarray:
    """The mean of each row and those within `reach` of it."""
    sums = np.cumsum(np.concatenate([np.zeros_like(rows[:1]), rows]), axis=0)
    places = np.arange(len(rows))
    first, stop = np.maximum(places - reach, 0), np.minimum(places + reach + 1, len(rows))
    return (sums[stop] - sums[first]) * (1 / (stop - first)).astype(np.float32)[:, None]

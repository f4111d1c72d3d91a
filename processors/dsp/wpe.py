"""Weighted prediction error: takes out the reverberation that earlier frames predict.

One round of it, guided by an estimate of the dry voice in place of the usual iterations.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.stft import Spectrum, power, stft_at
from takesmith.source import Audio

_HOP, _HOPS = 1024, 2  # at 44.1 kHz
_DELAY = 2  # frames: what comes sooner belongs to the voice
_TAPS = 16
_TOP_HZ = 4000  # above, a room has little power and moves with every turn of the head
_QUIETEST = 1e-3  # of a bin's mean power: quieter cells count no more than this
_RIDGE = 1e-3
_MOST = 4.0  # times the power that the guide takes for the room
_AROUND = (5, 9)  # frames and bins over which that is compared
_BINS_AT_ONCE = 8


def predicted_tail(audio: Audio, guide: Audio, sample_rate: float) -> Audio:
    """The late reverberation in (channels, frames). `guide` is roughly the first channel, dry."""
    from scipy.ndimage import uniform_filter

    stft = stft_at(sample_rate, hop=_HOP, hops=_HOPS)
    spectrum, bins = stft.forward(audio), np.searchsorted(stft.frequencies(sample_rate), _TOP_HZ)
    wet, dry = spectrum[..., :bins], stft.forward(guide)[:, :bins]
    voice, room = power(dry), power(wet[0] - dry)
    weights = 1 / (voice + _QUIETEST * voice.mean(axis=0) + np.float32(1e-12))
    # An edit's silence would teach that the room has no tail.
    levels = power(wet[0]).sum(axis=1)
    earlier = sliding_window_view(np.pad(levels, (_DELAY + _TAPS, 0)), _DELAY + _TAPS + 1)
    weights[levels < 1e-5 * earlier.max(axis=1)] = 0
    tail = np.zeros_like(spectrum)
    for first in range(0, bins, _BINS_AT_ONCE):
        part = slice(first, min(bins, first + _BINS_AT_ONCE))
        tail[..., part] = _predicted(wet[..., part], weights[:, part])
    # A held note predicts itself, and a dry passage or a silence has no tail to take out.
    allowed, found = (uniform_filter(p, _AROUND).clip(0) for p in (room, power(tail[0, :, :bins])))
    tail[..., :bins] *= np.sqrt(np.minimum(1, _MOST * allowed / (found + np.float32(1e-12))))
    return stft.inverse(tail, audio.shape[-1])


def _predicted(wet: Spectrum, weights: np.ndarray) -> Spectrum:
    """Least squares in each bin of (channels, frames, bins), from all channels' earlier frames."""
    now = np.ascontiguousarray(wet.T)
    bins, frames, _ = now.shape
    padded = np.pad(now, ((0, 0), (_DELAY + _TAPS - 1, 0), (0, 0)))
    past = sliding_window_view(padded, _TAPS, axis=1)[:, :frames].reshape(bins, frames, -1)
    weighted = (past.conj() * weights.T[..., None]).mT
    gram = weighted @ past
    size = gram.shape[-1]
    ridge = _RIDGE * gram.trace(axis1=1, axis2=2).real / size + np.float32(1e-12)
    gram += ridge[:, None, None] * np.eye(size, dtype=np.float32)
    return (past @ np.linalg.solve(gram, weighted @ now)).T

"""Rumble and a DC offset: what lies under the music, with the cut-off that would remove it.

A pedal note, a bass drum and a pulse wave's own offset lie there too. The facts are the spectrum
down there, how much of it is steady noise, and whether it comes and goes with the music.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.resample import resample
from takesmith.dsp.stft import window
from takesmith.models.judge.events import Events, log
from takesmith.models.judge.heard import LOW_RATE, Channel

RATE = 256
HIGHEST_RUMBLE_HZ = 70
# Against the stretch's power. Many finished records have a little less of each, and keep it.
LEAST_RUMBLE_DB, LEAST_OFFSET_DB = -24, -34
OFFSET_HZ = 1.5  # anything slower counts as an offset
_LONG, _SHORT = 2 * RATE, RATE // 4  # windows that resolve notes, and drum beats
_HARM_WEIGHT = 6  # music that is lost counts this many times as much as rumble that stays
_QUIET_SHARE = 0.25
_HZ = np.fft.rfftfreq(_LONG, 1 / RATE)
_BANDS = np.searchsorted(_HZ, [0, 1.5, 3, 6, 10, 15, 20, 26, 33, 41, 50, 60, 72, 90])
_UNDER_A_BASS = int(np.searchsorted(_HZ, 35))  # higher up, a walking bass can look like rumble
FACTS = 2 * len(_BANDS) + 12


class LowEnd(NamedTuple):
    """An event's details. Shares are of the stretch's power."""

    cutoff_hz: float
    offset: float  # of full scale, or 0 if it is only the rumble's own mean
    rumble_share: float
    beyond_share: float  # of rumble among the lowest notes, which the cut-off does not reach


def propose(channel: Channel) -> Events:
    low = channel.low / np.sqrt(channel.power)
    if len(low) * RATE < (_LONG + 1) * LOW_RATE:  # too short to tell rumble from a note
        return Events.of([], FACTS)
    mean = low.mean()
    low = resample(low - mean, LOW_RATE, RATE).astype(float)
    whole, rumble = _spectra(low)
    gain = np.cumsum(rumble - _HARM_WEIGHT * (whole - rumble))
    top = int(np.argmax(gain >= 0.99 * gain.max())) if gain.max() > 0 else 0
    share, slow = rumble[: top + 1].sum(), mean**2 + rumble[_HZ <= OFFSET_HZ].sum()
    rumbles = share > 10 ** (LEAST_RUMBLE_DB / 10) and _HZ[top] > 2 * OFFSET_HZ
    if not rumbles and slow < 10 ** (LEAST_OFFSET_DB / 10):
        return Events.of([], FACTS)
    offset = mean * np.sqrt(channel.power) * channel.peak * (mean**2 > rumbles * share / 20)
    cutoff_hz = float(_HZ[top]) if rumbles else OFFSET_HZ
    found = LowEnd(cutoff_hz, float(offset), rumbles * share, rumble[top + 1 : _UNDER_A_BASS].sum())

    count, under = len(low) // _SHORT * 4, below(low[None], np.array([cutoff_hz]))[0] + mean
    pieces, parts = (
        x[: len(x) // count * count].reshape(count, -1) for x in (channel.signal, under)
    )
    music, lows = pieces.var(axis=1) / channel.power + 1e-6, np.square(parts).mean(axis=1) + 1e-6
    means = pieces.mean(axis=1) / np.sqrt(channel.power)
    ratios = [
        cutoff_hz,
        share,
        mean**2,
        slow,
        lows.mean(),
        *np.quantile(lows, (0.1, 0.5)) / lows.mean(),
        lows[music.argsort()[: 1 + count // 8]].mean() / lows.mean(),
        np.quantile(music, 0.1),
        means.var() / (mean**2 + 1e-6),
        len(low) / RATE,
    ]
    together = np.cov(np.log(music), np.log(lows))
    facts = np.concatenate(
        [
            log(ratios),
            [together[0, 1] / (np.sqrt(together[0, 0] * together[1, 1]) + 0.01)],
            *(log(np.add.reduceat(each, _BANDS)) for each in (whole, rumble)),
        ]
    )
    return Events.of([((0, len(channel.signal)), facts, found)], FACTS)


def below(low: np.ndarray, cutoffs_hz: np.ndarray) -> np.ndarray:
    """What lies under each row's cut-off, at `RATE`. The edge is 2 Hz wide, or a fifth of it."""
    hz, top = np.fft.rfftfreq(low.shape[1], 1 / RATE), cutoffs_hz[:, None]
    edge = np.clip(0.5 + (top - hz) / np.maximum(2, top / 5), 0, 1) * (top > 0)
    return np.fft.irfft(np.fft.rfft(low) * np.sin(np.pi / 2 * edge) ** 2, low.shape[1])


def _spectra(low: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The power at each of `_HZ`, and how much of it is rumble.

    Rumble is not a note, which stands out from its neighbours. It is not a drum, which leaves gaps.
    And it is not the skirt of the music, which only falls towards 0 Hz.
    """
    frames = _powers(low, _LONG)
    neighbours = sliding_window_view(np.pad(frames, ((0, 0), (8, 8)), "reflect"), 17, axis=1)
    whole = frames.mean(axis=0)
    between_notes = np.median(np.median(neighbours, axis=2), axis=0) / np.log(2)
    quiet = np.quantile(_powers(low, _SHORT), _QUIET_SHARE, axis=0) / -np.log1p(-_QUIET_SHARE)
    between_beats = np.interp(_HZ, _HZ[:: _LONG // _SHORT], quiet) * _SHORT / _LONG
    # Estimates of noise scatter, so a bin is all rumble until it is well above both.
    steady = np.minimum(whole, 3 * np.minimum(between_notes, between_beats))
    reached = np.where(_HZ <= HIGHEST_RUMBLE_HZ, between_notes, np.inf)
    skirt = np.minimum.accumulate(reached[::-1])[::-1]
    return whole, np.maximum(steady - skirt, 0)


def _powers(low: np.ndarray, size: int) -> np.ndarray:
    """(frames, bins), scaled so that a frame's bins add up to its mean power."""
    taper = window("hann", size)
    frames = sliding_window_view(low, size)[:: size // 4] * taper
    return abs(np.fft.rfft(frames)) ** 2 * 2 / (size * np.square(taper).sum())

"""Removes the low thump with which a pickup answers a deep scratch.

The music around a scratch is taken as an autoregressive process, and the thump as a smooth random
curve that dies away and slows down. If that explains the audio far better than music alone does,
and better than at any moment nearby that has no scratch, the most probable thump is subtracted.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.resample import resample
from takesmith.findings import Finding, Kind
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

DEEP = 2.5  # a scratch this many times the RMS level around it can throw the stylus
LEAST_EVIDENCE = 25  # log likelihood ratio
OVER_THE_MUSIC = 3  # times the evidence that any drum or bass note nearby would give
ALIKE_WITHIN_S = 3  # scratches this close hide the music to compare with, and must agree instead
_LOW_RATE = 1400
_LENGTH, _LEAD, _CONTEXT = 448, 8, 3500  # at the low rate: 0.32 s, 6 ms and 2.5 s
_REACH = _LENGTH + _CONTEXT
_HEARD = 2500  # 1.8 s each way give the level around a scratch
_SETTLING = 420  # 0.3 s
_LEAST_MUSIC = 1400  # 1 s of the context. With less to compare with, any note passes for a thump
_ORDER = 64
_DECAYS_S = (0.012, 0.03, 0.07)
_SWING_HZ = (160, 40)  # how fast a thump may swing, at first and in the end
_SIZES = np.geomspace(1e-3, 1, 13)  # its RMS level at the start, against the scratch's peak


class Thump(NamedTuple):
    start: int  # frame
    curves: np.ndarray  # (channels, _LENGTH) at the low rate


class _Scratch(NamedTuple):
    start: int  # frame
    peak: float
    curves: np.ndarray | None  # of what may be its thump


def study(frames: np.ndarray, heights: np.ndarray, declicked: Source, task: Task) -> Plan:
    """The plan for `declicked`, from where its clicks were, in order, and how high."""
    factor = max(1, round(declicked.sample_rate / _LOW_RATE))
    rate, length, reach = declicked.sample_rate, _LENGTH * factor, _REACH * factor

    def search(block: Audio, start: int) -> list[_Scratch]:
        inside = slice(*np.searchsorted(frames, [start, start + block.shape[1]]))
        peaks = np.zeros(block.shape[1] // factor, np.float32)
        np.maximum.at(peaks, (frames[inside] - start) // factor, heights[inside])
        scale = peaks.max()
        if not scale:
            return []
        cells = (block / scale).reshape(len(block), -1, factor)
        totals = np.einsum("cif,cif->i", cells, cells).cumsum(dtype=float) / cells[:, 0].size
        means = (totals[2 * _HEARD :] - totals[: -2 * _HEARD]) / (2 * _HEARD)
        levels = scale * np.sqrt(means[_REACH - _HEARD : _HEARD - _REACH])
        deep = [
            index
            for index in (np.flatnonzero(peaks[_REACH:-_REACH] > DEEP * levels) + _REACH).tolist()
            if np.argmax(peaks[index - _LEAD * 8 : index + _LEAD * 8]) == _LEAD * 8
        ]
        if not deep:
            return []
        low = resample(cells.reshape(block.shape), factor, 1).astype(float) * scale
        silent = np.asarray(~cells.any(axis=(0, 2)))  # as beyond either end
        found = []
        for index in deep:
            near = slice(index - _LEAD - _CONTEXT, index - _LEAD + _REACH)
            curves = _thump(low[:, near], peaks[near], silent[near], peaks[index])
            found.append(_Scratch(start + (index - _LEAD) * factor, peaks[index], curves))
        return found

    scan = task.scan(declicked, search, block=4 * reach, context=reach, align=factor)
    thumps = _agreed([scratch for found in scan for scratch in found], ALIKE_WITHIN_S * rate)

    def render(block: Audio, start: int) -> Audio:
        result = block.copy()
        for thump in thumps:
            place = thump.start - start
            if -length < place < block.shape[1]:
                curves = resample(thump.curves, 1, factor, frames=length)[:, max(0, -place) :]
                span = result[:, max(0, place) :][:, : curves.shape[1]]
                span -= curves[:, : span.shape[1]]
        return result

    spans = [
        (max(0, t.start) / rate, min(t.start + length // 2, declicked.frames) / rate)
        for t in thumps
    ]
    found = [Finding(Kind.THUMP, "thump", *span) for span in spans]
    return Plan(render if thumps else None, findings={"thumps": len(thumps)}, found=found)


def _agreed(scratches: list[_Scratch], reach: float) -> list[Thump]:
    """A pickup answers most scratches of one depth alike. A drum falls on only a few of them."""
    starts, thumps = np.array([scratch.start for scratch in scratches]), []
    for start, peak, curves in scratches:
        if curves is not None:
            near = scratches[slice(*np.searchsorted(starts, [start - reach, start + reach]))]
            as_deep = [other for other in near if other.peak > peak / 2]
            if np.mean([other.curves is not None for other in as_deep]) >= 0.5:
                thumps.append(Thump(start, curves))
    return thumps


def _thump(
    low: np.ndarray, clicks: np.ndarray, silent: np.ndarray, peak: float
) -> np.ndarray | None:
    """The curves after a scratch, from its surroundings at the low rate."""
    # Other scratches may have thumps of their own, so what follows them is not known as music.
    thrown = _any_in(np.pad(clicks > peak / 3, (_SETTLING - 1, 0)), _SETTLING)
    thrown = np.roll(thrown, -_LEAD) | silent
    is_music = ~_any_in(thrown, _ORDER + 1)
    if is_music.sum() < _LEAST_MUSIC:
        return None
    fits = [_most_probable(row - row.mean(), thrown, is_music) for row in low / peak]
    curves = peak * np.stack([curve for _, curve in fits])
    return curves.astype(np.float32) if any(found for found, _ in fits) else None


def _any_in(flags: np.ndarray, length: int) -> np.ndarray:
    """For each run of `length` flags."""
    counts = np.r_[0, flags.cumsum()]
    return counts[length:] > counts[:-length]


def _most_probable(
    low: np.ndarray, thrown: np.ndarray, is_music: np.ndarray
) -> tuple[bool, np.ndarray]:
    """Whether there is a thump in the middle of one channel, and its curve."""
    music = sliding_window_view(low, _ORDER + 1)[is_music]
    covariance = music.T @ music / len(music) + 1e-9 * np.eye(_ORDER + 1)
    taps = np.linalg.solve(covariance, np.eye(_ORDER + 1)[-1])
    taps /= np.sqrt(taps[-1])  # the prediction error of the music now has unit power
    errors = np.correlate(low, taps)
    here = errors[_CONTEXT - _ORDER :][: _LENGTH + _ORDER]
    fits = [_Fit(shapes, spectra, taps) for shapes, spectra in _shapes()]
    best = max(fits, key=lambda fit: fit.evidence(here).max())
    evidence = best.evidence(here)
    curve = best.curve(here, int(evidence.argmax())) if evidence.max() > 0 else np.zeros(_LENGTH)
    if evidence.max() <= LEAST_EVIDENCE:  # most scratches end here, before the costly comparison
        return False, curve
    elsewhere = sliding_window_view(errors * ~thrown[_ORDER:], len(here))[::_LEAD].copy()
    usual = max(fit.evidence(elsewhere).max() for fit in fits)
    return evidence.max() > OVER_THE_MUSIC * usual, curve


class _Fit:
    """Thumps of one decay and each of `_SIZES`, as they show in the music's prediction error."""

    def __init__(self, shapes: np.ndarray, spectra: np.ndarray, taps: np.ndarray) -> None:
        self.shapes = shapes
        self.whitened = np.fft.irfft(spectra * np.fft.rfft(taps[::-1], _LENGTH + _ORDER)).T
        strengths, self.modes = np.linalg.eigh(self.whitened.T @ self.whitened)
        self.shrunk = 1 / (strengths + _SIZES[:, None] ** -2)
        self.costs = np.log1p(np.maximum(strengths, 0) * _SIZES[:, None] ** 2).sum(axis=1)

    def evidence(self, errors: np.ndarray) -> np.ndarray:
        """(..., sizes) log likelihood ratios."""
        return ((errors @ self.whitened @ self.modes) ** 2 @ self.shrunk.T - self.costs) / 2

    def curve(self, errors: np.ndarray, size: int) -> np.ndarray:
        return self.shapes @ (
            self.modes @ (errors @ self.whitened @ self.modes * self.shrunk[size])
        )


@cache
def _shapes() -> list[tuple[np.ndarray, np.ndarray]]:
    """For each decay, (_LENGTH, shapes) and their spectra.

    A thump is their sum, with random weights of unit size.
    """
    age = np.maximum(np.arange(_LENGTH) - _LEAD, 0) / _LOW_RATE
    first, last = _SWING_HZ
    angle = 2 * np.pi * np.cumsum(last + (first - last) * np.exp(-age / 0.03)) / _LOW_RATE
    alike = np.exp(-0.5 * (0.7 * (angle[:, None] - angle)) ** 2)
    gate = np.clip((np.arange(_LENGTH) - _LEAD + 2) / 3, 0, 1) * np.minimum(1, 20 * age[::-1])
    sets = []
    for decay_s in _DECAYS_S:
        envelope = gate * np.exp(-age / decay_s)
        powers, shapes = np.linalg.eigh(envelope[:, None] * alike * envelope)
        kept = powers > 1e-6 * powers[-1]
        sets.append(shapes[:, kept] * np.sqrt(powers[kept]))
    return [(shapes, np.fft.rfft(shapes.T, _LENGTH + _ORDER)) for shapes in sets]

"""Where a second recorder lies on another's clock, and how fast it runs."""

from dataclasses import replace

import numpy as np

from takesmith.dsp.stft import power, stft_at
from takesmith.group import Member
from takesmith.source import Audio
from takesmith.task import Task

MOST_OFFSET_S = 62.0
_ONSET_S, _COMPARED_S = 0.01, 90.0
_EDGES_HZ = (100, 200, 400, 800, 1600, 3200, 6400)
_PROMINENT = 5.0  # deviations of the onsets' correlation
_MOST_DRIFT = 1.1e-3  # film against video is a thousandth
_WINDOW_S, _WINDOWS, _FIRST_SPAN_S, _TOP_HZ = 1.0, 32, 40.0, 2500
# Drift must explain the phases this much better than a steady clock does, and most of what holds
# from one window to the next. A swaying singer does neither.
_BETTER, _MOST = 1.25, 0.5


def onsets(member: Member, task: Task) -> np.ndarray:
    """(bands, steps): how sharply a mono member's level rises, from its start on."""
    rate = member.source.sample_rate
    stft = stft_at(rate, hop=441, hops=2)
    starts = np.searchsorted(stft.frequencies(rate), _EDGES_HZ).clip(max=stft.bins - 1)

    def levels(block: Audio, start: int) -> np.ndarray:
        cells = power(stft.forward(block[0]))[1:-2]
        return np.add.reduceat(cells, starts, axis=1)[:, :-1]

    blocks = task.scan(member.source, levels, context=stft.hop, align=stft.hop, share=1)
    loudness = np.concatenate(list(blocks)).T.astype(float)
    loudness = np.log(loudness + 0.01 * loudness.mean(axis=1, keepdims=True) + 1e-30)
    rises = np.pad(loudness[:, 2:] - loudness[:, :-2], ((0, 0), (1, 1))).clip(min=0)
    step = _ONSET_S * member.speed * rate / stft.hop
    places = np.arange(0, rises.shape[1], step)
    return np.stack([np.interp(places, range(len(row)), row - row.mean()) for row in rises])


def offsets(guide: np.ndarray, other: np.ndarray, apart_s: float) -> list[tuple[float, float]]:
    """From two sets of onsets, the second of which starts `apart_s` later.

    The likeliest amounts by which to move it, each after how far it stands out.
    """
    count, reach = round(_COMPARED_S / _ONSET_S), round(MOST_OFFSET_S / _ONSET_S)
    apart = round(apart_s / _ONSET_S)
    middle = (max(0, -apart) + min(other.shape[1], guide.shape[1] - apart)) // 2
    first = max(0, middle - count // 2)
    other = other[:, first : first + count]
    places = first + apart + np.arange(-reach, other.shape[1] + reach)
    guide = guide.take(places, 1, mode="clip") * ((places >= 0) & (places < guide.shape[1]))
    size = 1 << len(places).bit_length()
    spectrum = (np.fft.rfft(guide, size) * np.fft.rfft(other, size).conj()).sum(axis=0)
    match = np.fft.irfft(spectrum)[: 2 * reach + 1]
    heard = abs(match) > 1e-6 * abs(match).max()
    match /= np.sqrt(np.square(match).sum() / max(1, heard.sum())) + 1e-30
    found: list[tuple[float, float]] = []
    while match.max() > _PROMINENT and len(found) < 2:
        best = int(match.argmax())
        found.append((float(match[best]), (best - reach + apart) * _ONSET_S - apart_s))
        match[max(0, best - 10) : best + 10] = 0
    return found


def without_drift(guide: Member, other: Member) -> Member:
    """The other, at the speed that keeps it in step with the guide. Both are mono.

    They must already agree to a few milliseconds in the middle of their overlap.
    """
    first_s, last_s = max(guide.start_s, other.start_s), min(guide.end_s, other.end_s)
    middle_s, whole_s = (first_s + last_s) / 2, last_s - first_s
    if whole_s < 6 * _WINDOW_S:
        return other
    drift, doubt, span_s = 0.0, _MOST_DRIFT, min(whole_s, _FIRST_SPAN_S)
    while True:
        count = min(_WINDOWS, int(span_s / _WINDOW_S))
        times_s = np.linspace(-0.5, 0.5, count) * (span_s - _WINDOW_S)
        cross, hz = _windows(guide, sped_up(other, drift, middle_s), middle_s + times_s)
        step = 1 / (3 * _TOP_HZ * span_s)
        changes = np.arange(-int(doubt / step), int(doubt / step) + 1) * step
        scores = _agreement(cross, hz, times_s, changes)
        drift += changes[scores.argmax()]
        if span_s == whole_s:
            break
        doubt, span_s = 12 * step, min(whole_s, 4 * span_s)
    moved = sped_up(other, drift, middle_s)
    steady, drifting = (_windows(guide, each, middle_s + times_s)[0] for each in (other, moved))
    before, after = (_agreement(x, hz, times_s, np.zeros(1))[0] for x in (steady, drifting))
    nearby = (drifting[1:] * drifting[:-1].conj()).real.sum() / (count - 1)
    return moved if after > max(_BETTER * before, _MOST * nearby, 0) else other


def sped_up(member: Member, change: float, pivot_s: float) -> Member:
    """Faster by this share, with what sounds at `pivot_s` staying there."""
    start_s = pivot_s - (pivot_s - member.start_s) / (1 + change)
    return replace(member, start_s=start_s, speed=member.speed * (1 + change)) if change else member


def _windows(guide: Member, other: Member, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(windows, bins): the coherency of the two around each time, and the bins' frequencies."""
    rate, rows = guide.source.sample_rate, []
    stft, beside = stft_at(rate, hop=1024, hops=4), other.heard_by(guide)
    hz = stft.frequencies(rate)
    bins, half = (hz > 60) & (hz < _TOP_HZ), round(_WINDOW_S * rate / 2)
    for middle in (round(guide.own_s(time_s) * rate) for time_s in times_s):
        audio = np.concatenate(
            [x.read(middle - half, middle + half) for x in (guide.source, beside)]
        )
        spectra = stft.forward_unpadded(audio)[..., bins]
        x, y = spectra / (abs(spectra) + 1e-5 * abs(spectra).mean() + 1e-30)
        rows.append((y * x.conj()).mean(axis=0))
    return np.array(rows), hz[bins]


def _agreement(
    cross: np.ndarray, hz: np.ndarray, times_s: np.ndarray, changes: np.ndarray
) -> np.ndarray:
    """For each change of speed, the mean product of two windows' coherencies."""
    turn = np.exp(2j * np.pi * np.outer(times_s, hz) * (np.ptp(changes) / max(1, len(changes) - 1)))
    turned, scores = cross * np.exp(2j * np.pi * np.outer(times_s, hz) * changes[0]), []
    for _ in changes:
        scores.append(power(turned.sum(axis=0)).sum())
        turned *= turn
    return (np.array(scores) - power(cross).sum()) / (len(cross) * (len(cross) - 1))

"""Where notes begin: at attacks, and where the harmony changes without one.

The novelty is a spectral flux that ignores vibrato, after S. Böck and G. Widmer, "Maximum Filter
Vibrato Suppression for Onset Detection", DAFx, 2013.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.stft import Stft, power
from takesmith.source import Audio, Source
from takesmith.task import Task
from takesmith.tuning.notes.played import NoteStft, normalised

TOP_HZ = 5000
BANDS_PER_OCTAVE = 36
DEPTH = 0.01  # amplitudes this far below the loudest nearby count for little
ATTACK_RISE = 0.025
CHANGE_RISE = 0.012
SHORTEST_S = 0.1  # the strings of a strum, closer than this, are one onset
CHANGE_CLEARANCE_S = 0.3
LEAST_STEEPNESS = 0.15
FOOT_HOPS = 14  # 30 ms


def find_onsets(source: Source, task: Task, *, share: float) -> np.ndarray:
    """Times in seconds, ascending."""
    stft, rate = NoteStft(source.sample_rate, TOP_HZ), source.sample_rate
    context = 80 * stft.hop

    def within(block: Audio, start: int) -> list[float]:
        found = [start / rate + time_s for time_s in _in_block(normalised(block)[0], stft)]
        # Blocks overlap a little, since each may place an onset on its own side of the cut.
        first_s, last_s = (start + context) / rate, (start + block.shape[-1] - context) / rate
        return [time_s for time_s in found if first_s - SHORTEST_S < time_s < last_s]

    blocks = task.scan(
        source, within, block=512 * stft.hop, context=context, align=stft.hop, share=share
    )
    onsets = [-np.inf]
    for time_s in sorted(max(time_s, 0.0) for block in blocks for time_s in block):
        if time_s - onsets[-1] >= SHORTEST_S and time_s < source.frames / rate:
            onsets.append(time_s)
    return np.array(onsets[1:])


def _in_block(block: Audio, stft: NoteStft) -> list[float]:
    octaves = np.log2(stft.bins / 4)
    edges = np.unique(np.geomspace(4, stft.bins, int(octaves * BANDS_PER_OCTAVE)).astype(int))
    bands = np.sqrt(np.add.reduceat(power(stft.forward(block)).sum(0), edges[:-1], axis=1))
    knee = DEPTH * _span(bands.max(1), -20, 20).max(-1)[:, None] + 1e-12

    def rise(before: np.ndarray, after: np.ndarray, reach: int = 1) -> np.ndarray:
        """The share of what sounds afterwards that is over `reach` bands from anything before."""
        before = np.log1p(_span(before.T, -reach, reach).max(-1).T / knee)
        after = np.log1p(after / knee)
        return np.maximum(after - before - 0.2, 0).sum(1) / (after.sum(1) + 10)

    # A vibrato stays near where it just was, and returns to where it was a cycle ago.
    after = _span(bands, 1, 2).mean(-1)
    again = rise(_span(bands, -5, -2).max(-1), after, 6)
    attack = np.maximum(again, rise(_span(bands, -13, -2).max(-1), after))
    change = rise(_span(bands, -12, -2).mean(-1) * 1.3, _span(bands, 2, 12).mean(-1))
    attacks = _maxima(attack, ATTACK_RISE, 3)
    clearance = CHANGE_CLEARANCE_S / stft.hop_s
    changes = [f for f in _maxima(change, CHANGE_RISE, 8) if (abs(attacks - f) > clearance).all()]
    return [_sharpened(block, frame * stft.hop, stft) for frame in (*attacks, *changes)]


def _span(values: np.ndarray, first: int, last: int) -> np.ndarray:
    """For each row, those from `first` to `last` after it, along a new last axis."""
    reach = max(abs(first), abs(last))
    padded = np.pad(values, [(reach, reach)] + [(0, 0)] * (values.ndim - 1), mode="edge")
    return sliding_window_view(padded, last - first + 1, axis=0)[reach + first :][: len(values)]


def _maxima(novelty: np.ndarray, least: float, reach: int) -> np.ndarray:
    usual = np.median(_span(novelty, -20, 20), axis=-1)
    highest = novelty == _span(novelty, -reach, reach).max(-1)
    return np.flatnonzero(highest & (novelty > least + 1.5 * usual))


def _sharpened(block: Audio, near: int, stft: NoteStft) -> float:
    """The time in seconds at the foot of the steepest rise around a sample, in short windows."""
    short = Stft(stft.size // 8, stft.size // 32)
    first = max(0, near - stft.size)
    level = power(short.forward_unpadded(block[:, first : near + stft.size])).sum(0)
    logs = np.log(level[:, : stft.bins // 6] + 1e-6 * level.max() + 1e-20)
    steepness = np.maximum(logs - _span(logs, -8, -2).max(-1), 0).sum(1)
    steepness[:8] = 0  # these frames lack a past to rise from
    times = first + short.size // 2 + short.hop * np.arange(len(level))
    steepest = int((steepness * np.exp(-(((times - near) / (0.7 * stft.size)) ** 2))).argmax())
    if steepness[steepest] < LEAST_STEEPNESS * logs.shape[1]:
        return near / stft.sample_rate  # a slur or a swell has no better time
    earliest = max(0, steepest - FOOT_HOPS)
    loudness = level[earliest : steepest + 1].sum(1)
    # Without a clear hollow, the earlier notes are still sounding up to the attack.
    foot = earliest + loudness.argmin() if loudness.min() < 0.1 * loudness[-1] else steepest
    return float(times[foot]) / stft.sample_rate

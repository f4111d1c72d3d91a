"""Where notes begin: at attacks, and where the harmony changes without one.

The novelty is a spectral flux that ignores vibrato by a maximum filter across bands, as SuperFlux
does. Spans are in frames of 17 ms, counted from the frame that is judged.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.stft import Stft, power
from takesmith.source import Audio, Source
from takesmith.task import Task
from takesmith.tuning.notes.played import NoteStft, normalised

TOP_HZ = 5000
BLOCK_HOPS, CONTEXT_HOPS = 512, 80
BANDS_PER_OCTAVE, LOWEST_BIN = 36, 4  # from 57 Hz
NEARBY = (-20, 20)  # where the loudest band and the usual novelty are measured
DEPTH = 0.01  # amplitudes this far below the loudest nearby count for little
RIPPLE = 0.2  # a band must rise by more than this, in nepers (1.7 dB)
QUIET = 10  # added to the sum of the bands, so that near silence has no large share

# An attack is new against the last vibrato cycle, or far in pitch from what has just sounded.
JUST_AFTER, JUST_BEFORE, CYCLE_BEFORE = (1, 2), (-5, -2), (-13, -2)
FAR_BANDS = 6  # a whole tone
# A change of harmony compares means over 0.2 s, the earlier raised so that a swell is no change.
LONG_BEFORE, LONG_AFTER, SWELL = (-12, -2), (2, 12), 1.3
# The share of the sound that must be new, beyond a multiple of the usual share. Lower splits held
# notes, which ties then mend; higher merges two chords.
ATTACK_RISE, CHANGE_RISE, OVER_USUAL = 0.025, 0.012, 1.5
ATTACK_PEAK_REACH, CHANGE_PEAK_REACH = 3, 8
# Slow attacks in a dense sound bring little that is new, but its peaks move. That is a turn: the
# peaks of 0.2 s before and after have a cosine this far under 1. A held choir reaches about 0.25.
TURN, TURN_PEAK_BANDS, TURN_PLATEAU, TURN_CLEARANCE_S = 0.35, 4, 4, 0.17
ENDED = 0.3  # where the peaks keep less of their amplitude, the chord has only ended
SHORTEST_S = 0.1  # the strings of a strum, closer than this, are one onset
CHANGE_CLEARANCE_S = 0.3  # a change this near an attack is that attack

# An onset's time is then sharpened in windows of 9 ms, with a hop of 2 ms.
SHORT_WINDOW_DIVISOR, SHORT_HOP_DIVISOR = 8, 32  # of the long window
SHORT_FLOOR = 1e-6  # a rise from 60 dB under the loudest bin is noise
SHORT_PAST = 8  # hops that a rise is measured against
SHORT_BINS_DIVISOR = 6  # of the long STFT's count, which keeps the bins up to 6.7 kHz
SHARPENING_REACH = 0.7  # of the long window
LEAST_STEEPNESS = 0.15  # the mean rise of a bin's log power
FOOT_HOPS = 14  # 30 ms
HOLLOW = 0.1  # of the attack's power


def find_onsets(source: Source, task: Task, *, share: float) -> np.ndarray:
    """Times in seconds, ascending."""
    stft, rate = NoteStft(source.sample_rate, TOP_HZ), source.sample_rate
    context = CONTEXT_HOPS * stft.hop

    def within(block: Audio, start: int) -> list[float]:
        found = [start / rate + time_s for time_s in _in_block(normalised(block)[0], stft)]
        # Blocks overlap a little, since each may place an onset on its own side of the cut.
        first_s, last_s = (start + context) / rate, (start + block.shape[-1] - context) / rate
        return [time_s for time_s in found if first_s - SHORTEST_S < time_s < last_s]

    blocks = task.scan(
        source, within, block=BLOCK_HOPS * stft.hop, context=context, align=stft.hop, share=share
    )
    onsets = [-np.inf]
    for time_s in sorted(max(time_s, 0.0) for block in blocks for time_s in block):
        if time_s - onsets[-1] >= SHORTEST_S and time_s < source.frames / rate:
            onsets.append(time_s)
    return np.array(onsets[1:])


def _in_block(block: Audio, stft: NoteStft) -> list[float]:
    octaves = np.log2(stft.bins / LOWEST_BIN)
    edges = np.unique(
        np.geomspace(LOWEST_BIN, stft.bins, int(octaves * BANDS_PER_OCTAVE)).astype(int)
    )
    bands = np.sqrt(np.add.reduceat(power(stft.forward(block)).sum(0), edges[:-1], axis=1))
    knee = DEPTH * _span(bands.max(1), *NEARBY).max(-1)[:, None] + 1e-12

    def rise(before: np.ndarray, after: np.ndarray, reach: int = 1) -> np.ndarray:
        """The share of what sounds afterwards that is over `reach` bands from anything before."""
        before = np.log1p(_span(before.T, -reach, reach).max(-1).T / knee)
        after = np.log1p(after / knee)
        return np.maximum(after - before - RIPPLE, 0).sum(1) / (after.sum(1) + QUIET)

    # A vibrato stays near where it just was, and returns to where it was a cycle ago.
    after = _span(bands, *JUST_AFTER).mean(-1)
    again = rise(_span(bands, *JUST_BEFORE).max(-1), after, FAR_BANDS)
    attack = np.maximum(again, rise(_span(bands, *CYCLE_BEFORE).max(-1), after))
    change = rise(_span(bands, *LONG_BEFORE).mean(-1) * SWELL, _span(bands, *LONG_AFTER).mean(-1))
    attacks = _maxima(attack, ATTACK_RISE, ATTACK_PEAK_REACH)
    clearance = CHANGE_CLEARANCE_S / stft.hop_s
    peaks = _maxima(change, CHANGE_RISE, CHANGE_PEAK_REACH)
    changes = [f for f in peaks if (abs(attacks - f) > clearance).all()]
    found, clearance = np.r_[attacks, changes], TURN_CLEARANCE_S / stft.hop_s
    turns = [f for f in _turns(bands) if (abs(found - f) > clearance).all()]
    return [_sharpened(block, frame * stft.hop, stft) for frame in (*attacks, *changes, *turns)]


def _turns(bands: np.ndarray) -> np.ndarray:
    """The frames at which the peaks of the spectrum move to other bands."""

    def peaks(span: tuple[int, int]) -> np.ndarray:
        level = np.sqrt(_span(bands, *span).mean(-1))
        return np.maximum(level - _span(level.T, -TURN_PEAK_BANDS, TURN_PEAK_BANDS).mean(-1).T, 0)

    before, after = peaks(LONG_BEFORE), peaks(LONG_AFTER)
    norms = np.linalg.norm(before, axis=1) * np.linalg.norm(after, axis=1)
    unlike = (norms - (before * after).sum(1)) / (norms + 1e-12)
    unlike = _span(unlike, -TURN_PLATEAU, TURN_PLATEAU).mean(-1)  # peaks in a plateau's middle
    highest = unlike == _span(unlike, -CHANGE_PEAK_REACH, CHANGE_PEAK_REACH).max(-1)
    # A chord that ends moves the peaks too, but begins nothing.
    goes_on = (after**2).sum(1) > ENDED * (before**2).sum(1)
    return np.flatnonzero(highest & goes_on & (unlike > TURN))


def _span(values: np.ndarray, first: int, last: int) -> np.ndarray:
    """For each row, those from `first` to `last` after it, along a new last axis."""
    reach = max(abs(first), abs(last))
    padded = np.pad(values, [(reach, reach)] + [(0, 0)] * (values.ndim - 1), mode="edge")
    return sliding_window_view(padded, last - first + 1, axis=0)[reach + first :][: len(values)]


def _maxima(novelty: np.ndarray, least: float, reach: int) -> np.ndarray:
    usual = np.median(_span(novelty, *NEARBY), axis=-1)
    highest = novelty == _span(novelty, -reach, reach).max(-1)
    return np.flatnonzero(highest & (novelty > least + OVER_USUAL * usual))


def _sharpened(block: Audio, near: int, stft: NoteStft) -> float:
    """The time in seconds at the foot of the steepest rise around a sample, in short windows."""
    short = Stft(stft.size // SHORT_WINDOW_DIVISOR, stft.size // SHORT_HOP_DIVISOR)
    first = max(0, near - stft.size)
    level = power(short.forward_unpadded(block[:, first : near + stft.size])).sum(0)
    logs = np.log(level[:, : stft.bins // SHORT_BINS_DIVISOR] + SHORT_FLOOR * level.max() + 1e-20)
    steepness = np.maximum(logs - _span(logs, -SHORT_PAST, -2).max(-1), 0).sum(1)
    steepness[:SHORT_PAST] = 0  # these frames lack a past to rise from
    times = first + short.size // 2 + short.hop * np.arange(len(level))
    nearness = np.exp(-(((times - near) / (SHARPENING_REACH * stft.size)) ** 2))
    steepest = int((steepness * nearness).argmax())
    if steepness[steepest] < LEAST_STEEPNESS * logs.shape[1]:
        return near / stft.sample_rate  # a slur or a swell has no better time
    earliest = max(0, steepest - FOOT_HOPS)
    loudness = level[earliest : steepest + 1].sum(1)
    # Without a clear hollow, the earlier notes are still sounding up to the attack.
    foot = earliest + loudness.argmin() if loudness.min() < HOLLOW * loudness[-1] else steepest
    return float(times[foot]) / stft.sample_rate

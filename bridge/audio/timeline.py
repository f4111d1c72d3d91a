"""Gaps in decoded sound: finding them from timestamps, and giving them their time back."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.source import Audio, Excerpt, Source

SHORTEST_GAP_S = 0.008  # over Matroska's rounding and Opus's lead-in, under a 10 ms packet
_AGREEING = 8  # packets on each side that must agree, since single timestamps are often off
_LONE_STEP_S = 0.1  # at the ends, where packets are few: more than any codec's stamps are off
_OVERLAPS_S = (0.02, 1.0)  # less is within lip sync; more is a new clock, as in joined files
_MOST_SILENCE_S = 3600  # or as long as the sound; beyond that the clock is wrong
_MOST_LISTED = 5
_MISSING = "there is no sound {}; silence keeps the rest in time"


@dataclass(frozen=True)
class Gap:
    """Time that is missing after `at_s` seconds of decoded sound. An overlap is negative."""

    at_s: float
    seconds: float
    damaged: bool = False
    estimated: bool = False


class Clock:
    """Compares a container's timestamps with the sound that was decoded before each."""

    def __init__(self, tick_s: float) -> None:
        self._tick_s = tick_s
        self._played_s, self._lag_s = array("d"), array("d")
        self._losses: dict[float, float] = {}

    def stamp(self, played_s: float, stamped_s: float) -> None:
        self._played_s.append(played_s)
        self._lag_s.append(stamped_s - played_s)

    def lose(self, played_s: float, seconds: float) -> None:
        """A packet would not decode. Its length counts only if no timestamps span it."""
        self._losses[played_s] = self._losses.get(played_s, 0) + seconds

    def gaps(self) -> list[Gap]:
        """Lasting steps. Through jitter and slow drift the sound goes on, and needs no silence."""
        lag, gaps = np.asarray(self._lag_s), []
        losses = {}
        for played_s, seconds in self._losses.items():
            index = bisect_left(self._played_s, played_s)
            if 0 < index < len(lag):
                losses[index] = played_s
            else:
                gaps.append(Gap(played_s, seconds, damaged=True, estimated=True))
        steps: list[Gap] = []
        previous = 0
        for index in sorted({*_steps(lag), *losses}):
            level = np.median(lag[max(previous, index - _AGREEING) : index])
            ahead = lag[index : index + _AGREEING]
            falls = np.median(ahead) < level and index not in losses
            seconds, previous = float((ahead.max() if falls else ahead.min()) - level), index
            packet_s = self._played_s[index] - self._played_s[index - 1]
            rest_s = math.remainder(seconds, packet_s or 1)
            if abs(rest_s) < 1.5 * self._tick_s < packet_s / 4:  # whole packets, but for rounding
                seconds -= rest_s
            if index in losses:
                gaps.append(Gap(losses[index], max(seconds, 0), damaged=True))
            elif steps and abs(steps[-1].seconds + seconds) < SHORTEST_GAP_S:
                steps.pop()  # a run of wrong timestamps has ended
            else:
                steps.append(Gap(self._played_s[index], seconds))
        return gaps + [
            s for s in steps if s.seconds > 0 or _OVERLAPS_S[0] < -s.seconds < _OVERLAPS_S[1]
        ]


def _steps(lag: np.ndarray) -> list[int]:
    """Where all of the next few values lie above all of the last few, or below."""
    if len(lag) < 2:
        return []
    windows = sliding_window_view(np.pad(lag, _AGREEING, "edge"), _AGREEING)
    low, high = windows.min(axis=1), windows.max(axis=1)
    index = np.arange(1, len(lag))
    size = np.maximum(low[index + _AGREEING] - high[index], low[index] - high[index + _AGREEING])
    at_an_end = np.minimum(index, len(lag) - index) < _AGREEING / 2
    return index[size > np.where(at_an_end, _LONE_STEP_S, SHORTEST_GAP_S)].tolist()


class _Edited(Source):
    """Each edit is a place in the sound, and the frames of silence to put in or, if negative,
    of sound to leave out."""

    def __init__(self, sound: Source, edits: list[tuple[int, int]]) -> None:
        self.sample_rate, self.channels, self.frames = sound.sample_rate, sound.channels, 0
        self._starts: list[int] = []
        self._runs: list[Source] = []
        taken = 0
        for place, frames in [*sorted(edits), (sound.frames, 0)]:
            self._starts.append(self.frames)
            self._runs.append(Excerpt(sound, taken, max(place, taken)))
            self.frames += self._runs[-1].frames + max(frames, 0)
            taken = max(place - min(frames, 0), taken)

    def _read(self, start: int, stop: int) -> Audio:
        audio = np.zeros((self.channels, stop - start), np.float32)
        for index in range(bisect_right(self._starts, start) - 1, bisect_left(self._starts, stop)):
            run, origin = self._runs[index], self._starts[index]
            first, last = max(start, origin), min(stop, origin + run.frames)
            if first < last:
                audio[:, first - start : last - start] = run.read(first - origin, last - origin)
        return audio


def filled(
    sound: Source, gaps: Iterable[Gap], padding: Iterable[tuple[float, float]] = ()
) -> tuple[Source, list[str]]:
    """The sound with silence in each gap and without its `padding`, and lines that say where."""
    rate = sound.sample_rate
    allowance_s = max(_MOST_SILENCE_S, sound.frames / rate)
    edits = [(round(at_s * rate), -round(seconds * rate)) for at_s, seconds in padding]
    delay_s = 0.0
    found: dict[str, list[Gap]] = {}
    for gap in sorted(gaps, key=lambda gap: gap.at_s):
        placed = replace(gap, at_s=gap.at_s + delay_s)
        if gap.seconds < 0:
            line = "timestamps overlap {}; nothing was cut, so what follows is that much late"
        elif delay_s + gap.seconds > allowance_s:
            line = "the clock jumps {}, which is too far to fill; the sound goes straight on"
        elif frames := round(gap.seconds * rate):
            line = "damaged sound became silence {}" if gap.damaged else _MISSING
            edits.append((min(round(gap.at_s * rate), sound.frames), frames))
            delay_s += frames / rate
        else:
            continue
        found.setdefault(line, []).append(placed)
    lines = [line.format(_listed(places)) for line, places in found.items()]
    return _Edited(sound, edits) if edits else sound, lines


def _listed(gaps: list[Gap]) -> str:
    places = [
        f"at {gap.at_s:.2f} s for {'about ' * gap.estimated}{abs(gap.seconds):.3f} s"
        for gap in gaps[:_MOST_LISTED]
    ]
    if rest := gaps[_MOST_LISTED:]:
        total_s = sum(abs(gap.seconds) for gap in rest)
        places.append(f"and {len(rest)} more times up to {rest[-1].at_s:.2f} s for {total_s:.3f} s")
    return ", ".join(places)

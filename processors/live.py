"""Stages that take audio piece by piece, as `reset=False` gives it.

Each returns what is ready, so its pieces join up with no shift, and may trail the input.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from takesmith.native import Native
from takesmith.source import ArraySource, Audio, Source

Live = Callable[[Audio], Audio]

TRAIL_S = 3.0  # the most that `Sliding` holds back
_AHEAD_S = 1.2  # of that, what it must hear beyond a moment before it lets go of it
_JOIN_S, _FADE_S = 0.5, 0.04  # two results are joined within the first, over the second


def in_series(stages: Sequence[Live]) -> Live:
    def feed(piece: Audio) -> Audio:
        for stage in stages:
            piece = stage(piece)
        return piece

    return feed


def summed(branches: Sequence[Live], channels: int) -> Live:
    """The faster branches wait for the slowest."""
    waiting = [np.zeros((channels, 0), np.float32) for _ in branches]

    def feed(piece: Audio) -> Audio:
        for index, branch in enumerate(branches):
            waiting[index] = np.concatenate([waiting[index], branch(piece)], axis=1)
        ready = min((held.shape[1] for held in waiting), default=piece.shape[1])
        total = np.zeros((channels, ready), np.float32)
        for index, held in enumerate(waiting):
            total += held[:, :ready]
            waiting[index] = held[:, ready:]
        return total

    return feed


class Latest(ArraySource):
    """The latest stretch of a recording that comes in pieces. Its ends are not the recording's."""


class Sliding:
    """Runs work that needs a whole recording on the latest stretch of one, again and again.

    Each run hears `memory_s` of what is already done. `work` returns `rows` channels.
    """

    def __init__(
        self,
        work: Callable[[Source], Audio],
        sample_rate: float,
        channels: int,
        *,
        memory_s: float,
        rows: int | None = None,
    ) -> None:
        self._work, self._rate, self._memory = work, sample_rate, int(memory_s * sample_rate)
        self._past = np.zeros((channels, 0), np.float32)
        self._waiting: list[Audio] = []
        self._frames_waiting = 0
        self._guess = np.zeros((rows or channels, 0), np.float32)  # the last run's, of what waits

    def __call__(self, piece: Audio) -> Audio:
        frames = self._frames_waiting + piece.shape[1]
        if frames <= TRAIL_S * self._rate:
            self._waiting.append(piece.copy())  # the caller may fill its array again
            self._frames_waiting = frames
            return self._guess[:, :0]
        heard = np.concatenate([self._past, *self._waiting, piece], axis=1)
        result = np.array(self._work(Latest(heard, self._rate))[:, -frames:])
        _join(self._guess, result, int(_FADE_S * self._rate))
        ahead = int(_AHEAD_S * self._rate)
        self._past = heard[:, :-ahead][:, -self._memory :].copy()
        self._waiting, self._frames_waiting = [heard[:, -ahead:].copy()], ahead
        self._guess = result[:, -ahead:][:, : int(_JOIN_S * self._rate)].copy()
        return result[:, :-ahead]


def _join(earlier: Audio, later: Audio, fade: int) -> None:
    """Makes `later` begin as `earlier` does. It changes over where the two are most alike, since
    a note that was retuned twice may be out of phase with itself.
    """
    if not earlier.size:
        return
    apart = np.subtract(later[:, : earlier.shape[1]], earlier, dtype=float)
    sums = np.cumsum(np.square(apart).sum(axis=0))
    start = int(np.argmin(sums[fade:] - sums[:-fade]))
    share = np.clip((start + fade - np.arange(earlier.shape[1])) / (fade + 1), 0, 1)
    later[:, : earlier.shape[1]] -= share * apart


def piece_by_piece(plugin: Any, sample_rate: float, channels: int, buffer_size: int) -> Live:
    effect, held = Native(plugin, buffer_size), np.zeros((channels, 0), np.float32)

    def feed(piece: Audio) -> Audio:
        nonlocal held
        piece = np.concatenate([held, piece], axis=1)
        if piece.shape[1] <= channels:  # pedalboard would take its frames for the channels
            held = piece
            return piece[:, :0]
        held = piece[:, :0]
        return effect.process(piece, sample_rate)

    return feed

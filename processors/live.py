"""Stages that take audio piece by piece, as `reset=False` gives it.

Each returns what is ready, so its pieces join up with no shift, and may trail the input.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from takesmith.native import Native
from takesmith.source import Audio

Live = Callable[[Audio], Audio]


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

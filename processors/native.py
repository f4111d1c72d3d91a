"""Streams a recording of any length through one of pedalboard's plugins."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from takesmith.dsp.blocks import round_up
from takesmith.errors import TakesmithError
from takesmith.source import BLOCK_FRAMES, Audio, Source
from takesmith.task import Task

LONGEST_DELAY_S = 30
PIECE_FRAMES = 1 << 22
JOIN_FRAMES = 1 << 11

_CLAIMS: list[tuple[int, set[Any]]] = []  # a thread, and the plugins that it is using
_CLAIMS_CHANGED = threading.Condition()


@contextmanager
def exclusively(plugins: Iterable[Any]) -> Iterator[None]:
    """Waits until no other thread uses these plugins, which hold audio between blocks.

    Not a lock for each: all are taken at once, and a generator may be closed by any thread.
    """
    claim = thread, wanted = threading.get_ident(), set(plugins)
    with _CLAIMS_CHANGED:
        _CLAIMS_CHANGED.wait_for(
            lambda: not any(user != thread and used & wanted for user, used in tuple(_CLAIMS))
        )
        _CLAIMS.append(claim)
    try:
        yield
    finally:
        with _CLAIMS_CHANGED:
            _CLAIMS.remove(claim)
            _CLAIMS_CHANGED.notify_all()


class Native:
    """Runs the plugin once, on the calling thread, which some VST3s insist on."""

    def __init__(self, plugin: Any, buffer_size: int) -> None:
        self.plugin, self.buffer_size = plugin, buffer_size
        self.name = getattr(plugin, "name", type(plugin).__name__)
        self._buffer = 0

    def stream(self, source: Source, task: Task) -> Iterator[Audio]:
        with exclusively([self.plugin]):
            yield from self._blocks(source, task.portion(1, self.name))

    def _blocks(self, source: Source, task: Task) -> Iterator[Audio]:
        size = round_up(min(BLOCK_FRAMES, max(source.frames, 1024)), self.buffer_size)
        source.ceiling()
        self.plugin.reset()
        fed = delivered = 0
        # A plugin with latency returns less than it is fed; the silence past the end flushes it.
        while delivered < source.frames:
            task.advance(delivered / source.frames)
            if fed - delivered > LONGEST_DELAY_S * source.sample_rate + size:
                raise TakesmithError(f"{self.name} returns no audio; take it out of the chain")
            # Silence is fed only when it is needed, since the caller may go on from here. But
            # pedalboard takes the shorter axis for the channels.
            left = source.frames - fed
            count = left if source.channels < left < size else size
            block = self.process(source.read(fed, fed + count), source.sample_rate)
            block = block[:, : source.frames - delivered]
            fed, delivered = fed + count, delivered + block.shape[1]
            if block.size:
                yield block

    def process(self, block: Audio, sample_rate: float, *, reset: bool = False) -> Audio:
        import pedalboard

        if len(block) > 2 and isinstance(self.plugin, pedalboard.Reverb):  # it would do nothing
            raise TakesmithError(f"Reverb takes mono or stereo, not {len(block)} channels")
        # pedalboard fits its buffer to a short block, and drops what a plugin holds if that grows.
        self._buffer = (not reset and self._buffer) or min(self.buffer_size, block.shape[1])
        try:
            result = self.plugin.process(np.array(block), sample_rate, self._buffer, reset)
        except (RuntimeError, ValueError) as error:
            raise TakesmithError(f"{self.name}: {' '.join(str(error).split())}") from error
        if not np.isfinite(result).all():
            raise TakesmithError(f"{self.name} returned NaN or infinity; check its settings")
        return result.reshape(len(block), -1)


class Piecewise(Native):
    """For effects that leave gaps when they are streamed: long pieces, joined by crossfades."""

    def _blocks(self, source: Source, task: Task) -> Iterator[Audio]:
        context = max(round(source.sample_rate), JOIN_FRAMES)
        fade = np.linspace(0, 1, JOIN_FRAMES, dtype=np.float32)
        tail = np.zeros((source.channels, 0), np.float32)
        for start in range(0, source.frames, PIECE_FRAMES):
            task.advance(start / source.frames)
            first = max(0, start - context)
            last = min(start + PIECE_FRAMES + context, max(source.frames, 1024))
            piece = self.process(source.read(first, last), source.sample_rate, reset=True)
            piece = piece[:, start - first : source.frames - first]
            joined = tail.shape[1]
            piece[:, :joined] = tail + fade[:joined] * (piece[:, :joined] - tail)
            tail = piece[:, PIECE_FRAMES : PIECE_FRAMES + JOIN_FRAMES]
            yield piece[:, :PIECE_FRAMES]

"""Audio kept on disk between the stages of a job, so that memory does not grow with length."""

import weakref
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

import numpy as np

from takesmith.bridge.atomic import explaining, nameless_file
from takesmith.bridge.audio.pcm import PcmSource
from takesmith.source import Audio, Source

_TILE_FRAMES, _SAMPLE_BYTES = 1 << 15, 4


class Spool:
    """Stores blocks in `folder` and returns them as a source.

    The file has no name, so its space comes back when the source is dropped or the process dies.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def __call__(self, blocks: Iterable[Audio], sample_rate: float, channels: int) -> Source:
        name, frames = self.folder / "(working copy)", 0
        with explaining(name), ExitStack() as on_failure:
            file = nameless_file(self.folder)
            on_failure.callback(_discard, file)
            for block in blocks:
                if len(block) != channels:
                    raise ValueError(f"expected {channels} channels, not {len(block)}")
                for channel, samples in enumerate(block):
                    for piece, position in _places(samples, frames, channel, channels):
                        file.seek(position)
                        file.write(np.ascontiguousarray(piece, np.float32).data)
                frames += block.shape[1]
            file.flush()
            on_failure.pop_all()
        source = _Tiled(file, name, sample_rate=sample_rate, channels=channels, frames=frames)
        weakref.finalize(source, _discard, file)
        return source


class _Tiled(PcmSource):
    """The channels take turns by the tile, so that one is read without the others or a copy."""

    def _read(self, start: int, stop: int) -> Audio:
        return self._read_channels(start, stop, slice(None))

    def _read_channels(self, start: int, stop: int, chosen: slice) -> Audio:
        channels = range(self.channels)[chosen]
        audio = np.empty((len(channels), stop - start), np.float32)
        for channel, samples in zip(channels, audio, strict=True):
            for piece, position in _places(samples, start, channel, self.channels):
                self._fill(piece.data.cast("B"), position)
        return audio


def _places(
    samples: np.ndarray, start: int, channel: int, channels: int
) -> Iterator[tuple[np.ndarray, int]]:
    """One channel's samples from frame `start` on, cut at the tiles, each with its place."""
    done = 0
    while done < len(samples):
        tile, within = divmod(start + done, _TILE_FRAMES)
        piece = samples[done : done + _TILE_FRAMES - within]
        yield piece, ((tile * channels + channel) * _TILE_FRAMES + within) * _SAMPLE_BYTES
        done += len(piece)


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # closing tries again to write what a full disk refused
        file.close()

"""Audio kept on disk between the stages of a job, so that memory does not grow with length."""

import weakref
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

from takesmith.bridge.atomic import explaining, nameless_file
from takesmith.bridge.audio.pcm import FLOAT32, PcmSource
from takesmith.source import Audio, Source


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
                file.write(FLOAT32.encode(block))
                frames += block.shape[1]
            file.flush()
            on_failure.pop_all()
        source = PcmSource(file, name, sample_rate=sample_rate, channels=channels, frames=frames)
        weakref.finalize(source, _discard, file)
        return source


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # closing tries again to write what a full disk refused
        file.close()

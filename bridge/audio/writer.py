"""Writing a result, block by block, with the shape and the metadata of its source."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from takesmith.bridge import atomic
from takesmith.bridge.audio import aiff, caf, flac, wav
from takesmith.bridge.audio.chunks import BrokenFile
from takesmith.bridge.audio.dither import Quantiser
from takesmith.bridge.audio.metadata import Metadata
from takesmith.bridge.audio.pcm import PIECE_SAMPLES, Encoding
from takesmith.errors import TakesmithError
from takesmith.source import Audio, Source

_CONTAINERS = {
    ".wav": "WAV",
    ".wave": "WAV",
    ".bwf": "WAV",
    ".aif": "AIFF",
    ".aiff": "AIFF",
    ".aifc": "AIFF",
    ".caf": "CAF",
    ".flac": "FLAC",
}
SUFFIXES = tuple(_CONTAINERS)
DEPTHS = ("16", "24", "32", "float")
_BUILDERS = {"WAV": wav.build, "AIFF": aiff.build, "CAF": caf.build}

Append = Callable[[Any], object]


class Writer:
    """Takes the blocks of one file, in order. `path` is final once the file is finished."""

    def __init__(self, path: Path, like: Source, encoding: Encoding, append: Append) -> None:
        self.path, self.frames = path, 0
        self.warnings: list[str] = []
        self._like, self._append = like, append
        self._quantiser = None if encoding.is_float else Quantiser(8 * encoding.width)

    def write(self, block: Audio) -> None:
        """Append (channels, frames) of samples."""
        if block.ndim != 2 or len(block) != self._like.channels:
            raise ValueError(f"expected {self._like.channels} channels, not shape {block.shape}")
        step = PIECE_SAMPLES // len(block)
        for first in range(0, block.shape[1], step):
            piece = block[:, first : first + step]
            start, stop = self.frames, self.frames + piece.shape[1]
            self._check_level(piece)
            if self._quantiser is not None:
                samples: Any = self._quantiser(piece, self._like.read(start, stop))
            else:
                samples = piece
            with atomic.explaining(self.path):  # here, or another open output takes the blame
                self._append(samples)
            self.frames = stop

    def _check_level(self, piece: Audio) -> None:
        peak = max(float(piece.max()), -float(piece.min()))
        if math.isfinite(peak) and (peak <= 1 or self._quantiser is None):
            return
        frame = self.frames + int(np.argmax(np.abs(piece).max(axis=0)))
        time = f"at {frame / self._like.sample_rate:.2f} s"
        if not math.isfinite(peak):
            raise TakesmithError(
                f"{self.path} would hold NaN or infinity {time}; check the input and the plugins"
            )
        raise TakesmithError(
            f"{self.path} would clip: the peak {time} is {20 * math.log10(peak):.2g} dB over full"
            " scale; write float WAV, or lower the level with a Gain step"
        )


def check_output(target: Path, depth: int | str | None = None) -> None:
    """Refuse a suffix or a depth that cannot be written, before any work is spent."""
    _choose(target, depth)


@contextmanager
def writing(
    target: Path,
    *,
    like: Source,
    metadata: Metadata | None = None,
    depth: int | str | None = None,
    first_frame: int = 0,
    replace: bool = True,
) -> Iterator[Writer]:
    """Write as many frames as `like` has, at its rate. The file appears when the block ends.

    `depth` is one of `DEPTHS`: float by default, and 24 for FLAC. Samples that still equal those
    of `like` get no dither. If `like` is an excerpt, `first_frame` is its place in the recording
    that `metadata` describes. With `replace=False`, a name that is taken is numbered.
    """
    container, encoding = _choose(target, depth)
    metadata = (metadata or Metadata()).excerpt(first_frame, like.frames)
    with (
        _publishing(target, replace) as new,
        _appending(new.temporary, target, container, like, encoding, metadata) as append,
    ):
        writer = Writer(target, like, encoding, append)
        yield writer
        if writer.frames != like.frames:
            raise ValueError(f"{target} was given {writer.frames} of {like.frames} frames")
    writer.path = new.path
    if container != "WAV" and metadata.chunks.keys() & {b"bext", b"iXML", b"axml", b"smpl"}:
        writer.warnings.append(f"{new.path}: {container} has no place for BWF, iXML or loop data")


def _choose(target: Path, depth: int | str | None) -> tuple[str, Encoding]:
    container = _CONTAINERS.get(target.suffix.lower() or ".wav")
    if container is None:
        raise TakesmithError(
            f"cannot write {target}: {target.suffix} is not an output format;"
            " use .wav, .aiff, .caf or .flac"
        )
    depths = DEPTHS[:2] if container == "FLAC" else DEPTHS
    chosen = depths[-1] if depth is None else str(depth)
    if chosen not in depths:
        raise TakesmithError(
            f"cannot write {target} at depth {chosen}; {container} takes {', '.join(depths)}"
        )
    kind, width = ("f", 4) if chosen == "float" else ("i", int(chosen) // 8)
    return container, Encoding(kind, width, ">" if container == "AIFF" else "<")  # type: ignore[arg-type]


@contextmanager
def _publishing(target: Path, replace: bool) -> Iterator[atomic.NewFile]:
    if replace:
        with atomic.replacing(atomic.fitted(target)) as temporary:
            yield atomic.NewFile(temporary, atomic.fitted(target))
    else:
        with atomic.creating(target) as new:
            yield new


@contextmanager
def _appending(
    temporary: Path,
    target: Path,
    container: str,
    like: Source,
    encoding: Encoding,
    metadata: Metadata,
) -> Iterator[Append]:
    rate = round(like.sample_rate)
    if container == "FLAC":
        if like.channels > flac.MAX_CHANNELS or rate > flac.MAX_SAMPLE_RATE or not like.frames:
            raise TakesmithError(
                f"cannot write {target}: FLAC holds at least one frame, up to {flac.MAX_CHANNELS}"
                f" channels and up to {flac.MAX_SAMPLE_RATE} Hz; write .wav"
            )
        with flac.encoder(temporary, rate, like.channels, encoding, metadata) as append:
            yield append
        return
    try:
        head, tail = _BUILDERS[container](rate, like.channels, like.frames, encoding, metadata)
    except BrokenFile as error:
        raise TakesmithError(f"{target} {error}") from error
    with temporary.open("wb") as file:
        # The header goes in last, so that what a killed process leaves is not audio to any reader.
        file.write(bytes(len(head)))
        yield lambda samples: file.write(encoding.encode(samples))
        file.write(tail)
        file.seek(0)
        file.write(head)

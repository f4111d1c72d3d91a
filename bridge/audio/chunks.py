"""What WAV, AIFF and CAF share: named chunks, one of which holds the samples."""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Literal

from takesmith.bridge.audio.metadata import Metadata
from takesmith.bridge.audio.pcm import Encoding
from takesmith.source import MAX_CHANNELS, RATES_HZ

MAX_CHUNKS = 100_000
MAX_METADATA_BYTES = 64 << 20
_HARMLESS_SPARE_BYTES = 4096  # padding, or a tag that a player added
# A program that writes to a pipe cannot go back to give the size, and states a huge one, less
# a header or part of a frame: sox in WAV and in AIFF, GStreamer, arecord and others, FFmpeg.
_PIPE_SIZES, _PIPE_SLACK = (0x7FFFF000, 0x7F000008, 0x7FFF0000, 1 << 31, 1 << 63), 512
_WHOLE_FILES = (b"RIFF", b"RIFX", b"RF64", b"FORM")


class BrokenFile(Exception):
    """The cause, worded to follow the file's name."""


@dataclass(frozen=True)
class Header:
    """Where a file's samples lie. Without an `encoding` they are compressed."""

    sample_rate: float
    channels: int
    encoding: Encoding | None
    offset: int
    size: int
    metadata: Metadata
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Framing:
    """How a container wraps each chunk: the struct of its name and size, and its padding."""

    head: str
    align: int = 2
    counts_head: bool = False

    def wrap(self, name: bytes, body: bytes) -> bytes:
        return struct.pack(self.head, name, len(body)) + body + bytes(-len(body) % self.align)


RIFF = Framing("<4sI")
IFF = Framing(">4sI")


class Chunks:
    """Walks the chunks of an open file from `position`, trusting no size that it reads."""

    def __init__(self, file: IO[bytes], framing: Framing, position: int) -> None:
        self.file, self.framing, self.position = file, framing, position
        self.end = file.seek(0, io.SEEK_END)
        self.warnings: list[str] = []
        self._allowance = MAX_METADATA_BYTES

    def __iter__(self) -> Iterator[tuple[bytes, int]]:
        """Yield each name and size. `body` or `samples` reads that chunk."""
        for _ in range(MAX_CHUNKS):
            found = self._head_at(self.position)
            if found is None:
                return
            name, self._size = found
            self.position += struct.calcsize(self.framing.head)
            yield name, self._size
            self.position += self._size
            padding = -self._size % self.framing.align
            if self._head_at(self.position + padding):  # some writers forget to pad
                self.position += padding

    def body(self) -> bytes:
        """The current chunk, or nothing if it is cut short or absurdly large."""
        if self._size > self.end - self.position:
            return b""
        if self._size > self._allowance:
            self.warnings.append(f"metadata beyond {MAX_METADATA_BYTES >> 20} MiB is left out")
            return b""
        self._allowance -= self._size
        self.file.seek(self.position)
        return self.file.read(self._size)

    def samples(self, size: int | None, *, skip: int = 0) -> tuple[int, int]:
        """The offset and true size of the samples, which start `skip` bytes into this chunk.

        `size` is what the header claims; None stands for a stream of unknown length.
        """
        held = self.end - self.position
        if size is None or self._is_placeholder(size):
            size = held
        elif size > held:
            self.warnings.append(
                f"the recording is cut short: it holds {held * 100 // size} % of its stated length"
            )
            size = held
        elif size <= skip < held and not self._whole_chunk_at(self.position + size):
            self.warnings.append(
                "the recording was never closed; its length is taken from its size"
            )
            size = held
        elif held - size > _HARMLESS_SPARE_BYTES and not self._metadata_follows(size):
            self.warnings.append(f"{held - size:,} bytes after its stated end are left out")
        self._size = size
        return self.position + skip, max(size - skip, 0)

    def _is_placeholder(self, size: int) -> bool:
        is_round = any(0 <= huge - size <= _PIPE_SLACK for huge in _PIPE_SIZES)
        return is_round and not self._metadata_follows(size)

    def _metadata_follows(self, size: int) -> bool:
        """Whether a chunk or a player's tag comes after this many bytes."""
        for position in (self.position + size + pad for pad in (0, -size % self.framing.align)):
            self.file.seek(min(position, self.end))
            name = self.file.read(4)
            if name.startswith(b"ID3") or (name not in _WHOLE_FILES and self._head_at(position)):
                return True
        return False

    def _head_at(self, position: int) -> tuple[bytes, int] | None:
        length = struct.calcsize(self.framing.head)
        if position + length > self.end:
            return None
        self.file.seek(position)
        name, size = struct.unpack(self.framing.head, self.file.read(length))
        size -= length * self.framing.counts_head
        return (name, size) if size >= 0 and all(32 <= code < 127 for code in name) else None

    def _whole_chunk_at(self, position: int) -> bool:
        found = self._head_at(position)
        return found is not None and position + found[1] < self.end


def sample_encoding(kind: Literal["i", "u", "f"], width: int, order: Literal["<", ">"]) -> Encoding:
    if width not in ((4, 8) if kind == "f" else range(1, 9)):
        described = f"{8 * width}-bit {'float' if kind == 'f' else 'integer'}"
        raise BrokenFile(f"has {described} samples, a depth that no recorder writes")
    return Encoding(kind, width, order)


def check_shape(sample_rate: float, channels: int) -> None:
    """Beyond these limits, a header is taken to be broken."""
    if not 1 <= channels <= MAX_CHANNELS:
        raise BrokenFile(f"claims {channels} channels, and the limits are 1 and {MAX_CHANNELS}")
    if not RATES_HZ[0] <= sample_rate <= RATES_HZ[1]:
        raise BrokenFile(
            f"claims a sample rate of {sample_rate:.10g} Hz, and the limits are"
            f" {RATES_HZ[0]} and {RATES_HZ[1]} Hz"
        )

"""Uncompressed samples: their encodings, and a source that reads them where they lie."""

import threading
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Literal

import numpy as np
from numpy.typing import NDArray

from takesmith.errors import TakesmithError
from takesmith.source import Audio, Source

# Interleaving is fastest in pieces that stay in the processor's cache.
PIECE_SAMPLES = 1 << 17
_MARGIN = 4  # three-byte samples are read as four, so a buffer has room at each end


@dataclass(frozen=True)
class Encoding:
    """How one sample is stored: signed, unsigned or float, its bytes and their order."""

    kind: Literal["i", "u", "f"]
    width: int
    order: Literal["<", ">"] = "<"

    @property
    def is_float(self) -> bool:
        return self.kind == "f"

    def decode(self, padded: NDArray[np.uint8], out: Audio) -> None:
        """Fill `out`, (channels, frames), from interleaved bytes that follow the margin."""
        width = self.width if self.is_float or self.width < 3 else 4
        # Of a wider integer, float32 can hold no more than the top four bytes.
        offset = _MARGIN + (self.width - width if self.order == "<" else 0)
        strides = (self.width, self.width * len(out))
        stored = np.ndarray(out.shape, f"{self.order}{self.kind}{width}", padded, offset, strides)
        if self.width == 3:
            stored, width = stored >> 8, 3
        with np.errstate(over="ignore", invalid="ignore"):  # the input check names these
            out[...] = stored
        if self.kind == "u":
            out -= 128
        if not self.is_float:
            out *= 2.0 ** (1 - 8 * width)

    def encode(self, samples: NDArray[np.float32] | NDArray[np.int32]) -> memoryview:
        """Interleave (channels, frames) of floats, or of integers in this encoding's range."""
        width = 4 if self.width == 3 else self.width
        stored = np.empty(samples.shape[::-1], f"{self.order}{self.kind}{width}")
        for index, channel in enumerate(samples):
            stored[:, index] = channel
        octets = stored.reshape(-1).view(np.uint8)
        if self.width != 3:
            return octets.data
        packed = np.empty(stored.size * 3, np.uint8)
        for index in range(3):
            packed[index::3] = octets[index + (self.order == ">") :: 4]
        return packed.data


FLOAT32 = Encoding("f", 4)


class PcmSource(Source):
    """Interleaved samples in an open file, from byte `offset` on. `name` is for messages."""

    def __init__(
        self,
        file: IO[bytes],
        name: Path,
        *,
        sample_rate: float,
        channels: int,
        frames: int,
        encoding: Encoding = FLOAT32,
        offset: int = 0,
    ) -> None:
        self.sample_rate, self.channels, self.frames = sample_rate, channels, frames
        self._file, self._name, self._encoding, self._offset = file, name, encoding, offset
        self._lock = threading.Lock()

    def ceiling(self) -> float:
        return super().ceiling() if self._encoding.is_float else 1.0

    def _read(self, start: int, stop: int) -> Audio:
        audio = np.empty((self.channels, stop - start), np.float32)
        frame_bytes = self.channels * self._encoding.width
        step = max(1, min(PIECE_SAMPLES // self.channels, stop - start))
        padded = np.empty(step * frame_bytes + 2 * _MARGIN, np.uint8)
        for first in range(0, stop - start, step):
            piece = audio[:, first : first + step]
            room = padded[_MARGIN : _MARGIN + piece.shape[1] * frame_bytes]
            self._fill(room.data, self._offset + (start + first) * frame_bytes)
            self._encoding.decode(padded, piece)
        return audio

    def _fill(self, room: memoryview, position: int) -> None:
        try:
            with self._lock:
                self._file.seek(position)
                count = self._file.readinto(room)  # type: ignore[attr-defined]
        except OSError as error:
            raise TakesmithError(
                f"cannot read {self._name}: {error.strerror}; check its disk and try again"
            ) from error
        if count < len(room):
            raise TakesmithError(
                f"{self._name} got shorter while it was read; try again when nothing writes to it"
            )

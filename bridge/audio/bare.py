"""MP3 and its kin: bare frames with no container, so only bytes can tell how much time is lost."""

import io
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import IO

from takesmith.bridge.audio import id3
from takesmith.bridge.audio.timeline import Gap

FORMATS = ("mp3", "aac", "ac3", "eac3")  # FFmpeg's names; its mp3 also reads MP2
_SCAN_BYTES, _LONGEST_MARK = 1 << 20, 256
_ID3V2 = re.compile(rb"ID3[\x02-\x04]\0[\0\x10\x20\x40\x80\xc0][\0-\x7f]{4}")
_ID3V1 = re.compile(rb"TAG.{90}[\0 0-9]{4}.{31}(?=\xff[\xe0-\xff]|\x0b\x77|ID3|\Z)", re.DOTALL)
_APE_FOOTER = re.compile(rb"APETAGEX.{4}(.{4}).{7}([\0\x80])\0{8}", re.DOTALL)
# The frame that opens an MP3 is silent, and counts the others.
_COUNTING_FRAME = re.compile(
    rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb].{4}\0{7,32}"
    rb"(?:(?:Xing|Info)\0\0\0[\x01\x03\x05\x07\x09\x0b\x0d\x0f]|VBRI\0\x01.{8})(.{4})",
    re.DOTALL,
)
# It goes on with a table for seeking, then the encoder's delay and padding in 12 bits each.
_LAME_TAG = re.compile(rb".{108}(?:LAME|Lav[cf]).{17}(.{3})", re.DOTALL)
# Layer III's bit rates in kbit/s, for MPEG-2 and for MPEG-1 (ISO/IEC 13818-3 and 11172-3).
_KILOBITS = (
    (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
    (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
)
_TELLING_BYTES = 64  # enough of a frame to tell it from its neighbours
_NEIGHBOURS = 40  # a second or so of frames on each side of a loss give its bit rate


@dataclass(frozen=True)
class Part:
    """The bytes of one of the files that were joined, without its tags."""

    start: int
    stop: int
    stated_frames: int = 0
    head_bytes: int = 0  # of the frame that states them
    padding: int = 0  # samples that the encoder added at the two ends


def parts(file: IO[bytes]) -> list[Part]:
    """Cuts at every tag, and before every frame that opens an MP3."""
    end = file.seek(0, io.SEEK_END)
    found, part = [], Part(0, end)
    for start, stop, following in sorted(_marks(file, end), key=lambda mark: mark[:2]):
        if start >= part.start:  # or it lies inside a tag
            found.append(replace(part, stop=start))
            part = Part(stop, end, *following)
    return [part for part in (*found, part) if part.stop > part.start + part.head_bytes]


def _marks(file: IO[bytes], end: int) -> Iterator[tuple[int, int, tuple[int, ...]]]:
    """The start and stop of each tag, and the place and contents of each counting frame."""
    for base in range(0, end, _SCAN_BYTES):
        file.seek(base)
        data = file.read(_SCAN_BYTES + _LONGEST_MARK)
        for pattern in (_ID3V2, _ID3V1, _APE_FOOTER, _COUNTING_FRAME):
            for mark in pattern.finditer(data):
                start, stop = base + mark.start(), base + mark.end()
                if mark.start() >= _SCAN_BYTES:
                    break
                if pattern is _COUNTING_FRAME:
                    yield (
                        start,
                        start,
                        (int.from_bytes(mark[1]), _frame_bytes(mark[0]), _padding(mark)),
                    )
                    continue
                if pattern is _ID3V2:
                    stop = start + id3.tag_size(mark[0])
                elif pattern is _APE_FOOTER:
                    header = len(mark[0]) if any(mark[2]) else 0
                    start = stop - int.from_bytes(mark[1], "little") - header
                yield start, stop, ()


def _padding(counting_frame: re.Match[bytes]) -> int:
    found = _LAME_TAG.match(counting_frame.string, counting_frame.end())
    return sum(divmod(int.from_bytes(found[1]), 1 << 12)) if found else 0


def _frame_bytes(head: bytes) -> int:
    """The length of the MP3 frame that starts so, or 0."""
    if not re.match(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb].", head, re.DOTALL):
        return 0
    version = head[1] >> 3 & 3
    is_mpeg1 = version == 3
    rate = (44100, 48000, 32000, 0)[head[2] >> 2 & 3] // (4, 0, 2, 1)[version]
    bits = 1000 * _KILOBITS[is_mpeg1][head[2] >> 4]
    return (144 if is_mpeg1 else 72) * bits // rate + (head[2] >> 1 & 1) if rate else 0


def find(file: IO[bytes], wanted: bytes, start: int) -> int | None:
    """Where these bytes next occur. They are usually right at `start`."""
    size = len(wanted)
    while True:
        file.seek(start)
        data = file.read(size)
        if (found := data.find(wanted)) >= 0:
            return start + found
        if len(data) < size:
            return None
        start, size = start + size - len(wanted) + 1, min(16 * size, _SCAN_BYTES)


class Ledger:
    """Accounts for the bytes of a part: what lies between frames that decode is lost."""

    def __init__(self, file: IO[bytes], part: Part) -> None:
        self._file, self._stated_frames = file, part.stated_frames
        self._end, self._has_begun = part.start + part.head_bytes, bool(part.head_bytes)
        self._sizes = array("i")
        self._losses: list[tuple[float, int, int]] = []  # seconds and frames before, and bytes
        self._last = b""

    def count(self, played_s: float, packet: bytes) -> None:
        """A packet has decoded. FFmpeg's own position for it leaves out what was passed over."""
        self._last = packet.lstrip(b"\0")
        position = find(self._file, self._last[:_TELLING_BYTES], self._end) or self._end
        if self._has_begun and position > self._end:
            self._losses.append((played_s, len(self._sizes), position - self._end))
        self._end, self._has_begun = position + len(self._last), True
        self._sizes.append(len(self._last))

    def gaps(self, frame_s: float) -> list[Gap]:
        shares, steady = [], True
        for _, before, size in self._losses:
            near = self._sizes[max(before - _NEIGHBOURS, 0) : before + _NEIGHBOURS]
            near = near[:-1] or near  # the last may be cut short
            steady &= max(near) - min(near) <= 2  # frames of one bit rate differ by their padding
            shares.append(size * len(near) / max(sum(near), 1))
        counts = [round(share) for share in shares]
        missing = self._stated_frames - len(self._sizes)
        is_whole = len(self._last) >= _frame_bytes(self._last) > 0
        # Encoders differ on whether the opening frame counts itself.
        if is_whole and missing > 0 and not (steady and abs(missing - sum(counts)) <= 1):
            total = sum(shares)
            ends = [round(missing * share / total) for share in accumulate(shares)]
            counts = [stop - start for start, stop in zip([0, *ends], ends, strict=False)]
            steady = len(counts) == 1
        return [
            Gap(played_s, count * frame_s, damaged=True, estimated=not steady)
            for (played_s, _, _), count in zip(self._losses, counts, strict=True)
        ]

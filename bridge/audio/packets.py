"""Decodes a file's packets in order, and notes the time that is missing between them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import av
from av.container import InputContainer

from takesmith.bridge.audio import bare
from takesmith.bridge.audio.chunks import BrokenFile
from takesmith.bridge.audio.timeline import SHORTEST_GAP_S, Clock, Gap

# Media alone: FFmpeg would also follow playlists, which name other files and addresses.
_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dts,dv,eac3,flac,flv,loas,matroska,mov,mp3,mpc,mpc8,"
    "mpeg,mpegts,mxf,nistsphere,ogg,tak,truehd,tta,voc,w64,wav,wv"
)
_CHECKSUMMED = ("flac", "tta", "wavpack")  # unless told to check, FFmpeg plays their damage
_SHORT_BY_S = 0.2  # more than any codec's padding or delay
_CONVINCING = 3  # frames in a row; fewer of a new shape are noise that looks like a header
_ATTACHED_PICTURE = 0x400
# Tags need not be UTF-8. PyAV 19 copes by itself, and has dropped the argument.
_ANY_TEXT: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)

Shape = tuple[int, str, str]
Decoding = tuple[av.Packet, list[av.AudioFrame] | None]


def shape(frame: av.AudioFrame) -> Shape:
    return frame.sample_rate, frame.layout.name, frame.format.name


def open_media(
    path: Path, start: int = 0, stop: int = 0, name: str | None = None
) -> InputContainer:
    """The file, or its bytes from `start` to `stop`. `name` is FFmpeg's for the format."""
    # FFmpeg opens the file itself: PyAV would swallow a Ctrl-C inside a Python file's `read`.
    url, options = f"file:{path}", {"format_whitelist": _FORMATS, "protocol_whitelist": "file"}
    if start or stop:
        url = f"subfile:{url}"
        options |= {"protocol_whitelist": "file,subfile", "start": str(start), "end": str(stop)}
    try:
        return av.open(url, "r", name, container_options=options, **_ANY_TEXT)
    except (av.FFmpegError, OSError) as error:
        raise BrokenFile("is not audio in a known format, or its header is broken") from error


class Packets:
    """The first audio stream. `gaps`, `padding` and `is_cut` are known once `frames` has ended."""

    def __init__(self, container: InputContainer, path: Path) -> None:
        if not container.streams.audio:
            raise BrokenFile("has no sound in it")
        self._container, self._path, self.stream = container, path, container.streams.audio[0]
        self._decoder = self.stream.codec_context
        if self._decoder is None:
            raise BrokenFile("uses a codec that FFmpeg cannot decode")
        if self.stream.name in _CHECKSUMMED:
            self._decoder.options = {"err_detect": "crccheck+explode"}
        self.gaps: list[Gap] = []
        self.padding: list[tuple[float, float]] = []  # to leave out: its start and its seconds
        self.is_cut = False
        self._played_s = 0.0

    def frames(self) -> Iterator[av.AudioFrame]:
        name = self._container.format.name
        with self._path.open("rb") as file:
            if name == "wav" and self._decoder.codec.canonical_name in ("mp2", "mp3"):
                yield from self._by_bytes(self._container, file, bare.Part(0, 0))
            elif name in bare.FORMATS:
                # One decoder goes through them all: a tag may also sit inside continuous sound.
                for part in bare.parts(file):
                    with (
                        suppress(BrokenFile),
                        open_media(self._path, part.start, part.stop, name) as container,
                    ):
                        yield from self._by_bytes(container, file, part)
            else:
                packets = self._wavpack(file) if name == "wv" else self._decoded(self._container)
                yield from self._by_timestamps(packets)

    def _by_timestamps(self, packets: Iterator[Decoding]) -> Iterator[av.AudioFrame]:
        clock, usual_s, lost = Clock(self._seconds(1) or 0), 0.0, 0
        first_s = None
        for _, frames in packets:
            lost += frames is None
            for frame in frames or ():
                usual_s = frame.samples / frame.sample_rate
                stamp_s = self._seconds(frame.pts)
                if not self._played_s:
                    first_s = stamp_s
                    self._begin(stamp_s, lost * usual_s)
                elif lost:
                    clock.lose(self._played_s, lost * usual_s)
                if stamp_s is not None:
                    clock.stamp(self._played_s, stamp_s)
                self._played_s, lost = self._played_s + usual_s, 0
                yield frame
        # In these formats every block follows on from the last, unless one is broken.
        is_lossless = self._container.format.name in ("flac", "tta", "wv")
        self.gaps += [replace(gap, damaged=gap.damaged or is_lossless) for gap in clock.gaps()]
        stated_s = self._seconds(self.stream.duration) or 0
        if not stated_s and len(self._container.streams) == 1:
            stated_s = (self._container.duration or 0) / av.time_base - max(first_s or 0, 0)
        self.is_cut |= lost > 0 or _shortfall_s(stated_s, self._played_s, self.gaps) > _SHORT_BY_S

    def _begin(self, first_s: float | None, lost_s: float) -> None:
        """Time before the first frame: damaged packets, and a picture that starts earlier."""
        start_s = self._seconds(self.stream.start_time)
        if first_s is None or start_s is None:
            self.gaps.append(Gap(0, lost_s, damaged=True, estimated=True))
            return
        if not lost_s and abs(first_s - start_s) > _SHORT_BY_S:  # FFmpeg only guessed the start
            start_s = first_s
        pictures = [
            float(video.start_time * video.time_base)
            for video in self._container.streams.video
            if video.start_time is not None and video.time_base
            if not video.disposition.value & _ATTACHED_PICTURE
        ]
        if (late_s := start_s - min(pictures, default=start_s)) > SHORTEST_GAP_S:
            self.gaps.append(Gap(0, late_s))
        if lost_s:
            self.gaps.append(Gap(0, max(first_s - start_s, 0), damaged=True))

    def _by_bytes(
        self, container: InputContainer, file: IO[bytes], part: bare.Part
    ) -> Iterator[av.AudioFrame]:
        ledger, began_s, frame_s, rate = bare.Ledger(file, part), self._played_s, 0.0, 1
        for packet, frames in self._convincing(container):
            if packet.size:
                ledger.count(self._played_s, bytes(packet))
            for frame in frames:
                rate = frame.sample_rate
                frame_s = max(frame_s, frame.samples / rate)
                self._played_s += frame.samples / rate
                yield frame
        gaps, played_s = ledger.gaps(frame_s), self._played_s - began_s
        self.gaps += gaps
        short_s = _shortfall_s(part.stated_frames * frame_s - part.padding / rate, played_s, gaps)
        self.is_cut |= short_s > max(_SHORT_BY_S, 4 * frame_s)  # frames are long at low rates
        # FFmpeg trims the encoder's padding by counting frames, so after a loss it stays on.
        if gaps and 0 < -short_s < min(part.padding / rate, played_s):
            self.padding.append((self._played_s + short_s, -short_s))

    def _convincing(
        self, container: InputContainer
    ) -> Iterator[tuple[av.Packet, list[av.AudioFrame]]]:
        """The packets that are truly sound, with their frames."""
        held: list[tuple[av.Packet, list[av.AudioFrame]]] = []
        accepted = candidate = None
        for packet, frames in self._decoded(container):
            if frames is None:
                self._decoder.flush_buffers()  # or the next frames borrow bits from the wrong ones
                held = []
                continue
            if frames and shape(frames[0]) != candidate:
                held = held if candidate is None else []
                candidate = shape(frames[0])
            held.append((packet, frames))
            if candidate and (candidate == accepted or len(held) >= _CONVINCING):
                yield from held
                accepted, held = candidate, []
        if accepted is None:
            yield from held

    def _wavpack(self, file: IO[bytes]) -> Iterator[Decoding]:
        """FFmpeg gives up at a broken block, so it is started again at the next."""
        start = bare.find(file, b"wvpk", 0)
        while start is not None:
            self.is_cut, reached = False, 0
            with suppress(BrokenFile), open_media(self._path, start, 0, "wv") as container:
                for packet, frames in self._decoded(container):
                    reached = packet.pos or 0
                    yield packet, frames
                if not self.is_cut:
                    return
            start = bare.find(file, b"wvpk", start + reached + 1)

    def _decoded(self, container: InputContainer) -> Iterator[Decoding]:
        """Each packet with its frames, or with None if it will not decode."""
        try:
            for packet in container.demux(container.streams.audio[0]):
                if not packet.size and container is not self._container:
                    return  # the empty packet at the end would close the decoder
                try:
                    frames = self._decoder.decode(packet)
                except av.FFmpegError:
                    frames = None
                yield packet, frames
        except (av.FFmpegError, IndexError):  # PyAV's IndexError: a stream appeared midway
            self.is_cut = True

    def _seconds(self, ticks: int | None) -> float | None:
        base = self.stream.time_base
        return None if ticks is None or not base else ticks * base.numerator / base.denominator


def _shortfall_s(stated_s: float, played_s: float, gaps: list[Gap]) -> float:
    return stated_s - played_s - sum(max(gap.seconds, 0) for gap in gaps)

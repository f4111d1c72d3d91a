"""Codecs that cannot seek exactly, and the sound of videos: decoded once, through FFmpeg."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, dropwhile, islice
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from takesmith.bridge.audio.chunks import BrokenFile, check_shape
from takesmith.bridge.audio.metadata import Cue, Metadata, from_tags
from takesmith.bridge.audio.spool import Spool
from takesmith.source import Audio, Source

# Media alone: FFmpeg would also follow playlists, which name other files and addresses.
_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dts,dv,eac3,flac,flv,loas,matroska,mov,mp3,mpc,mpc8,"
    "mpeg,mpegts,mxf,nistsphere,ogg,tak,truehd,tta,voc,w64,wav,wv"
)
# FFmpeg's names for the bits of WAV's channel mask.
_SPEAKERS = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR"
_BITS = {name: 1 << bit for bit, name in enumerate(_SPEAKERS.split())}
_LONGEST_OGG_PAGE, _LAST_PAGE = 65_307, 0x04
_BATCH_FRAMES = 1 << 16
_VOTERS = 9  # frames that settle the rate and the layout, since the very first may be damaged
_SHORT_BY_S = 0.2  # more than any codec's padding


@dataclass(frozen=True)
class Decoded:
    source: Source
    metadata: Metadata
    warnings: list[str]
    codec: str


def decode(path: Path, scratch: Path) -> Decoded:
    """The first audio stream."""
    # FFmpeg opens the file itself: PyAV would swallow a Ctrl-C inside a Python file's `read`.
    url = f"file:{path}"
    options = {"format_whitelist": _FORMATS, "protocol_whitelist": "file"}
    try:
        container = av.open(url, "r", container_options=options, metadata_errors="replace")
    except (av.FFmpegError, OSError) as error:
        raise BrokenFile("is not audio in a known format, or its header is broken") from error
    with container:
        is_cut = container.format.name == "ogg" and not _ogg_is_closed(path)
        return _Decoder(container, ends_badly=is_cut).run(Spool(scratch))


def _ogg_is_closed(path: Path) -> bool:
    """Ogg states no length, but flags its last page (RFC 3533, section 6)."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _LONGEST_OGG_PAGE, 0))
        _, _, page = file.read().rpartition(b"OggS\0")
    flags, segments = int.from_bytes(page[:1]), int.from_bytes(page[21:22])
    return bool(flags & _LAST_PAGE) and len(page) >= 22 + segments + sum(page[22:][:segments])


class _Decoder:
    def __init__(self, container: InputContainer, *, ends_badly: bool) -> None:
        if not container.streams.audio:
            raise BrokenFile("has no sound in it")
        self._container, self._stream = container, container.streams.audio[0]
        if self._stream.codec_context is None:
            raise BrokenFile("uses a codec that FFmpeg cannot decode")
        self._warnings: list[str] = []
        self._damaged = 0
        self._ends_badly = ends_badly

    def run(self, spool: Spool) -> Decoded:
        frames = self._frames()
        opening = list(islice(dropwhile(lambda frame: isinstance(frame, int), frames), _VOTERS))
        decoded = [frame for frame in opening if not isinstance(frame, int)]
        if not decoded:
            raise BrokenFile("has no audio that can be decoded")
        usual = max(decoded, key=lambda frame: [*map(_shape, decoded)].count(_shape(frame)))
        rate, channels = usual.sample_rate, usual.layout.nb_channels
        check_shape(rate, channels)
        source = spool(self._blocks(usual, chain(opening, frames)), rate, channels)
        if self._damaged:
            self._warnings.append(f"damaged packets became silence ({self._damaged} in all)")
        if self._ends_badly or self._stated_s() - source.frames / rate > _SHORT_BY_S:
            self._warnings.append("the recording is cut short, or its header overstates its length")
        if (count := len(self._container.streams.audio)) > 1:
            self._warnings.append(f"only the first of {count} audio streams is used")
        return Decoded(source, self._metadata(usual), self._warnings, self._stream.name or "")

    def _frames(self) -> Iterator[av.AudioFrame | int]:
        """Decoded frames and, between them, the number of packets that would not decode."""
        lost = 0
        try:
            for packet in self._container.demux(self._stream):
                try:
                    frames = self._stream.decode(packet)
                except av.FFmpegError:
                    lost += 1
                    continue
                if frames and lost:
                    yield lost
                    lost = 0
                yield from frames
        except (av.FFmpegError, IndexError):  # PyAV's IndexError: a stream appeared midway
            self._ends_badly = True
        # Bytes after the last MP3 frame are usually a tag.
        self._ends_badly |= lost > 0 and self._container.format.name != "mp3"

    def _blocks(
        self, usual: av.AudioFrame, frames: Iterator[av.AudioFrame | int]
    ) -> Iterator[Audio]:
        """Everything at the usual frame's rate and layout. A lost packet keeps its time."""
        channels, last = usual.layout.nb_channels, usual

        def converter() -> av.AudioResampler:
            return av.AudioResampler("flt", usual.layout, usual.sample_rate, _BATCH_FRAMES)

        def convert(frame: av.AudioFrame | None) -> Iterator[Audio]:
            if frame is not None:
                frame.pts = None
            try:
                converted = resampler.resample(frame)
            except (av.FFmpegError, ValueError) as error:
                raise BrokenFile("is damaged: its channels or its rate change midway") from error
            for out in converted:
                samples = out.to_ndarray()
                yield samples.reshape(-1, channels).T

        resampler = converter()
        for frame in frames:
            if isinstance(frame, int) or _shape(frame) != _shape(last):
                yield from convert(None)
                resampler = converter()
            if isinstance(frame, int):
                self._damaged += frame
                for _ in range(frame):
                    yield np.zeros((channels, last.samples), np.float32)
            else:
                if _shape(frame) != _shape(last):
                    self._warnings.append("its rate or its channels change, and were converted")
                yield from convert(frame)
                last = frame
        yield from convert(None)

    def _stated_s(self) -> float:
        stream = self._stream
        # Without a Xing header, whose mark is an encoder delay, a raw stream's length is a guess.
        if self._container.format.name in ("mp3", "aac") and not stream.start_time:
            return 0.0
        if not stream.duration and len(self._container.streams) == 1:
            return (self._container.duration or 0) / av.time_base
        return float((stream.duration or 0) * (stream.time_base or 0))

    def _metadata(self, frame: av.AudioFrame) -> Metadata:
        bits = [_BITS.get(channel.name, 0) for channel in frame.layout.channels]
        cues = tuple(
            Cue(
                round(chapter["start"] * (chapter["time_base"] or 0) * frame.sample_rate),
                chapter["metadata"].get("title", ""),
            )
            for chapter in self._container.chapters()
            if chapter["start"] >= 0
        )
        tags = {**self._stream.metadata, **self._container.metadata}
        mask = sum(bits) if all(bits) and bits == sorted(set(bits)) else 0
        return from_tags(tags, channel_mask=mask, cues=cues)


def _shape(frame: av.AudioFrame) -> tuple[int, str, str]:
    return frame.sample_rate, frame.layout.name, frame.format.name

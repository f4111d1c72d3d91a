"""Codecs that cannot seek exactly, and the sound of videos: decoded once, through FFmpeg."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, groupby, islice
from pathlib import Path

import av
from av.container import InputContainer

from takesmith.bridge.audio.chunks import BrokenFile, check_shape
from takesmith.bridge.audio.metadata import Cue, Metadata, from_tags
from takesmith.bridge.audio.packets import Packets, open_media, shape
from takesmith.bridge.audio.spool import Spool
from takesmith.bridge.audio.timeline import filled
from takesmith.source import Audio, Source

# FFmpeg's names for the bits of WAV's channel mask.
_SPEAKERS = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR"
_BITS = {name: 1 << bit for bit, name in enumerate(_SPEAKERS.split())}
_LONGEST_OGG_PAGE, _LAST_PAGE = 65_307, 0x04
_BATCH_FRAMES = 1 << 16
_VOTERS = 9  # frames that settle the rate and the layout, since the very first may be damaged


@dataclass(frozen=True)
class Decoded:
    source: Source
    metadata: Metadata
    warnings: list[str]
    codec: str
    is_cut: bool


def decode(path: Path, scratch: Path, start: int = 0, stop: int = 0) -> Decoded:
    """The first audio stream, in time with its file. `start` and `stop` leave bytes out."""
    with open_media(path, start, stop) as container:
        packets = Packets(container, path)
        frames = packets.frames()
        opening = list(islice(frames, _VOTERS))
        if not opening:
            raise BrokenFile("has no audio that can be decoded")
        usual = max(opening, key=lambda frame: [*map(shape, opening)].count(shape(frame)))
        rate, channels = usual.sample_rate, usual.layout.nb_channels
        check_shape(rate, channels)
        warnings: list[str] = []
        sound = Spool(scratch)(_blocks(chain(opening, frames), usual, warnings), rate, channels)
        source, gaps = filled(sound, packets.gaps, packets.padding)
        if (count := len(container.streams.audio)) > 1:
            warnings.append(f"only the first of {count} audio streams is used")
        is_cut = packets.is_cut or (container.format.name == "ogg" and not _ogg_is_closed(path))
        metadata = _metadata(container, usual)
        return Decoded(source, metadata, gaps + warnings, packets.stream.name or "", is_cut)


def _ogg_is_closed(path: Path) -> bool:
    """Ogg states no length, but flags its last page (RFC 3533, section 6)."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _LONGEST_OGG_PAGE, 0))
        _, _, page = file.read().rpartition(b"OggS\0")
    flags, segments = int.from_bytes(page[:1]), int.from_bytes(page[21:22])
    return bool(flags & _LAST_PAGE) and len(page) >= 22 + segments + sum(page[22:][:segments])


def _blocks(
    frames: Iterable[av.AudioFrame], usual: av.AudioFrame, warnings: list[str]
) -> Iterator[Audio]:
    """Everything at the usual frame's rate and layout."""
    for run_shape, run in groupby(frames, shape):
        if run_shape != shape(usual):
            warnings.append("its rate or its channels change, and were converted")
        resampler = av.AudioResampler("flt", usual.layout, usual.sample_rate, _BATCH_FRAMES)
        for frame in chain(run, [None]):
            if frame is not None:
                frame.pts = None
            try:
                converted = resampler.resample(frame)
            except (av.FFmpegError, ValueError) as error:
                raise BrokenFile("is damaged: its channels or its rate change midway") from error
            for out in converted:
                yield out.to_ndarray().reshape(-1, usual.layout.nb_channels).T


def _metadata(container: InputContainer, frame: av.AudioFrame) -> Metadata:
    bits = [_BITS.get(channel.name, 0) for channel in frame.layout.channels]
    cues = tuple(
        Cue(
            round(chapter["start"] * (chapter["time_base"] or 0) * frame.sample_rate),
            chapter["metadata"].get("title", ""),
        )
        # PyAV 15, the last for Apple silicon on macOS 13, has no chapters.
        for chapter in (container.chapters() if hasattr(container, "chapters") else ())
        if chapter["start"] >= 0
    )
    tags = {**container.streams.audio[0].metadata, **container.metadata}
    mask = sum(bits) if all(bits) and bits == sorted(set(bits)) else 0
    return from_tags(tags, channel_mask=mask, cues=cues)

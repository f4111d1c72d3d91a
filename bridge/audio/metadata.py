"""What a file says about its audio, in a form that every container can take from."""

import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

BEXT_TIME = slice(338, 346)  # EBU Tech 3285: samples since midnight
TIME_TAG = "time_reference"  # where a container has only tags, as ffmpeg names it

# These count from the start of the whole recording. Cues are written afresh; loops are dropped.
_POSITIONAL = (b"cue ", b"adtl", b"plst", b"smpl", b"acid")
_IXML_TIMES = (
    (b"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO", b"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI"),
    (b"BWF_TIME_REFERENCE_LOW", b"BWF_TIME_REFERENCE_HIGH"),
)
_IXML_SYNC_POINTS = re.compile(rb"<SYNC_POINT_LIST>[^\0]{0,65536}?</SYNC_POINT_LIST>")
# They describe how the old file was made, and would be wrong in the new one.
_STALE_TAG = re.compile(
    r"encoder|major_brand|minor_version|compatible_brands|handler_name|vendor_id|duration|language"
    r"|itunsmpb|itunnorm|replaygain_.*|r128_.*|id3v2_priv.*|metadata_block_picture"
    r"|waveformatextensible_channel_mask|time_reference|chapter\d+(name)?"
)


@dataclass(frozen=True)
class Cue:
    """A marker, or a region if it has a length. Both numbers count frames."""

    frame: int
    label: str = ""
    length: int = 0
    note: str = ""


@dataclass(frozen=True)
class Metadata:
    """`chunks` holds WAV chunks by name, and a WAV output gets those back byte for byte."""

    channel_mask: int = 0
    ambisonic: bool = False
    time_reference: int | None = None
    cues: tuple[Cue, ...] = ()
    tags: Mapping[str, str] = field(default_factory=dict)
    chunks: Mapping[bytes, bytes] = field(default_factory=dict)

    def excerpt(self, first_frame: int, frames: int) -> "Metadata":
        """The same for a part of the audio, so that the part still spots to its place."""
        if first_frame == 0 and all(cue.frame + cue.length <= frames for cue in self.cues):
            return self
        cues = []
        for cue in self.cues:
            start = cue.frame - first_frame
            stop = min(start + cue.length, frames)
            if 0 <= start <= frames or start < 0 < stop:
                cues.append(replace(cue, frame=max(start, 0), length=stop - max(start, 0)))
        chunks = {name: body for name, body in self.chunks.items() if name not in _POSITIONAL}
        if b"iXML" in chunks:
            chunks[b"iXML"] = _shift_ixml(chunks[b"iXML"], first_frame)
        time = self.time_reference
        time = None if time is None else (time + first_frame) % 2**64
        return replace(self, time_reference=time, cues=tuple(cues), chunks=chunks)

    def tags_with_time(self) -> dict[str, str]:
        time = {} if self.time_reference is None else {TIME_TAG: str(self.time_reference)}
        return {**self.tags, **time}


def from_tags(
    tags: Mapping[str, str],
    *,
    channel_mask: int = 0,
    cues: tuple[Cue, ...] = (),
    chunks: Mapping[bytes, bytes] | None = None,
) -> Metadata:
    """Metadata of a file that keeps its time reference in a `bext` chunk or among its tags."""
    chunks = chunks or {}
    lower = {key.lower(): value for key, value in tags.items()}
    time = None
    if len(stamp := chunks.get(b"bext", b"")[BEXT_TIME]) == 8:
        (time,) = struct.unpack("<Q", stamp)
    elif re.fullmatch(r"[0-9]{1,19}", lower.get(TIME_TAG, "")):
        time = int(lower[TIME_TAG])
    kept = {key: value for key, value in lower.items() if value and not _STALE_TAG.fullmatch(key)}
    return Metadata(channel_mask, False, time, cues, kept, chunks)


def decode_text(raw: bytes) -> str:
    """Text of no stated encoding, up to its terminator."""
    raw = raw.partition(b"\0")[0]
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def encode_text(text: str) -> bytes:
    return text.encode("utf-8", "replace") + b"\0"


def _shift_ixml(xml: bytes, frames: int) -> bytes:
    for names in _IXML_TIMES:
        low, high = (re.compile(rb"(?<=<%b>)\s*\d{1,20}(?=\s*<)" % name) for name in names)
        found_low, found_high = low.search(xml), high.search(xml)
        if found_low and found_high:
            time = ((int(found_high[0]) << 32) + int(found_low[0]) + frames) % 2**64
            xml = high.sub(b"%d" % (time >> 32), low.sub(b"%d" % (time % 2**32), xml))
    return _IXML_SYNC_POINTS.sub(b"", xml, count=1) if xml.count(b"_LIST>") < 64 else xml

"""The chunks of a WAV file that describe its audio: BWF, iXML, cues, loops and tags."""

import io
import struct
from collections.abc import Iterator, Mapping

from takesmith.bridge.audio import id3
from takesmith.bridge.audio.chunks import RIFF, Chunks
from takesmith.bridge.audio.metadata import (
    BEXT_TIME,
    TIME_TAG,
    Cue,
    Metadata,
    decode_text,
    encode_text,
    from_tags,
)

# Other chunks hold overviews, checksums or identities of the old samples, and would mislead.
CARRIED = frozenset(
    b"bext,iXML,axml,chna,dbmd,cart,_PMX,id3 ,cue ,plst,smpl,inst,acid,INFO,adtl".split(b",")
)
_LISTS = (b"INFO", b"adtl")
_INFO = {
    b"INAM": "title",
    b"IART": "artist",
    b"IPRD": "album",
    b"ICMT": "comment",
    b"ICOP": "copyright",
    b"ICRD": "date",
    b"IGNR": "genre",
    b"IENG": "engineer",
    b"IKEY": "keywords",
    b"ISBJ": "subject",
    b"IPRT": "track",
    b"ITRK": "track",
}
_CUE = struct.Struct("<II4sIII")
_BEXT_BYTES = 602


def read_metadata(chunks: Mapping[bytes, bytes], channel_mask: int) -> Metadata:
    info = _entries(chunks.get(b"INFO", b""))
    tags = {_INFO[name]: decode_text(text) for name, text in info if name in _INFO}
    tags |= id3.read_tags(chunks.get(b"id3 ", b""))
    return from_tags(tags, channel_mask=channel_mask, cues=_read_cues(chunks), chunks=chunks)


def build_chunks(metadata: Metadata) -> tuple[bytes, bytes]:
    """The chunks that go before the samples, and those that follow them."""
    chunks = dict(metadata.chunks)
    if metadata.time_reference is not None:
        bext = bytearray(chunks.get(b"bext", b"").ljust(_BEXT_BYTES, b"\0"))
        bext[BEXT_TIME] = struct.pack("<Q", metadata.time_reference)
        chunks[b"bext"] = bytes(bext)
    if metadata.cues and b"cue " not in chunks:
        chunks |= _build_cues(metadata.cues)
    if metadata.tags and b"INFO" not in chunks and b"id3 " not in chunks:
        names = {key: name for name, key in _INFO.items()}
        chunks[b"INFO"] = b"".join(
            RIFF.wrap(names[key], encode_text(value))
            for key, value in metadata.tags.items()
            if key in names
        )
    if _needs_id3(metadata):
        chunks[b"id3 "] = id3.build_tag(metadata.tags_with_time())
    wrapped = {
        name: RIFF.wrap(b"LIST", name + body) if name in _LISTS else RIFF.wrap(name, body)
        for name, body in chunks.items()
        if body
    }
    return wrapped.pop(b"bext", b""), b"".join(wrapped.values())


def _needs_id3(metadata: Metadata) -> bool:
    """Whether to write a fresh ID3 tag. The old one, pictures and all, is kept if it is right."""
    if b"id3 " not in metadata.chunks:
        return bool(metadata.tags.keys() - _INFO.values())
    stated = id3.read_tags(metadata.chunks[b"id3 "]).get(TIME_TAG)
    return stated not in (None, str(metadata.time_reference))


def _entries(body: bytes) -> Iterator[tuple[bytes, bytes]]:
    chunks = Chunks(io.BytesIO(body), RIFF, 0)
    return ((name, chunks.body()) for name, _ in chunks)


def _read_cues(chunks: Mapping[bytes, bytes]) -> tuple[Cue, ...]:
    table = chunks.get(b"cue ", b"")[4:]
    details = {(name, body[:4]): body[4:] for name, body in _entries(chunks.get(b"adtl", b""))}
    cues = []
    for number, *_, frame in _CUE.iter_unpack(table[: len(table) - len(table) % _CUE.size]):
        label, region, note = (
            details.get((name, struct.pack("<I", number)), b"")
            for name in (b"labl", b"ltxt", b"note")
        )
        length = int.from_bytes(region[:4], "little")
        cues.append(Cue(frame, decode_text(label), length, decode_text(note)))
    return tuple(cues)


def _build_cues(cues: tuple[Cue, ...]) -> dict[bytes, bytes]:
    points, details = [], []
    for number, cue in enumerate((cue for cue in cues if cue.frame + cue.length < 2**32), 1):
        points.append(_CUE.pack(number, cue.frame, b"data", 0, 0, cue.frame))
        if cue.length:
            details.append(RIFF.wrap(b"ltxt", struct.pack("<II4s8x", number, cue.length, b"rgn ")))
        for name, text in ((b"labl", cue.label), (b"note", cue.note)):
            if text:
                details.append(RIFF.wrap(name, struct.pack("<I", number) + encode_text(text)))
    return {b"cue ": struct.pack("<I", len(points)) + b"".join(points), b"adtl": b"".join(details)}

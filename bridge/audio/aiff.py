"""AIFF and AIFF-C headers."""

import struct
from typing import IO, Literal

from takesmith.bridge.audio import caf, id3
from takesmith.bridge.audio.chunks import IFF, BrokenFile, Chunks, Header, sample_encoding
from takesmith.bridge.audio.metadata import TIME_TAG, Cue, Metadata, decode_text, from_tags
from takesmith.bridge.audio.pcm import Encoding

MAX_BYTES = 0x7FFFFFFF  # sizes are signed
_COMMON = struct.Struct(">HIHHQ")  # the rate is an 80-bit float: exponent, then mantissa
_EXPONENT_BIAS = 16383 + 63
_AIFC_VERSION = bytes.fromhex("a2805140")
_TEXTS = {b"NAME": "title", b"AUTH": "artist", b"(c) ": "copyright", b"ANNO": "comment"}
# Kind, width (0: as the header says) and byte order of each uncompressed AIFF-C type.
_TYPES: dict[bytes, tuple[Literal["i", "u", "f"], int, Literal["<", ">"]]] = {
    b"none": ("i", 0, ">"),
    b"twos": ("i", 0, ">"),
    b"sowt": ("i", 0, "<"),
    b"raw ": ("u", 1, ">"),
    b"in24": ("i", 3, ">"),
    b"in32": ("i", 4, ">"),
    b"42n1": ("i", 3, "<"),
    b"42ni": ("i", 3, "<"),
    b"23ni": ("i", 4, "<"),
    b"fl32": ("f", 4, ">"),
    b"fl64": ("f", 8, ">"),
}


def read_header(file: IO[bytes]) -> Header:
    file.seek(8)
    is_aifc = file.read(4) == b"AIFC"
    chunks = Chunks(file, IFF, 12)
    found, samples, stated = {}, None, 0
    for name, size in chunks:
        if name == b"SSND" and samples is None:
            file.seek(chunks.position)
            samples, stated = chunks.samples(size, skip=8 + int.from_bytes(file.read(4))), size
        elif name.upper() in (b"COMM", b"MARK", b"CHAN", b"ID3 ") or name in _TEXTS:
            found[name if name in _TEXTS else name.upper()] = chunks.body()
    common = found.get(b"COMM", b"")
    if len(common) < _COMMON.size or samples is None:
        raise BrokenFile("is a broken AIFF file: its description or its audio is missing")
    channels, frames, bits, exponent, mantissa = _COMMON.unpack_from(common)
    rate = mantissa * 2.0 ** min(exponent - _EXPONENT_BIAS, 0)
    offset, size = samples
    encoding = None
    if stored := _TYPES.get(common[18:22].lower() if is_aifc else b"none"):
        kind, width, order = stored
        encoding = sample_encoding(kind, width or (bits + 7) // 8, order)
        if size <= stated:  # or both numbers are placeholders
            size = min(size, frames * channels * encoding.width or size)
    tag = found.get(b"ID3 ", b"")
    metadata = from_tags(
        {key: decode_text(found.get(name, b"")) for name, key in _TEXTS.items()}
        | id3.read_tags(tag),
        channel_mask=caf.read_layout(found.get(b"CHAN", b"")),
        cues=_read_cues(found.get(b"MARK", b"")),
        chunks={b"id3 ": tag} if tag else {},
    )
    return Header(rate, channels, encoding, offset, size, metadata, tuple(chunks.warnings))


def build(
    sample_rate: int, channels: int, frames: int, encoding: Encoding, metadata: Metadata
) -> tuple[bytes, bytes]:
    """What goes before the samples and what follows them. Float samples need AIFF-C."""
    size = frames * channels * encoding.width
    tail = bytes(size % 2) + _build_metadata(metadata)
    if size + len(tail) > MAX_BYTES - 1024:
        raise BrokenFile("would pass 2 GiB, which is all that AIFF holds; write .wav or .caf")
    shift = 64 - sample_rate.bit_length()
    common = _COMMON.pack(
        channels, frames, 8 * encoding.width, _EXPONENT_BIAS - shift, sample_rate << shift
    )
    if encoding.is_float:
        head = b"AIFC" + IFF.wrap(b"FVER", _AIFC_VERSION) + IFF.wrap(b"COMM", common + b"fl32\0\0")
    else:
        head = b"AIFF" + IFF.wrap(b"COMM", common)
    if metadata.channel_mask:
        head += IFF.wrap(b"CHAN", caf.build_layout(metadata.channel_mask))
    head += struct.pack(">4sI8x", b"SSND", 8 + size)
    return struct.pack(IFF.head, b"FORM", len(head) + size + len(tail)) + head, tail


def _read_cues(body: bytes) -> tuple[Cue, ...]:
    cues, position = [], 2
    for _ in range(int.from_bytes(body[:2])):
        if position + 7 > len(body):
            break
        frame, length = struct.unpack_from(">2xIB", body, position)
        cues.append(Cue(frame, decode_text(body[position + 7 : position + 7 + length])))
        position += 6 + (length + 2) // 2 * 2
    return tuple(cues)


def _build_metadata(metadata: Metadata) -> bytes:
    markers = []
    for number, cue in enumerate(metadata.cues[:0x7FFF], 1):
        label = cue.label.encode("utf-8", "replace")[:255].decode(errors="ignore").encode()
        marker = struct.pack(">HIB", number, cue.frame, len(label)) + label
        markers.append(marker + bytes(len(marker) % 2))
    built = IFF.wrap(b"MARK", len(markers).to_bytes(2) + b"".join(markers)) if markers else b""
    tags, tag = metadata.tags_with_time(), metadata.chunks.get(b"id3 ", b"")
    held = id3.read_tags(tag)
    if any(held.get(key) != tags.get(key) for key in (*tags, TIME_TAG)):
        tag = id3.build_tag(tags)
    return built + (IFF.wrap(b"ID3 ", tag) if tag else b"")

"""Core Audio Format headers, after Apple's specification 1.0."""

import struct
from typing import IO

from takesmith.bridge.audio.chunks import BrokenFile, Chunks, Framing, Header, sample_encoding
from takesmith.bridge.audio.metadata import Cue, Metadata, decode_text, encode_text, from_tags
from takesmith.bridge.audio.pcm import Encoding

_FRAMING = Framing(">4sQ", align=1)
_DESCRIPTION = struct.Struct(">d4sIIIII")
_MARKER = struct.Struct(">4sdI12x")
_STRING = struct.Struct(">IQ")
_UNKNOWN_SIZE = 2**64 - 1
_IS_FLOAT, _IS_LITTLE_ENDIAN = 1, 2
_EDIT_COUNT = bytes(4)
_BY_DESCRIPTIONS, _BY_BITMAP = 0, 1 << 16
# Apple's named layouts whose channels are in WAV's order, with WAV's mask for each.
_MASKS = {100: 0x4, 101: 0x3, 108: 0x33, 113: 0x7, 115: 0x107, 117: 0x37, 121: 0x3F, 126: 0xFF}
_TAG_NAMES = {"comments": "comment", "track number": "track", "year": "date"}


def read_header(file: IO[bytes]) -> Header:
    chunks = Chunks(file, _FRAMING, 8)
    found, samples = {}, None
    for name, size in chunks:
        if name == b"data" and samples is None:
            samples = chunks.samples(None if size == _UNKNOWN_SIZE else size, skip=len(_EDIT_COUNT))
        elif name in (b"desc", b"chan", b"info", b"mark", b"strg"):
            found[name] = chunks.body()
    if len(found.get(b"desc", b"")) < _DESCRIPTION.size or samples is None:
        raise BrokenFile("is a broken CAF file: its description or its audio is missing")
    rate, codec, flags, frame_bytes, _, channels, bits = _DESCRIPTION.unpack_from(found[b"desc"])
    encoding = None
    if codec == b"lpcm" and channels:
        if frame_bytes % channels or bits * channels > 8 * frame_bytes:
            raise BrokenFile("is a broken CAF file: its header is inconsistent")
        encoding = sample_encoding(
            "f" if flags & _IS_FLOAT else "i",
            frame_bytes // channels,
            "<" if flags & _IS_LITTLE_ENDIAN else ">",
        )
    words = [decode_text(word) for word in found.get(b"info", b"")[4:].split(b"\0")]
    pairs = zip(words[::2], words[1::2], strict=False)
    metadata = from_tags(
        {_TAG_NAMES.get(key, key): value for key, value in pairs},
        channel_mask=read_layout(found.get(b"chan", b"")),
        cues=_read_cues(found.get(b"mark", b""), found.get(b"strg", b"")),
    )
    return Header(rate, channels, encoding, *samples, metadata, tuple(chunks.warnings))


def build(
    sample_rate: int, channels: int, frames: int, encoding: Encoding, metadata: Metadata
) -> tuple[bytes, bytes]:
    """What goes before the samples and what follows them."""
    frame_bytes = channels * encoding.width
    flags = _IS_FLOAT * encoding.is_float + _IS_LITTLE_ENDIAN * (encoding.order == "<")
    fields = (sample_rate, b"lpcm", flags, frame_bytes, 1, channels, 8 * encoding.width)
    chunks = {b"desc": _DESCRIPTION.pack(*fields)}
    if metadata.channel_mask:
        chunks[b"chan"] = build_layout(metadata.channel_mask)
    if tags := metadata.tags_with_time():
        names = {key: name for name, key in _TAG_NAMES.items()}
        words = (encode_text(names.get(key, key)) + encode_text(tags[key]) for key in tags)
        chunks[b"info"] = struct.pack(">I", len(tags)) + b"".join(words)
    if metadata.cues:
        chunks |= _build_cues(metadata.cues)
    head = b"caff\0\1\0\0" + b"".join(_FRAMING.wrap(*chunk) for chunk in chunks.items())
    size = len(_EDIT_COUNT) + frames * frame_bytes
    return head + struct.pack(_FRAMING.head, b"data", size) + _EDIT_COUNT, b""


def read_layout(body: bytes) -> int:
    """WAV's channel mask for a Core Audio layout, or 0 if its order is not WAV's."""
    if len(body) < 12:
        return 0
    tag, bitmap = struct.unpack_from(">II", body)
    if tag == _BY_DESCRIPTIONS:
        labels = [int.from_bytes(body[at : at + 4]) for at in range(12, len(body), 20)]
        in_order = labels == sorted(set(labels) & set(range(1, 19)))
        return sum(1 << label - 1 for label in labels) if in_order else 0
    return int(bitmap) if tag == _BY_BITMAP else _MASKS.get(tag >> 16, 0)


def build_layout(channel_mask: int) -> bytes:
    return struct.pack(">III", _BY_BITMAP, channel_mask, 0)


def _read_cues(markers: bytes, strings: bytes) -> tuple[Cue, ...]:
    count = min(int.from_bytes(strings[:4]), max(len(strings) - 4, 0) // _STRING.size)
    table_end = 4 + count * _STRING.size
    starts = {key: table_end + at for key, at in _STRING.iter_unpack(strings[4:table_end])}
    table = markers[8:]
    cues = []
    for _, frame, key in _MARKER.iter_unpack(table[: len(table) - len(table) % _MARKER.size]):
        start = starts.get(key, len(strings))
        if 0 <= frame < 2**63:
            cues.append(Cue(round(frame), decode_text(strings[start : start + 1024])))
    return tuple(cues)


def _build_cues(cues: tuple[Cue, ...]) -> dict[bytes, bytes]:
    markers, table, texts = bytearray(), bytearray(), bytearray()
    for key, cue in enumerate(cues, 1):
        markers += _MARKER.pack(b"", cue.frame, key)
        table += _STRING.pack(key, len(texts))
        texts += encode_text(cue.label)
    count = struct.pack(">I", len(cues))
    return {b"strg": count + table + texts, b"mark": bytes(4) + count + markers}

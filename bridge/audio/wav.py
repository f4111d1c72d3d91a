"""WAV headers: RIFF, RIFX, WAVE_FORMAT_EXTENSIBLE, RF64 and Wave64."""

import struct
from dataclasses import replace
from typing import IO, Literal

from takesmith.bridge.audio import wav_metadata
from takesmith.bridge.audio.chunks import (
    IFF,
    RIFF,
    BrokenFile,
    Chunks,
    Framing,
    Header,
    sample_encoding,
)
from takesmith.bridge.audio.metadata import Metadata
from takesmith.bridge.audio.pcm import Encoding

MAX_RIFF_BYTES = 0xFFFFFFFF
_UNKNOWN_SIZE = 0xFFFFFFFF
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SPEAKER_GUID = bytes.fromhex("00001000800000aa00389b71")
_AMBISONIC_GUID = bytes.fromhex("2107d3118644c8c1ca000000")
_WAVE64 = Framing("<4s12xQ", align=8, counts_head=True)  # each GUID starts with the RIFF name
_PLAIN_MASKS = {1: 0x4, 2: 0x3}


def read_header(file: IO[bytes]) -> Header:
    file.seek(0)
    magic = file.read(4)
    order: Literal["<", ">"] = ">" if magic == b"RIFX" else "<"
    framing = {b"RIFX": IFF, b"riff": _WAVE64}.get(magic, RIFF)
    chunks = Chunks(file, framing, 40 if framing is _WAVE64 else 12)
    fmt, long_size, samples = b"", None, None
    kept: dict[bytes, bytes] = {}
    for name, size in chunks:
        if name == b"fmt " and not fmt:
            fmt = chunks.body()
        elif name == b"ds64":
            long_size = int.from_bytes(chunks.body()[8:16], "little")
        elif name == b"data" and samples is None:
            samples = chunks.samples(_data_size(size, long_size, chunks))
        elif name == b"LIST" and framing is RIFF:
            body = chunks.body()
            if body[:4] in wav_metadata.CARRIED:
                kept[body[:4]] = kept.get(body[:4], b"") + body[4:] + bytes(len(body) % 2)
        elif (name := name.replace(b"ID3", b"id3")) in wav_metadata.CARRIED and order == "<":
            kept[name] = chunks.body()
    if len(fmt) < 16:
        raise BrokenFile("is a broken WAV file: its header has no format chunk")
    if samples is None:
        raise BrokenFile("is a broken WAV file: it has no data chunk, so no audio")

    code, channels, rate, _, frame_bytes, bits = struct.unpack_from(f"{order}HHIIHH", fmt)
    mask = 0
    if code == _EXTENSIBLE and len(fmt) >= 40:
        mask, code = struct.unpack_from(f"{order}II", fmt, 20)
    encoding = None
    if code in (_PCM, _FLOAT) and channels:
        width, spare = divmod(frame_bytes, channels)
        if spare or not 0 < bits <= 8 * width:
            raise BrokenFile(
                f"is a broken WAV file: its header is inconsistent, with {channels} channels"
                f" of {bits} bits in frames of {frame_bytes} bytes"
            )
        encoding = sample_encoding(
            "f" if code == _FLOAT else "i" if width > 1 else "u", width, order
        )
    metadata = wav_metadata.read_metadata(kept, mask)
    metadata = replace(metadata, ambisonic=fmt[28:40] == _AMBISONIC_GUID)
    return Header(rate, channels, encoding, *samples, metadata, tuple(chunks.warnings))


def build(
    sample_rate: int, channels: int, frames: int, encoding: Encoding, metadata: Metadata
) -> tuple[bytes, bytes]:
    """What goes before the samples and what follows them. Past 4 GiB the file is RF64."""
    size = frames * channels * encoding.width
    before, after = wav_metadata.build_chunks(metadata)
    head = RIFF.wrap(b"fmt ", _format(sample_rate, channels, encoding, metadata))
    if encoding.is_float:
        head += RIFF.wrap(b"fact", struct.pack("<I", min(frames, _UNKNOWN_SIZE)))
    head += before
    tail = bytes(size % 2) + after
    total = len(b"WAVE") + len(head) + 8 + size + len(tail)
    if total < MAX_RIFF_BYTES:
        start = struct.pack("<4sI4s", b"RIFF", total, b"WAVE")
    else:
        ds64 = RIFF.wrap(b"ds64", struct.pack("<QQQI", total + 36, size, frames, 0))
        start, size = struct.pack("<4sI4s", b"RF64", _UNKNOWN_SIZE, b"WAVE") + ds64, _UNKNOWN_SIZE
    return start + head + struct.pack("<4sI", b"data", size), tail


def _data_size(stated: int, long_size: int | None, chunks: Chunks) -> int | None:
    if stated == _UNKNOWN_SIZE:
        return long_size or None
    if chunks.framing is _WAVE64:
        return stated
    # Some recorders carry on past 4 GiB and let the 32-bit size wrap round.
    return stated + (max(chunks.end - chunks.position - stated, 0) >> 32 << 32)


def _format(sample_rate: int, channels: int, encoding: Encoding, metadata: Metadata) -> bytes:
    code, bits = _FLOAT if encoding.is_float else _PCM, 8 * encoding.width
    frame_bytes = channels * encoding.width
    fields = struct.pack(
        "<HIIHH", channels, sample_rate, sample_rate * frame_bytes, frame_bytes, bits
    )
    mask = metadata.channel_mask
    if channels <= 2 and mask in (0, _PLAIN_MASKS[channels]) and not metadata.ambisonic:
        return struct.pack("<H", code) + fields + (b"\0\0" if encoding.is_float else b"")
    guid = _AMBISONIC_GUID if metadata.ambisonic else _SPEAKER_GUID
    return (
        struct.pack("<H", _EXTENSIBLE) + fields + struct.pack("<HHII", 22, bits, mask, code) + guid
    )

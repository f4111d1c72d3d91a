"""The text frames of an ID3v2 tag, which WAV and AIFF files carry as a chunk."""

from collections.abc import Mapping

_FRAMES = {
    "title": b"TIT2",
    "artist": b"TPE1",
    "album": b"TALB",
    "album_artist": b"TPE2",
    "composer": b"TCOM",
    "copyright": b"TCOP",
    "date": b"TDRC",
    "disc": b"TPOS",
    "genre": b"TCON",
    "isrc": b"TSRC",
    "publisher": b"TPUB",
    "track": b"TRCK",
}
_KEYS = {frame: key for key, frame in _FRAMES.items()} | {b"TYER": "date"}
_ENCODINGS = ("latin-1", "utf-16", "utf-16-be", "utf-8")
_UTF8 = b"\3"
HEAD_BYTES = 10


def tag_size(head: bytes) -> int:
    """The length of the tag that starts with these bytes, or 0 if they start none."""
    if len(head) < HEAD_BYTES or not head.startswith(b"ID3"):
        return 0
    has_footer = head[3] >= 4 and head[5] & 0x10
    return HEAD_BYTES * (2 if has_footer else 1) + _from_seven_bits(head[6:10])


def read_tags(tag: bytes) -> dict[str, str]:
    """The plain text of versions 2.3 and 2.4. Whatever else the tag holds stays in its bytes."""
    tags: dict[str, str] = {}
    if tag[:4] not in (b"ID3\3", b"ID3\4"):
        return tags
    position = HEAD_BYTES
    while len(head := tag[position : position + HEAD_BYTES]) == HEAD_BYTES and head[0]:
        name = head[:4]
        size = _from_seven_bits(head[4:8]) if tag[3] == 4 else int.from_bytes(head[4:8])
        position += HEAD_BYTES + size
        body = tag[position - size : position]
        if not body or body[0] >= len(_ENCODINGS) or head[9]:  # flags mean packed contents
            continue
        text = body[4 if name == b"COMM" else 1 :].decode(_ENCODINGS[body[0]], "replace")
        first, _, rest = text.replace("\ufeff", "").rstrip("\0").partition("\0")
        if name in (b"TXXX", b"COMM"):
            tags[first.lower() or "comment"] = rest
        elif name in _KEYS:
            tags[_KEYS[name]] = first
    return tags


def build_tag(tags: Mapping[str, str]) -> bytes:
    """A version 2.4 tag."""
    frames = b""
    for key, value in tags.items():
        name = b"COMM" if key == "comment" else _FRAMES.get(key, b"TXXX")
        lead = {b"COMM": "XXX\0", b"TXXX": f"{key.upper()}\0"}.get(name, "")
        body = _UTF8 + (lead + value).encode("utf-8", "replace")
        frames += name + _to_seven_bits(len(body)) + b"\0\0" + body
    return b"ID3\4\0\0" + _to_seven_bits(len(frames)) + frames


def _from_seven_bits(raw: bytes) -> int:
    return sum((octet & 0x7F) << 7 * index for index, octet in enumerate(reversed(raw)))


def _to_seven_bits(number: int) -> bytes:
    return bytes(number >> shift & 0x7F for shift in (21, 14, 7, 0))

"""The text frames of an ID3v2 tag, which WAV and AIFF files carry as a chunk."""

from collections.abc import Mapping
from functools import cache
from io import BytesIO
from typing import Any

_FRAMES = {
    "title": "TIT2",
    "artist": "TPE1",
    "album": "TALB",
    "album_artist": "TPE2",
    "composer": "TCOM",
    "copyright": "TCOP",
    "date": "TDRC",
    "disc": "TPOS",
    "genre": "TCON",
    "isrc": "TSRC",
    "publisher": "TPUB",
    "track": "TRCK",
}
_KEYS = {frame: key for key, frame in _FRAMES.items()} | {"TYER": "date"}
HEAD_BYTES = 10


def tag_size(head: bytes) -> int:
    """The length of the tag that starts with these bytes, or 0 if they start none."""
    if len(head) < HEAD_BYTES or not head.startswith(b"ID3"):
        return 0
    has_footer = head[3] >= 4 and head[5] & 0x10
    size = sum((octet & 0x7F) << 7 * index for index, octet in enumerate(head[9:5:-1]))
    return HEAD_BYTES * (2 if has_footer else 1) + size


@cache
def _frames() -> dict[str, Any]:
    """A date stays text, as mutagen's own frame would drop "about 1936"."""
    from mutagen import id3

    return id3.Frames_2_2 | id3.Frames | {"TDRC": type("TDRC", (id3.TextFrame,), {})}


def read_tags(tag: bytes) -> dict[str, str]:
    """The plain text. Whatever else the tag holds stays in its bytes."""
    if not (size := tag_size(tag)):
        return {}
    from mutagen import MutagenError, id3

    try:  # a tag may have been cut short after its text
        frames = id3.ID3(BytesIO(tag.ljust(size, b"\0")), _frames(), False, load_v1=False)
    except MutagenError:
        return {}
    return {
        _KEYS.get(frame.FrameID) or frame.desc.lower() or "comment": frame.text[0]
        for frame in frames.values()
        if frame.FrameID in (*_KEYS, "TXXX", "COMM") and frame.text
    }


def build_tag(tags: Mapping[str, str]) -> bytes:
    """A version 2.4 tag."""
    from mutagen import id3

    tag, file = id3.ID3(), BytesIO()
    for pair in tags.items():
        key, value = (text.encode("utf-8", "replace").decode() for text in pair)
        name = "COMM" if key == "comment" else _FRAMES.get(key, "TXXX")
        described = {"desc": key.upper()} if name == "TXXX" else {}
        tag.add(_frames()[name](encoding=id3.Encoding.UTF8, text=value, **described))
    tag.save(file, padding=lambda _: 0)
    return file.getvalue()

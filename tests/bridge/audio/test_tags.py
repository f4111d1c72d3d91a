"""Tags as taggers really write them."""

import io
import struct

import numpy as np
import pytest
import soundfile

from takesmith.bridge.audio import flac, id3


def tag(*frames, version=3, claimed=0):
    body = b"".join(name + len(text).to_bytes(4) + b"\0\0" + text for name, text in frames)
    size = bytes((len(body) + claimed) >> shift & 0x7F for shift in (21, 14, 7, 0))
    return b"ID3" + bytes([version, 0, 0]) + size + body


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (tag((b"TIT2", b"\0Caf\xe9")), {"title": "Café"}),
        (tag((b"TPE1", b"\1" + "誰か".encode("utf-16"))), {"artist": "誰か"}),
        (tag((b"TPE1", b"\1" + "Ada".encode("utf-16-le"))), {"artist": "Ada"}),
        (tag((b"TDRC", b"\3about 1936"), version=4), {"date": "about 1936"}),
        (tag((b"TYER", b"\0001936"), (b"TCON", b"\0(32)")), {"date": "1936", "genre": "(32)"}),
        (tag((b"COMM", b"\0\0\0\0\0take 3")), {"comment": "take 3"}),
        (tag((b"TXXX", b"\0REEL\0A7"), (b"APIC", b"\7torn")), {"reel": "A7"}),
        (tag((b"TIT2", b"\0Song"), claimed=5000), {"title": "Song"}),
        (tag((b"TALB", b"\0" + b"a" * 300), version=4), {"album": "a" * 300}),  # sizes of 8 bits
        (b"ID3\2\0\0\0\0\0\x0bTT2\0\0\5\0Song", {"title": "Song"}),
        (b"ID3\x09" + bytes(20), {}),
        (b"", {}),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_an_id3_tag_is_read(given, expected):
    assert id3.read_tags(given) == expected


def test_an_id3_tag_gives_back_what_went_in():
    tags = {"title": "Café", "date": "spring '69", "comment": "a\nb", "time_reference": "5"}
    assert id3.read_tags(id3.build_tag(tags)) == tags


def test_flac_comments_in_a_code_page_are_read_past_a_torn_cue_sheet():
    soundfile.write(file := io.BytesIO(), np.zeros(64), 8000, format="FLAC")
    comments = [b"TITLE=Caf\xe9", "ARTIST=誰か".encode(), b"artist=another", b"TRACKNUMBER=2"]
    body = struct.pack("<2I", 0, 4) + b"".join(struct.pack("<I", len(c)) + c for c in comments)
    blocks = b"\5\0\0\2xx" + b"\x84" + len(body).to_bytes(3) + body
    metadata = flac.read_metadata(io.BytesIO(file.getvalue()[:42] + blocks), 0, 8000, 1)
    assert metadata.tags == {"title": "Café", "artist": "誰か", "track": "2"}

"""A chunk in a WAV result that says which preset made it, and from what."""

from contextlib import suppress
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from takesmith.bridge.audio.chunks import RIFF, Chunks
from takesmith.bridge.audio.metadata import Metadata

_CHUNK = b"tksm"
_VERSION = (2).to_bytes(4, "little")
_PRESET_BYTES = 8


class Origin(NamedTuple):
    """Both are digests. They are empty in a chunk of another version."""

    preset: bytes
    recipe: bytes  # of the input and the settings, if a command made it

    @classmethod
    def of(cls, preset: str, recipe: bytes = b"") -> "Origin":
        return cls(sha256(ascii(preset).encode()).digest()[:_PRESET_BYTES], recipe)


def marked(metadata: Metadata, origin: Origin) -> Metadata:
    return replace(metadata, chunks={**metadata.chunks, _CHUNK: _VERSION + b"".join(origin)})


def origin_of(result: Path) -> Origin | None:
    """None unless Takesmith made the file, and chose its name."""
    if not result.is_file():  # opening a pipe would wait for ever
        return None
    with suppress(OSError), result.open("rb") as file:
        if file.read(12)[8:] != b"WAVE":
            return None
        chunks, long_size = Chunks(file, RIFF, 12), 0
        for name, _ in chunks:
            if name == b"ds64":
                long_size = int.from_bytes(chunks.body()[8:16], "little")
            elif name == b"data" and long_size:
                chunks.samples(long_size)
            elif name == _CHUNK:
                body = chunks.body()
                body = body.removeprefix(_VERSION) if body.startswith(_VERSION) else b""
                return Origin(body[:_PRESET_BYTES], body[_PRESET_BYTES:])
    return None

"""A chunk in a WAV result that says which recording it was made from."""

import hashlib
import io
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from takesmith.bridge.audio.chunks import RIFF, Chunks
from takesmith.bridge.audio.metadata import Metadata

_CHUNK = b"tksm"
_VERSION = (1).to_bytes(4, "little")
# Stored results depend on these. A file of up to 4 MiB counts whole; an hour of video stays quick.
_PLACES, _BYTES_EACH, _DIGEST_BYTES = 128, 1 << 15, 16


def identity(recording: Path) -> bytes:
    """A digest of the file's size and contents, which holds wherever it is moved or copied."""
    if not recording.is_file():  # opening a pipe would wait for ever
        raise FileNotFoundError(recording)
    with recording.open("rb") as file:
        size = file.seek(0, io.SEEK_END)
        digest = hashlib.sha256(size.to_bytes(8, "little"))
        for start in range(0, size, max(size // _PLACES, _BYTES_EACH)):
            file.seek(start)
            digest.update(file.read(_BYTES_EACH))
    return digest.digest()[:_DIGEST_BYTES]


def marked(metadata: Metadata, recording: Path) -> Metadata:
    with suppress(OSError):  # it was moved away while it was open
        return replace(metadata, chunks={**metadata.chunks, _CHUNK: _VERSION + identity(recording)})
    return metadata


def origin(result: Path) -> bytes | None:
    """The identity of what it was made from, or None if it does not say."""
    with suppress(OSError), result.open("rb") as file:
        chunks, long_size = Chunks(file, RIFF, 12), 0
        for name, _ in chunks:
            if name == b"ds64":
                long_size = int.from_bytes(chunks.body()[8:16], "little")
            elif name == b"data" and long_size:
                chunks.samples(long_size)
            elif name == _CHUNK and (body := chunks.body()).startswith(_VERSION):
                return body.removeprefix(_VERSION)
    return None

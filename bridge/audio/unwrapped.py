"""A file without what other programs have put round it: ID3 tags, and copies of its header."""

import io
from dataclasses import replace
from typing import IO

from takesmith.bridge.audio import id3
from takesmith.bridge.audio.chunks import MAX_METADATA_BYTES
from takesmith.bridge.audio.metadata import Metadata, from_tags

_HEAD_BYTES = 1 << 13
_MOST_TAGS = 16
_SIGNATURE_BYTES = 16


class Unwrapped:
    """Reads bytes `start` to `stop` as a file of their own, which begins with `head`."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.start, self.stop = file, 0, file.seek(0, io.SEEK_END)
        self._tags: list[tuple[int, int]] = []
        self.head = self._head_at(0)
        while (size := id3.tag_size(self.head)) and len(self._tags) < _MOST_TAGS:
            self._tags.append((self.start, size))
            following = self._head_at(self.start + size)
            padding = len(following) - len(following.lstrip(b"\0"))
            starts_with_zeros = b"ftyp" in following[:8] or following.startswith(b"\0\0\1\xba")
            self.start += size + (0 if starts_with_zeros else padding)
            self.head = self._head_at(self.start)
        # Into a pipe, libsndfile writes its header twice before the samples and once after them.
        signature = self.head[:_SIGNATURE_BYTES]
        size = self.head.find(signature, 1) if signature[:4] in (b"riff", b"caff") else -1
        self.was_piped = size > 0 and self._head_at(self.stop - size).startswith(signature)
        if self.was_piped:
            self.start, self.stop = self.start + size, self.stop - size

    def seek(self, position: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: self.start, io.SEEK_END: self.stop}[whence]
        return self.file.seek(origin + position) - self.start

    def read(self, size: int) -> bytes:
        return self.file.read(max(min(size, self.stop - self.file.tell()), 0))

    def tagged(self, metadata: Metadata) -> Metadata:
        """`metadata`, with whatever the tags in front add to it."""
        for start, size in self._tags:
            self.file.seek(start)
            tags = from_tags(id3.read_tags(self.file.read(min(size, MAX_METADATA_BYTES)))).tags
            metadata = replace(metadata, tags={**tags, **metadata.tags})
        return metadata

    def _head_at(self, position: int) -> bytes:
        self.file.seek(position)
        return self.file.read(_HEAD_BYTES)

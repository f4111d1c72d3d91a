"""FLAC and TTA files that were joined end to end. Their decoders stop after the first."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from takesmith.bridge.audio.bare import find
from takesmith.bridge.audio.chunks import BrokenFile
from takesmith.bridge.audio.spool import Spool
from takesmith.bridge.audio.unwrapped import Unwrapped

if TYPE_CHECKING:
    from takesmith.bridge.audio.compressed import Decoded

# Enough of each header that sound does not spell it by chance: FLAC's has the length of its first
# block, and TTA's the channels and the bits.
_SIGNATURE_BYTES = {b"fLaC": 8, b"TTA1": 10}


def starts_of_parts(inner: Unwrapped) -> list[int]:
    """Empty, unless there are several."""
    signature = inner.head[: _SIGNATURE_BYTES.get(inner.head[:4], 0)]
    starts = [inner.start]
    while signature and (start := find(inner.file, signature, starts[-1] + 1)) is not None:
        starts.append(start)
    return starts if len(starts) > 1 else []


def decode_parts(path: Path, scratch: Path, starts: list[int], stop: int) -> "Decoded":
    from takesmith.bridge.audio.compressed import decode

    parts = [decode(path, scratch, *span) for span in pairwise([*starts, stop])]
    (rate, channels), *others = {(part.source.sample_rate, part.source.channels) for part in parts}
    if others:
        raise BrokenFile("is several files joined, whose rates or channels differ")
    blocks = (block for part in parts for block in part.source.blocks())
    return replace(
        parts[0],
        source=Spool(scratch)(blocks, rate, channels),
        warnings=[warning for part in parts for warning in part.warnings],
        is_cut=any(part.is_cut for part in parts),
    )

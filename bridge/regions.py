"""Confines a change to parts of a recording."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from takesmith.bridge.job import Seconds
from takesmith.processor import blend
from takesmith.source import Audio, Source

FADE_S = 0.01


def confined(wet: Iterable[Audio], dry: Source, regions: Sequence[Seconds]) -> Iterator[Audio]:
    """`wet` inside the regions and exactly `dry` outside. The crossfades lie inside."""
    spans = _merged([(round(a * dry.sample_rate), round(b * dry.sample_rate)) for a, b in regions])
    fade = max(1.0, FADE_S * dry.sample_rate)
    start = 0
    for block in wet:
        stop = start + block.shape[-1]
        frames, weight = np.arange(start, stop), np.zeros(stop - start)
        for first, last in spans:
            if first < stop and last > start:
                # There is nothing to fade from at either end of the recording.
                rise = frames - first + (0.5 if first > 0 else np.inf)
                fall = last - frames - (0.5 if last < dry.frames else -np.inf)
                ramp = np.minimum(rise, fall) / min(fade, (last - first) / 2)
                weight += 0.5 - 0.5 * np.cos(np.pi * np.clip(ramp, 0, 1))
        yield blend(dry.read(start, stop), block, weight)
        start = stop


def _merged(spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for first, last in sorted(span for span in spans if span[1] > span[0]):
        if merged and first <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(last, merged[-1][1])
        else:
            merged.append((first, last))
    return merged

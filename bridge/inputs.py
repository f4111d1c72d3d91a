"""Opens an item's recording, and the part of it that is to be heard."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import takesmith
from takesmith.bridge.atomic import explaining
from takesmith.bridge.audio import AudioFile, open_audio, open_raw
from takesmith.bridge.job import Item, Seconds
from takesmith.errors import TakesmithError
from takesmith.source import Excerpt, Source


@contextmanager
def opened(item: Item) -> Iterator[AudioFile]:
    """The item's source. Its results' folder is made first, as it also holds temporary audio."""
    if item.source.exists():
        with explaining(item.folder):
            item.folder.mkdir(parents=True, exist_ok=True)
    opener = (
        open_raw(item.source, *item.raw)
        if item.raw
        else open_audio(item.source, scratch=item.folder)
    )
    with opener as file:
        yield file


@contextmanager
def opened_excerpt(item: Item) -> Iterator[Source]:
    with opened(item) as file:
        yield excerpt(file, item.start_s, item.end_s)


def excerpt(file: Source, start_s: float, end_s: float | None) -> Source:
    """The part that covers these times, as far as the recording goes."""
    start = max(0, math.floor(start_s * file.sample_rate + 1e-6))
    stop = file.frames if end_s is None else math.ceil(end_s * file.sample_rate - 1e-6)
    if start == 0 and stop >= file.frames:
        return file
    if start >= min(stop, file.frames):
        length_s = file.frames / file.sample_rate
        raise TakesmithError(f"the part to process lies outside its {length_s:.2f} s of audio")
    return Excerpt(file, start, min(stop, file.frames))


def learn_noise(file: Source, region: Seconds) -> Any:
    return takesmith.NoisePrint.learn(excerpt(file, *region))


def refuse_to_overwrite(target: Path, inputs: Iterable[Path]) -> None:
    if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
        raise TakesmithError(f"{target} is an input, and is never overwritten; choose another name")

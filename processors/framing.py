"""For methods that take a fixed shape: channel groups, and crossfaded windows of a long input."""

import threading
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from takesmith.source import Audio, Source
from takesmith.task import Plan, Task


def by_pairs(work: Callable[[Audio], np.ndarray], audio: Audio) -> np.ndarray:
    """Runs stereo `work` on the first two channels, and on each further one as mono.

    `work` returns (parts, 2, frames); the result is (parts, channels, frames).
    """
    paired = [work(audio[:2])] if len(audio) > 1 else []
    alone = audio[2 * len(paired) :]
    monos = [work(np.stack([row, row])).mean(axis=1, keepdims=True) for row in alone]
    return np.concatenate(paired + monos, axis=1)


def normalised(audio: Audio) -> tuple[Audio, np.float32]:
    """`audio` with its peak at one, where no power underflows, and the gain that undoes that."""
    peak = np.maximum(np.abs(audio).max(), np.float32(1e-30))
    return audio / peak, peak


def windowed(
    work: Callable[[Audio], np.ndarray],
    source: Source,
    task: Task,
    *,
    window: int,
    overlap: int,
) -> Plan:
    """The plan of a method that takes `window` frames at a time, crossfaded over `overlap`.

    `work` turns (channels, frames) into (parts, channels, frames). It gets a whole window unless
    the recording is shorter, since the last window reaches back instead of being padded.
    """
    stride = window - overlap
    last = max(0, -(-(source.frames - window) // stride))
    fade = (np.arange(overlap, dtype=np.float32) + 0.5) / overlap
    locks = [threading.Lock() for _ in range(last + 1)]

    @lru_cache(maxsize=task.threads + 2)  # two blocks need each window, maybe at the same time
    def compute(index: int) -> np.ndarray:
        first = max(0, min(index * stride, source.frames - window))
        audio = source.read(first, min(first + window, source.frames))
        return work(audio)[..., index * stride - first :]

    def shared(index: int) -> np.ndarray:
        with locks[index]:
            return compute(index)

    def stretch(index: int) -> np.ndarray:
        """From the start of one window to that of the next."""
        parts = shared(index)[..., : stride if index < last else None].copy()
        if index:
            before = shared(index - 1)[..., stride:]
            parts[..., :overlap] = before + fade * (parts[..., :overlap] - before)
        return parts

    def render(block: Audio, start: int) -> np.ndarray:
        stop = start + block.shape[-1]
        first, final = (min(frame // stride, last) for frame in (start, stop - 1))
        joined = np.concatenate([stretch(index) for index in range(first, final + 1)], axis=-1)
        return joined[..., start - first * stride : stop - first * stride]

    return Plan(render, block=stride)

"""A member as the analyses take it: one channel, at a known level."""

import numpy as np

from takesmith.dsp.levels import loud_level
from takesmith.source import Audio, Source
from takesmith.task import Task

CELL_S = 2048 / 44100


class Mono(Source):
    """The mean of the channels at a peak of about one. One that is wired backwards is turned."""

    def __init__(self, whole: Source) -> None:
        self.whole, self.channels = whole, 1
        self.sample_rate, self.frames = whole.sample_rate, whole.frames
        starts = np.linspace(0, whole.frames, 12, endpoint=False).astype(int).tolist()
        heard = np.hstack([whole.read(at, at + 8192) for at in starts]).astype(float)
        products = heard @ heard.T
        powers, loudest = products.diagonal(), products.diagonal().argmax()
        opposed = products[loudest] < -0.5 * np.sqrt(powers * powers[loudest])
        self.weights = np.where(opposed, -1, 1) / (whole.channels * (whole.ceiling() or 1))

    def _read(self, start: int, stop: int) -> Audio:
        return (self.weights @ self.whole.read(start, stop))[None].astype(np.float32)


def powers(source: Source, task: Task, *, share: float) -> np.ndarray:
    """(channels, cells): the power of each `CELL_S`."""
    cell = round(CELL_S * source.sample_rate)

    def measure(block: Audio, start: int) -> np.ndarray:
        cells = block.reshape(len(block), -1, cell)
        return np.einsum("cts,cts->ct", cells, cells, dtype=float) / cell

    return np.hstack(list(task.scan(source, measure, block=1 << 19, align=cell, share=share)))


def level(source: Source, task: Task, *, share: float) -> float:
    """Of its loud moments, or 1 for silence."""
    return loud_level(powers(source, task, share=share).mean(axis=0)) or 1.0

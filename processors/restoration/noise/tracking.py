"""Cleans a recording block by block, each with the noise that is found around it."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from takesmith.models.denoiser.floors import STRETCH, Floors
from takesmith.models.denoiser.grid import Grid
from takesmith.models.denoiser.inference import Cleaned
from takesmith.restoration.noise.course import Measured, NoiseCourse, measured, passed
from takesmith.restoration.noise.lines import without_lines
from takesmith.restoration.noise.neighbourhood import Neighbourhood, View
from takesmith.restoration.noise.noise_print import NoisePrint, channel_groups
from takesmith.restoration.noise.side import (
    covered_side,
    floor_by_tile,
    holds_music,
    is_nearly_mono,
)
from takesmith.source import Audio, Source, mirrored
from takesmith.task import Task

_BLOCK_S, _CONTEXT_S, _FADE_S = 9.5, 0.74, 0.09


class Cleaner(Protocol):
    layout: str
    task: str

    def clean(
        self, grid: Grid, axes: Audio, floors: list[Floors], *, told: bool, least_gain: float
    ) -> Cleaned: ...


class Passage(NamedTuple):
    """From frame `start` until the next passage. Without a cleaner it stays as it is."""

    start: int
    cleaner: Cleaner | None


def cleaned(
    source: Source,
    task: Task,
    passages: Sequence[Passage],
    *,
    least_gain: float,
    given: NoisePrint | None = None,
) -> tuple[Source, NoiseCourse]:
    """The result, spooled, and what was taken out of it."""
    trackers = {
        cleaner: _Tracker(source, cleaner, given, least_gain) for _, cleaner in passages if cleaner
    }
    # At high rates and with many channels, shorter blocks keep memory down.
    crowding = max(1, round(source.sample_rate / 48000) * max(1, source.channels // 4))
    longest = max(3, _BLOCK_S / crowding) * source.sample_rate
    blocks = []
    ends = [*(passage.start for passage in passages[1:]), source.frames]
    for (start, cleaner), end in zip(passages, ends, strict=True):
        edges = np.linspace(start, end, 1 + int(np.ceil((end - start) / longest))).astype(int)
        blocks += [(cleaner, *span) for span in pairwise(edges.tolist())]
    fade, course = max(1, int(_FADE_S * source.sample_rate)), NoiseCourse(source)

    def work(block: tuple[Cleaner | None, int, int]) -> tuple[Audio, list[Measured]]:
        cleaner, start, stop = block
        if cleaner:
            return trackers[cleaner].clean(start, stop, fade)
        audio = source.read(start, stop + fade).copy()
        return audio, [passed(audio[:, :-fade], start, source.sample_rate)]

    def joined() -> Iterator[Audio]:
        rising, tail = (np.arange(fade, dtype=np.float32) + 0.5) / fade, None
        for audio, measures in task.map(work, blocks, share=0.95):
            course.extend(measures)
            if tail is not None:
                audio[:, :fade] = tail + rising * (audio[:, :fade] - tail)
            tail = audio[:, -fade:]
            yield audio[:, :-fade]

    return task.spool(joined(), source.sample_rate, source.channels), course


class _Tracker:
    """Runs one cleaner on the principal axes of each pair of channels."""

    def __init__(
        self, source: Source, cleaner: Cleaner, given: NoisePrint | None, least_gain: float
    ) -> None:
        self.source, self.cleaner = source, cleaner
        self.told, self.least_gain = given is not None, least_gain
        self.grid = Grid(cleaner.layout, source.sample_rate)
        self.pairs = channel_groups(source.channels)
        self.around = [Neighbourhood(source, pair, self.grid, given) for pair in self.pairs]

    def clean(self, start: int, stop: int, extra: int) -> tuple[Audio, list[Measured]]:
        """Frames `start` to `stop` and `extra` more."""
        grid, stretch = self.grid, STRETCH * self.grid.tile
        context = int(_CONTEXT_S * self.source.sample_rate) - stretch // 2
        low, high = (start - context) // stretch, -(-(stop + context) // stretch)
        first = low * stretch
        audio = mirrored(self.source, first - grid.margin, high * stretch + grid.margin)
        inner, kept = slice(grid.margin, -grid.margin), slice(start - first, stop + extra - first)
        result, measures = audio[:, inner][:, kept].copy(), []
        for pair, neighbourhood in zip(self.pairs, self.around, strict=True):
            if view := neighbourhood.view(low, high):
                axes = np.dot(view.axes, audio[pair] / np.float32(view.level))
                clean, noise = self._cleaned(view, axes)
                removed = axes[:, inner] - clean
                result[pair] -= np.float32(view.level) * np.dot(view.axes.T, removed[:, kept])
                parts = axes[:, inner], removed, noise
                measures.append(measured(grid, pair, view, *parts, first, range(start, stop)))
        return result, measures

    def _cleaned(self, view: View, axes: Audio) -> Cleaned:
        """Also takes out what no cleaner can know for noise from one axis by itself."""
        grid, least_gain = self.grid, self.least_gain
        given, side_noise = axes[:, grid.margin : -grid.margin], None
        is_mono = is_nearly_mono(view.axes, given)
        count = 1 if is_mono and self.cleaner.task != "room" else len(axes)

        def run(rows: slice) -> Cleaned:
            floors = view.floors[rows]
            return self.cleaner.clean(
                grid, axes[rows], floors, told=self.told, least_gain=least_gain
            )

        clean, noise = run(slice(count))
        if count < len(axes):
            if holds_music(given, clean[0]):
                count, rest = len(axes), run(slice(1, None))
            else:
                side_noise = floor_by_tile(view.floors[1])[: noise.shape[1]]
                rest = Cleaned(given[1:], side_noise[None])
            clean, noise = (np.concatenate(x) for x in zip((clean, noise), rest, strict=True))
        for axis, floors in enumerate(view.floors[:count] if self.told else ()):
            clean[axis] = without_lines(grid, given[axis], clean[axis], floors, least_gain)
        if is_mono:
            clean[1] = covered_side(grid, given, clean, side_noise, least_gain)
        return Cleaned(clean, noise)

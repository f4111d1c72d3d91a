"""How a take plays its file, and so which part of the file it needs.

There are three clocks, all in seconds: the item's; the source's, which the take's offset and
stretch markers count; and the file's, which differs for a section or a reversed take.
reaper_scripts/lib/excerpt.lua follows the same rules, and one table of cases tests both.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

from takesmith.bridge.job import Played
from takesmith.bridge.project import rpp
from takesmith.bridge.project.rpp import Element, Node, key, to_float, tokens
from takesmith.errors import TakesmithError

HANDLE_S = 5.0  # context for the processors, and room to drag an edge
_WHOLE_FILE, _REVERSED = 1, 2  # the bits of a section's MODE
_SLACK_FRAMES, _SLACK_S = 1e-4, 1e-6  # of rounding
_SOURCE_TIMES = ("SOFFS", "TKM")  # lines whose first value is a time in the source
# Any other line of a take, such as a spectral edit, may be tied to places in the whole file.
_MOVABLE = {
    *("NAME", "VOLPAN", "TAKEVOLPAN", "PLAYRATE", "CHANMODE", "GUID", "SOURCE", "EXT", "RECPASS"),
    *("TAKECOLOR", "SM", "SPECTRAL_CONFIG", "TMINFO", "TM", "SAMPLEEDITS", "SPLS", ""),
    *_SOURCE_TIMES,
}


class StretchMarker(NamedTuple):
    at: float  # the item's seconds times the play rate
    source_s: float
    slope: float = 0.0
    flags: tuple[str, ...] = ()  # REAPER marks those that it made itself


@dataclass(frozen=True)
class Section:
    start_s: float
    length_s: float
    overlap_s: float = 0.0
    reversed: bool = False


class Playback:
    def __init__(self, item: Element, take: Element, sample_rate: float, frames: int) -> None:
        self.sample_rate, self.frames, self.file_s = sample_rate, frames, frames / sample_rate
        self.length_s, self.loops = max(item.number("LENGTH"), 0), bool(item.number("LOOP"))
        self._offset_s, self.play_rate = take.number("SOFFS"), take.number("PLAYRATE", default=1)
        self.markers = _stretch_markers(take)
        self._has_source_edits = not all(map(_is_movable, take.children))
        self.section = Section(0, self.file_s)  # a plain take plays all of its file
        self.is_section = _section_of(take) is not None
        if wrapper := _section_of(take):
            mode = int(wrapper.number("MODE"))
            start_s, overlap_s = wrapper.number("STARTPOS"), abs(wrapper.number("OVERLAP"))
            length_s = round(wrapper.number("LENGTH") * sample_rate) / sample_rate
            if mode & _WHOLE_FILE:
                start_s, length_s, overlap_s = 0, self.file_s, 0
            self.section = Section(start_s, length_s, overlap_s, bool(mode & _REVERSED))

    def source_time(self, item_s: float) -> float:
        """Loops are not wrapped: the second pass begins at the source's length."""
        at, count = item_s * self.play_rate, self._markers_up_to(item_s)
        marker = self.markers[max(count - 1, 0)] if self.markers else None
        marker = marker or StretchMarker(0, self._offset_s)
        if not 0 < count < len(self.markers):
            return marker.source_s + at - marker.at
        following = self.markers[count]
        part = (at - marker.at) / (following.at - marker.at)
        bent = part * (1 + marker.slope * (part - 1))
        return marker.source_s + (following.source_s - marker.source_s) * bent

    def item_time(self, source_s: float, *, reach_s: float = 0) -> float:
        """The inverse of `source_time`, kept within that reach of the item."""
        return solved(self.source_time, source_s, -reach_s, self.length_s + reach_s)

    def file_time(self, source_s: float) -> float:
        section = self.section
        return section.start_s + (section.length_s - source_s if section.reversed else source_s)

    def plays(self, position_s: float) -> list[Played]:
        """From marker to marker, for an item that starts there in the project."""
        inner = (marker.at / self.play_rate for marker in self.markers)
        times = [0, *(at for at in inner if 0 < at < self.length_s), self.length_s]
        points = [(position_s + at, self.file_time(self.source_time(at))) for at in times]
        return [Played(a, b, c, d) for (a, c), (b, d) in pairwise(points) if a < b and c != d]

    def is_stretched(self) -> bool:
        return self.play_rate != 1 or bool(self.markers)

    def really_loops(self) -> bool:
        (low, high), half_frame = self._source_span(), 0.5 / self.sample_rate
        return self.loops and (low < -half_frame or high > self.section.length_s + half_frame)

    def source_time_of_file(self, file_s: float) -> float:
        into = file_s - self.section.start_s
        return self.section.length_s - into if self.section.reversed else into

    def needed_frames(self) -> tuple[int, int]:
        """The first frame of the file to process, and the one after the last."""
        if self._has_source_edits:
            return 0, self.frames
        low, high = self._source_span()
        section = self.section
        # A section's crossfade mixes its two ends.
        in_crossfade = low < section.overlap_s or high > section.length_s - section.overlap_s
        if self.really_loops() or (section.overlap_s and in_crossfade):
            low, high = 0, section.length_s
        low, high = max(low, 0), min(high, section.length_s)
        if section.reversed:
            low, high = section.length_s - high, section.length_s - low
        margin_s = HANDLE_S + section.overlap_s
        first = math.floor((section.start_s + low - margin_s) * self.sample_rate + _SLACK_FRAMES)
        last = math.ceil((section.start_s + high + margin_s) * self.sample_rate - _SLACK_FRAMES)
        if high < low or first >= self.frames or last <= 0:
            raise TakesmithError("it lies outside its source, so it is silent")
        return max(first, 0), min(last, self.frames)

    def move_onto_excerpt(self, take: Element, start_s: float, end_s: float) -> float:
        """Retime a copy of the take for a file that holds only these seconds of the old one.

        Returns how much earlier source times now are.
        """
        if start_s == 0 and end_s > self.file_s - _SLACK_S:
            return 0.0
        wrapper = _section_of(take)
        shift_s = self._shrink_section(wrapper, start_s, end_s) if wrapper else start_s
        if not take.values("SOFFS"):
            take.set("SOFFS", 0)
        lines = [take.line("SM", *m[:3], *m.flags) for m in self._kept(shift_s, end_s - start_s)]
        children: list[Node] = []
        for node in take.children:
            if key(node) == "SM":
                children, lines = children + list(lines), []
            else:
                children.append(_shifted(node, shift_s))
        take.children = children
        return shift_s

    def _markers_up_to(self, item_s: float) -> int:
        return bisect_right(self.markers, item_s * self.play_rate, key=lambda marker: marker.at)

    def _last_needed_marker(self) -> int:
        return min(self._markers_up_to(self.length_s - 1e-9), len(self.markers) - 1)

    def _source_span(self) -> tuple[float, float]:
        """It includes the stretch markers on either side, which must stay inside the source."""
        times = [self.source_time(0), self.source_time(self.length_s)]
        if self.markers:
            before = self._markers_up_to(0)
            around = self.markers[max(before - 1, 0)], self.markers[self._last_needed_marker()]
            times += [marker.source_s for marker in around]
            if not before:  # ahead of the first marker, REAPER may count from the take's offset
                times.append(min(times[0], self._offset_s))
        return min(times), max(times)

    def _kept(self, shift_s: float, length_s: float) -> list[StretchMarker]:
        """Those inside the new file, and those that the item needs wherever they lie."""
        needed = range(max(self._markers_up_to(0) - 1, 0), self._last_needed_marker() + 1)
        moved = (marker._replace(source_s=marker.source_s - shift_s) for marker in self.markers)
        return [
            m for index, m in enumerate(moved) if index in needed or 0 <= m.source_s <= length_s
        ]

    def _shrink_section(self, wrapper: Element, start_s: float, end_s: float) -> float:
        """By whole frames, so that it rounds to samples as it did before."""

        def cut_off(seconds: float) -> float:
            return max(math.ceil(seconds * self.sample_rate - _SLACK_FRAMES), 0) / self.sample_rate

        section = self.section  # it may reach beyond its file, and then goes on doing so
        head = cut_off(start_s - section.start_s) if start_s else 0.0
        is_at_end = end_s > self.file_s - _SLACK_S
        tail = 0.0 if is_at_end else cut_off(section.start_s + section.length_s - end_s)
        wrapper.set("STARTPOS", section.start_s + head - start_s)
        wrapper.set("LENGTH", section.length_s - head - tail)
        return tail if section.reversed else head


def solved(rising: Callable[[float], float], value: float, low: float, high: float) -> float:
    """Where between `low` and `high` the function reaches the value."""
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < value else (low, middle)
    return high


def _section_of(take: Element) -> Element | None:
    sources = take.blocks("SOURCE")[:1]
    return next((each for each in sources if tokens(each.head)[1:2] == ["SECTION"]), None)


def _is_movable(node: Node) -> bool:
    word = key(node)
    return word in _MOVABLE or word.startswith(("TAKEFX", "TAKE_FX")) or word.endswith("ENV")


def _stretch_markers(take: Element) -> list[StretchMarker]:
    markers = []
    for line in (node for node in take.children if isinstance(node, str) and key(node) == "SM"):
        for is_plus, group in groupby(tokens(line)[1:], "+".__eq__):
            words = [] if is_plus else list(group)
            if len(words) >= 2:
                at, source_s, slope = (to_float(word, "SM") for word in [*words, "0"][:3])
                markers.append(StretchMarker(at, source_s, slope, tuple(words[3:])))
    return sorted(markers)


def _shifted(node: Node, seconds: float) -> Node:
    if isinstance(node, str) and key(node) in _SOURCE_TIMES and tokens(node)[1:]:
        return rpp.with_values(node, to_float(tokens(node)[1], key(node)) - seconds)
    return node

"""Several recordings on one clock: the microphones of a performance, and guides to listen to."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import IntFlag

import numpy as np

from takesmith.dsp.interpolate import TAPS, read_at
from takesmith.errors import TakesmithError
from takesmith.source import Audio, Channels, Computed, Source
from takesmith.task import Outcome, Task

MOST_MEMBERS = 64


class Joins(IntFlag):
    """Which recordings a processor takes together, if they sound at the same time."""

    NONE = 0
    ONE_SOURCE = 1  # microphones on the same instrument, and those that the user has tied
    ONE_PERFORMANCE = 3  # also any that hear each other
    DOUBLES = 5  # those on one source, and other takes of its words
    ALL = 15


class Placed(Source):
    """Frame `n` is `whole` at `first + n * step`, between its samples if need be."""

    def __init__(
        self, whole: Source, first: float, step: float, sample_rate: float, frames: int
    ) -> None:
        self.whole, self.first, self.step = whole, first, step
        self.sample_rate, self.channels, self.frames = sample_rate, whole.channels, frames

    def _read(self, start: int, stop: int) -> Audio:
        low, high = (self.first + self.step * frame for frame in (start, stop))
        if abs(low - round(low)) + abs(high - low - (stop - start)) < 0.01:
            return self.whole.read(round(low), round(low) + stop - start)
        origin = math.floor(low) - TAPS
        around = self.whole.read(origin, math.ceil(high) + TAPS)
        return read_at(around, low - origin + self.step * np.arange(stop - start))


@dataclass(frozen=True, eq=False)
class Member:
    source: Source
    name: str = ""
    start_s: float = 0.0  # when its first frame sounds, on the group's clock
    speed: float = 1.0  # its own seconds in one of the clock's
    is_guide: bool = False  # it is listened to, and never changed
    ties: frozenset[str] = frozenset()  # those that share one belong together, by the user's word
    inverted: bool = False  # as it is played
    # What its own `Task` holds.
    outcomes: list[Outcome] = field(default_factory=list)
    marked: bool = False
    edits: frozenset[str] = frozenset()

    @property
    def end_s(self) -> float:
        return self.start_s + self.source.frames / self.source.sample_rate / self.speed

    def overlaps(self, other: "Member") -> bool:
        return max(self.start_s, other.start_s) < min(self.end_s, other.end_s)

    def own_s(self, clock_s: float) -> float:
        return (clock_s - self.start_s) * self.speed

    def heard_by(self, other: "Member") -> Source:
        """This audio, frame for frame beside the other's."""
        rate, theirs = self.source.sample_rate, other.source
        step = rate * self.speed / (theirs.sample_rate * other.speed)
        first = rate * self.own_s(other.start_s)
        return Placed(self.source, first, step, theirs.sample_rate, theirs.frames)

    def task(self, whole: Task, share: float) -> Task:
        part = replace(whole.portion(share), outcomes=self.outcomes, member=self.name)
        return replace(part, marked=self.marked, edits=self.edits)


class Stack(Source):
    """The channels of several sources of one rate and length, each source times a gain."""

    def __init__(self, sources: Sequence[Source], gains: Sequence[float]) -> None:
        self.parts = list(zip(sources, gains, strict=True))
        self.sample_rate, self.frames = sources[0].sample_rate, sources[0].frames
        self.channels = sum(source.channels for source in sources)

    def _read(self, start: int, stop: int) -> Audio:
        parts = [np.float64(gain) * source.read(start, stop) for source, gain in self.parts]
        return np.concatenate(parts, dtype=np.float32)

    def summed(self) -> Source:
        """All channels as one."""
        first = Channels(self, slice(0, 1))
        return Computed(first, lambda start, stop: self.read(start, stop).sum(0, keepdims=True))


class _Silence(Source):
    def __init__(self, sample_rate: float, frames: int) -> None:
        self.sample_rate, self.channels, self.frames = sample_rate, 1, frames

    def _read(self, start: int, stop: int) -> Audio:
        return np.zeros((1, stop - start), np.float32)


class Group:
    """`clock` is a silent member that lasts from 0 to the end of the last one to be changed."""

    def __init__(self, members: Sequence[Member]) -> None:
        self.members = list(members)
        self.changed = [member for member in members if not member.is_guide]
        self.guides = [member for member in members if member.is_guide]
        rate = max(member.source.sample_rate for member in self.changed)
        frames = math.ceil(rate * max(member.end_s for member in self.changed) - 1e-6)
        self.clock = Member(_Silence(rate, frames))

    def placed(self, member: Member) -> Source:
        return member.heard_by(self.clock)

    def unplaced(self, audio: Source, member: Member) -> Source:
        """Audio on the clock, frame for frame beside the member's."""
        return Member(audio).heard_by(member)

    def with_others(self, task: Task) -> Iterator[tuple[Source, Task]]:
        """Each member by itself, with a task that lets it hear the rest."""
        for index, member in enumerate(self.changed):
            others = [
                m.heard_by(member) for m in self.members if m is not member and m.overlaps(member)
            ]
            part = task.portion(1 / (len(self.changed) - index))
            yield member.source, replace(part, marked=member.marked, others=others)

    def require_company(self, processor: str) -> None:
        if len(self.members) < 2:
            raise TakesmithError(
                f"{processor} needs another recording that plays at the same time; "
                "give it several, or a guide"
            )
        if not any(a.overlaps(b) for a in self.changed for b in self.members if a is not b):
            raise TakesmithError(f"{processor} got recordings that never play at the same time")

    def tied(self) -> np.ndarray:
        """A symmetric matrix: which of those to be changed belong together, by the user's word."""
        return np.array([[bool(a.ties & b.ties) for b in self.changed] for a in self.changed])

    def clusters(self, joins: Joins, task: Task) -> list["Group"]:
        """The members to be changed, as they belong together. Only `ALL` keeps the guides."""
        if joins == Joins.ALL:
            return [self]
        members = self.changed
        links = self.tied()
        if joins and len(list(connected(links))) > 1:
            from takesmith.multitrack.kinship import kinship

            found = kinship(Group(members), task.portion(0.5))
            links |= found.related if Joins.ONE_PERFORMANCE in joins else found.one_source
        if Joins.DOUBLES in joins and len(list(connected(links))) > 1:
            from takesmith.voice.matching import doubles

            links |= doubles(members, task)
        links &= np.array([[joins and a.overlaps(b) for b in members] for a in members], bool)
        return [Group([members[index] for index in part]) for part in connected(links)]


def require_few(count: int) -> None:
    if count > MOST_MEMBERS:
        raise TakesmithError(
            f"a group may have {MOST_MEMBERS} recordings, and this has {count}; process it in parts"
        )


def connected(links: np.ndarray) -> Iterator[list[int]]:
    """The indices that a symmetric matrix joins, directly or through others."""
    left = np.ones(len(links), bool)
    while left.any():
        part = np.arange(len(links)) == left.argmax()
        while (more := links[part].any(axis=0) & ~part).any():
            part |= more
        left &= ~part
        yield np.flatnonzero(part).tolist()

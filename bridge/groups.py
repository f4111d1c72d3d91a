"""Which of a job's items are processed together, and where each lies on their common clock."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import replace
from heapq import heappop, heappush
from typing import NamedTuple

from takesmith.bridge.job import Item, Played
from takesmith.group import MOST_MEMBERS, Group, Joins, Member
from takesmith.source import Excerpt, Source
from takesmith.task import Task

Unit = tuple[Item, ...]  # rendered at once, and delivered whole or not at all
_CROSSFADE_S = 0.5  # items that share less than this, and under half of the shorter, only meet


class _Link(NamedTuple):
    """The other's time is `offset_s` plus `speed` times this one's, for so many `seconds`."""

    seconds: float
    offset_s: float
    speed: float


def units(
    items: Sequence[Item],
    joins: Joins,
    opener: Callable[[Item], AbstractContextManager[Source]],
    task: Task,
) -> list[Unit]:
    """In the order of their first items. `opener` gives an item's excerpt."""
    links = _links(items) if joins else defaultdict(dict)
    found: list[Unit] = []
    for part in _overlapping(items, links):
        if joins == Joins.ALL:
            found.append((*part.values(), *_guides(items, links, part)))
        else:
            found += _kin(list(part.values()), joins, opener, task.portion(len(part) / len(items)))
    order = {item.id: index for index, item in enumerate(items)}
    return sorted(found, key=lambda unit: order[unit[0].id])


def members(items: Sequence[Item], sources: Sequence[Source]) -> list[Member]:
    """On a clock that runs as the first does, and starts with the earliest to be changed."""
    placed, (_, pace) = [], items[0].clock
    for item, source in zip(items, sources, strict=True):
        (zero_s, speed), name = item.clock, item.track or item.name
        first_s = source.start / source.sample_rate if isinstance(source, Excerpt) else 0
        start_s = pace * (zero_s + first_s / speed)
        placed.append(
            Member(source, name, start_s, speed / pace, item.is_guide, item.ties, item.inverted)
        )
    origin_s = min(member.start_s for member in placed if not member.is_guide)
    return [replace(member, start_s=member.start_s - origin_s) for member in placed]


def _links(items: Sequence[Item]) -> dict[int, dict[int, _Link]]:
    """For each pair that sounds together, how they lie for the longest time."""
    links: dict[int, dict[int, _Link]] = defaultdict(dict)
    sounding: list[tuple[Played, int]] = []
    for one, a in sorted((each, n) for n, item in enumerate(items) for each in item.plays):
        sounding = [pair for pair in sounding if pair[0].end_s > one.start_s]
        for other, b in sounding:
            seconds, speed = min(one.end_s, other.end_s) - one.start_s, other.speed / one.speed
            shorter_s = min(each.end_s - each.start_s for each in (one, other))
            longest_s = links[a][b].seconds if b in links[a] else min(_CROSSFADE_S, shorter_s / 2)
            if a != b and speed > 0 and seconds > longest_s:
                speed = 1 if abs(speed - 1) < 1e-9 else speed
                theirs_s = other.first_s + other.speed * (one.start_s - other.start_s)
                offset_s = theirs_s - speed * one.first_s
                links[a][b] = _Link(seconds, offset_s, speed)
                links[b][a] = _Link(seconds, -offset_s / speed, 1 / speed)
        sounding.append((one, a))
    return links


def _beside(item: Item, placed: Item, link: _Link) -> Item:
    zero_s, speed = placed.clock
    return replace(item, clock=(zero_s - link.offset_s / (link.speed * speed), link.speed * speed))


def _overlapping(
    items: Sequence[Item], links: dict[int, dict[int, _Link]]
) -> Iterator[dict[int, Item]]:
    """Those to be changed, placed by their longest overlaps."""
    seen = {index for index, item in enumerate(items) if item.is_guide}
    for first, item in enumerate(items):
        part, waiting = dict[int, Item](), [(0.0, first, first)]
        while waiting:
            _, index, near = heappop(waiting)
            if index in seen:
                continue
            seen.add(index)
            part[index] = _beside(items[index], part[near], links[near][index]) if part else item
            for other, link in links[index].items():
                heappush(waiting, (-link.seconds, other, index))
        if part:
            yield dict(sorted(part.items()))


def _guides(
    items: Sequence[Item], links: dict[int, dict[int, _Link]], part: dict[int, Item]
) -> list[Item]:
    """Those that sound longest with the part, as many as a group has room for."""
    guides: dict[int, Item] = {}
    met = ((link, near, index) for near in part for index, link in links[near].items())
    for link, near, index in sorted(met, reverse=True):
        if items[index].is_guide and index not in guides:
            guides[index] = _beside(items[index], part[near], link)
    return list(guides.values())[: max(0, MOST_MEMBERS - len(part))]


def _kin(
    part: list[Item],
    joins: Joins,
    opener: Callable[[Item], AbstractContextManager[Source]],
    task: Task,
) -> list[Unit]:
    if len(part) == 1 or frozenset.intersection(*(item.ties for item in part)):
        return [tuple(part)]
    with ExitStack() as stack:
        heard = {}
        for item in part:
            with suppress(Exception):  # it fails again by itself, and then says why
                source = stack.enter_context(opener(item))
                source.ceiling()
                heard[item.id] = item, source
        task.advance(0)
        if not heard:
            return [(item,) for item in part]
        placed = dict(zip(members(*zip(*heard.values(), strict=True)), heard.values(), strict=True))
        clusters = Group(list(placed)).clusters(joins, task)
    found = [[placed[member][0] for member in cluster.members] for cluster in clusters]
    for item in (item for item in part if item.id not in heard):
        tied = [unit for unit in found if any(item.ties & other.ties for other in unit)]
        found += [] if tied else [[item]]
        for unit in tied[:1]:
            unit.append(item)
    return [tuple(unit) for unit in found]

"""Names for the results of a batch, where tape.wav and tape.flac would both be `tape`."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import count
from pathlib import Path

from takesmith.bridge.atomic import numbered
from takesmith.bridge.audio import open_audio
from takesmith.bridge.audio.origin import identity, origin
from takesmith.bridge.job import Item
from takesmith.errors import TakesmithError

Targets = Callable[[Item], Mapping[str, Path]]


def named(items: Sequence[Item]) -> list[Item]:
    """Each item under a name that no other has."""
    taken: set[tuple[Path, str]] = set()
    return [_first_free(item, taken, lambda _: True) for item in items]


def unfinished(items: Sequence[Item], targets: Targets) -> tuple[list[Item], list[Item]]:
    """The items that lack a result, named so as to replace no other's, and those that do not."""
    results = _Results(targets)
    taken: set[tuple[Path, str]] = set()
    # Those that left a mark choose first, so that a guess never takes their results.
    own = {index: results.marked_for(item, taken) for index, item in enumerate(items)}
    namesakes: dict[tuple[Path, str], list[Item]] = {}
    for item in items:
        namesakes.setdefault(_key(item), []).append(item)
    for index, item in enumerate(items):
        own[index] = own[index] or results.unmarked_for(item, namesakes[_key(item)], taken)
    to_do, done = [], []
    for index, item in enumerate(items):
        earlier, is_whole = own[index] or (None, False)
        if is_whole:
            done.append(item)
        else:
            to_do.append(earlier or _first_free(item, taken, results.has_none))
    return to_do, done


class _Results:
    """What earlier runs wrote. A find is the item under that name, and whether all is there."""

    def __init__(self, targets: Targets) -> None:
        self._targets, self._by_origin, self._shape = targets, cache(_by_origin), cache(_shape)

    def has_none(self, item: Item) -> bool:
        return bool(item.target) or not any(p.exists() for p in self._targets(item).values())

    def marked_for(self, item: Item, taken: set[tuple[Path, str]]) -> tuple[Item, bool] | None:
        if item.target:  # the user has named it, so it is this item's
            return item, item.target.exists()
        try:
            names = self._by_origin(item.folder).get(identity(item.source), set())
        except OSError:
            return None
        # A number comes after the name among namesakes, and at the end if the name was in use.
        numbers = sorted({1, *(int(n) for name in names for n in re.findall(r"-(\d+)\.", name))})
        for variant in (_variant(item, number) for number in numbers):
            found = [
                [name for n in numbers if (name := numbered(path, n).name.casefold()) in names]
                for path in self._targets(variant).values()
            ]
            if any(found):
                names.difference_update(first for first, *_ in filter(None, found))
                if all(found) or self._spares_others(variant):
                    taken.add(_key(variant))
                    return variant, all(found)
        return None

    def unmarked_for(
        self, item: Item, namesakes: list[Item], taken: set[tuple[Path, str]]
    ) -> tuple[Item, bool] | None:
        """Results from release 1 have no mark. Among namesakes, their length has to tell."""
        for variant in (_variant(item, number) for number in range(1, len(namesakes) + 1)):
            paths = list(self._targets(variant).values())
            found = [path for path in paths if path.is_file()]
            if _key(variant) in taken or not found or any(map(origin, found)):
                continue
            if namesakes == [item] or self._could_have_made(found[0], namesakes) == [item]:
                taken.add(_key(variant))
                return variant, found == paths
        return None

    def _could_have_made(self, result: Path, items: list[Item]) -> list[Item]:
        shape = self._shape(result, result.parent)
        return [item for item in items if shape and self._shape(item.source, item.folder) == shape]

    def _spares_others(self, item: Item) -> bool:
        paths = [path for path in self._targets(item).values() if path.exists()]
        return not item.replace or all(origin(path) == identity(item.source) for path in paths)


def _by_origin(folder: Path) -> dict[bytes | None, set[str]]:
    names: dict[bytes | None, set[str]] = {}
    for path in filter(Path.is_file, folder.glob("*.wav")):
        names.setdefault(origin(path), set()).add(path.name.casefold())
    return names


def _shape(path: Path, scratch: Path) -> tuple[float, int, int] | None:
    with suppress(TakesmithError), open_audio(path, scratch=scratch) as audio:
        return audio.sample_rate, audio.channels, audio.frames
    return None


def _first_free(item: Item, taken: set[tuple[Path, str]], suits: Callable[[Item], bool]) -> Item:
    variants = (_variant(item, number) for number in count(1))
    chosen = next(v for v in variants if _key(v) not in taken and suits(v))
    taken.add(_key(chosen))
    return chosen


def _variant(item: Item, number: int) -> Item:
    return replace(item, name=f"{item.name}-{number}") if number > 1 else item


def _key(item: Item) -> tuple[Path, str]:
    return item.folder, item.name.casefold()

"""Names for the results of a batch, and which of them an earlier run has made."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import count, islice
from pathlib import Path

from takesmith.bridge import ledger
from takesmith.bridge.audio.origin import origin_of
from takesmith.bridge.job import Item
from takesmith.bridge.render import Renderer


def finished(items: Sequence[Item], renderer: Renderer) -> list[Item]:
    """Those whose every result is there, made from the same audio with the same settings."""

    @cache
    def recipes_in(folder: Path) -> set[bytes]:
        return {origin.recipe for path in folder.glob("*.wav") if (origin := origin_of(path))}

    def is_finished(item: Item) -> bool:
        with suppress(OSError):  # the run will say why it cannot be read
            recipes = renderer.recipes(item).values()
            if item.target:
                return all(ledger.is_own(item.target, item.source, each) for each in recipes)
            return recipes_in(item.folder).issuperset(recipes)
        return False

    return list(filter(is_finished, items))


def named(items: Sequence[Item], renderer: Renderer, *, overwrite: bool) -> list[Item]:
    """Each under a name that no other has, and that holds nothing but its own earlier results."""
    taken: set[tuple[Path, str]] = set()

    @cache
    def files_in(folder: Path) -> list[str]:
        return [path.name.casefold() for path in folder.glob("*")]

    def free_names(item: Item) -> Iterator[Item]:
        for number in count(1):
            one = replace(item, name=f"{item.name}-{number}") if number > 1 else item
            if _key(one) not in taken and (
                overwrite
                or not item.replace
                or all(ledger.is_free(path, item.source) for path in renderer.paths(one))
            ):
                yield one

    def earlier(item: Item) -> Item | None:
        alike = sum(name.startswith(item.name.casefold()) for name in files_in(item.folder))
        for one in islice(free_names(item), (alike + 1) * item.replace):
            if any(ledger.is_own(path, item.source) for path in renderer.paths(one)):
                return take(one)
        return None

    def take(item: Item) -> Item:
        taken.add(_key(item))
        return item

    # Those with results choose first, so that each goes on under the name that it had.
    known = [item if item.target else earlier(item) for item in items]
    return [one or take(next(free_names(item))) for item, one in zip(items, known, strict=True)]


def _key(item: Item) -> tuple[Path, str]:
    return item.folder, item.name.casefold()

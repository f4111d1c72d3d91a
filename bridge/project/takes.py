"""An item's takes, and copies of the active one that play another file in the same way."""

import uuid
from base64 import b64encode
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from takesmith.bridge.project import rpp
from takesmith.bridge.project.findings import LEFT
from takesmith.bridge.project.rpp import Element, Node, key, rewritten, tokens
from takesmith.errors import TakesmithError

RECORD_KEY = "takesmith"  # the actions read it as P_EXT:takesmith
_LONGEST_VALUE = 1000  # REAPER itself puts long values in base64; its lines have a limit
_BASE64_LINE = 128
_GUID_KEYS = {"GUID", "IGUID", "EGUID", "FXID"}
# The first take has no line of its own, and starts with the first of these.
_TAKE_STARTS = {"TAKE", "NAME", "VOLPAN", "SOFFS", "PLAYRATE", "CHANMODE", "GUID", "SOURCE"}
_ITEM_KEYS = {
    *("POSITION", "SNAPOFFS", "LENGTH", "LOOP", "ALLTAKES", "FADEIN", "FADEOUT", "MUTE", "SEL"),
    *("IGUID", "IID", "COLOR", "BEAT", "GROUP", "LOCK", "YPOS", "NOTES", "EXTI"),
    *("FADEFLAG", "FADELPF", "RESOURCEFN", "IMGRESOURCEFLAGS", "NOTESWND", "COMP"),
}
# Transient guides and sample edits describe the old file, so a new take drops them.
_OF_OLD_FILE = {"TMINFO", "TM", "SAMPLEEDITS", "SPLS"}


@dataclass(frozen=True)
class NewMedia:
    """A result: its name as a take, and its file, or none for the take's own."""

    name: str
    file: str
    record: str = ""
    # Fits a copy of the take to the file, and returns how much earlier source times then are.
    retime: Callable[[Element], float] = lambda take: 0.0
    edit: Callable[[Element, Element, float], None] | None = None  # given item, take and that shift
    markers: Sequence[tuple[float, str]] = ()  # in the old take's source time


class MediaItem:
    """An `<ITEM` block. `take` views the active take's lines, and `own` are the item's."""

    def __init__(self, block: Element) -> None:
        self.block, self.take = block, Element(block.head)
        self.own: list[Node] = []
        self._end = len(block.children)
        current, started = self.take, False
        for index, node in enumerate(block.children):
            started = started or key(node) in _TAKE_STARTS
            if not started or key(node) in _ITEM_KEYS:
                self.own.append(node)
                continue
            self._end = index + 1
            if isinstance(node, str) and key(node) == "TAKE":
                current = Element(block.head)
                self.take = current if "SEL" in tokens(node) else self.take
            else:
                current.children.append(node)

    def source(self) -> Element:
        """The active take's innermost source, inside any section or reversal."""
        return _innermost(self.take)

    def with_take(self, media: NewMedia) -> list[Node]:
        """The item's contents with one more take, which is the active one."""
        volume = self.block.line("TAKEVOLPAN", *self._take_volume())
        count = len(self.block.children)
        new = [self.block.line("TAKE", "SEL"), *self._copy_take(media, volume)]
        old = [_deselected(node) for node in self.block.children]
        end = self._end + len(old) - count  # an edit may have added a line of the item's
        return [*old[:end], *new, *old[end:]]

    def copy_with(self, media: NewMedia) -> Element:
        """Another item in the same place, whose only take plays `media`."""
        trim = self.block.values("VOLPAN")[:1] or ["1"]
        volume = self.block.line("VOLPAN", *trim, *self._take_volume())
        own = [_fresh(node) for node in self.own if key(node) not in ("IID", "YPOS", "EXTI")]
        item = Element(self.block.head, [*own, *self._copy_take(media, volume)], self.block.tail)
        item.set("SEL", 0)
        return item

    def gain(self) -> float:
        """The active take's, which is negative if it is inverted."""
        return rpp.to_float(self._take_volume()[1], "VOLPAN")

    def _take_volume(self) -> list[str]:
        """Pan, gain and pan law. The first take keeps them after the item's own gain."""
        stated = self.take.values("TAKEVOLPAN") or self.take.values("VOLPAN")[1:]
        return stated + ["0", "1", "-1"][len(stated) :]

    def _copy_take(self, media: NewMedia, volume: str) -> Iterator[Node]:
        replaced = ("NAME", "VOLPAN", "TAKEVOLPAN", "EXT", *_OF_OLD_FILE)
        nodes = [_fresh(node) for node in self.take.children if key(node) not in replaced]
        take = Element(self.block.head, nodes)
        if media.file:
            source = _innermost(take)
            source.head = rewritten(source.head, "<SOURCE", "WAVE")
            others = [node for node in source.children if key(node) != "FILE"]
            source.children = [source.line("FILE", rpp.Quoted(media.file)), *others]
        shift_s = media.retime(take)
        take.children.insert(0, volume)
        if media.edit:
            media.edit(self.block, take, shift_s)
        yield take.line("NAME", media.name)
        yield from (node for node in take.children if not _is_stale_marker(node))
        yield from (take.line("TKM", at - shift_s, name, 0) for at, name in media.markers)
        if media.record:
            yield _extension(take, media.record)


def _extension(take: Element, record: str) -> Element:
    extension, data = take.block("EXT"), record.encode("utf-8", "surrogateescape")
    if len(data) <= _LONGEST_VALUE and tokens(rpp.quote(record)) == [record]:
        extension.children.append(extension.line(RECORD_KEY, record))
        return extension
    binary, text = extension.block("BIN", RECORD_KEY), b64encode(data).decode()
    starts = range(0, len(text), _BASE64_LINE)
    binary.children += [binary.line(text[start : start + _BASE64_LINE]) for start in starts]
    extension.children.append(binary)
    return extension


def new_guid() -> str:
    return f"{{{uuid.uuid4()}}}".upper()


def _innermost(take: Element) -> Element:
    sources = take.blocks("SOURCE")
    if not sources:
        raise TakesmithError("it has no audio")
    is_section = tokens(sources[0].head)[1:2] == ["SECTION"]
    return _innermost(sources[0]) if is_section else sources[0]


def _deselected(node: Node) -> Node:
    if isinstance(node, str) and key(node) == "TAKE" and "SEL" in tokens(node):
        return rewritten(node, *(word for word in tokens(node) if word != "SEL"))
    return node


def _fresh(node: Node) -> Node:
    """A copy in which nothing shares its identity with the original."""
    if isinstance(node, str):
        return rewritten(node, key(node), new_guid()) if key(node) in _GUID_KEYS else node
    return Element(node.head, [_fresh(child) for child in node.children], node.tail)


def _is_stale_marker(node: Node) -> bool:
    """What was left in the old take may be mended now."""
    is_marker = isinstance(node, str) and key(node) == "TKM"
    return is_marker and "".join(tokens(str(node))[2:3]).startswith(LEFT)

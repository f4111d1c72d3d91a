"""Stem tracks. They become children of the source's track, so its FX, fader and sends apply."""

from collections.abc import Mapping

from takesmith.bridge.project.rpp import Element, Node, key, tokens, with_values
from takesmith.bridge.project.takes import MediaItem, new_guid
from takesmith.errors import TakesmithError

StemItems = Mapping[str, list[Element]]  # by the stem's name, in order

_PLAIN, _PARENT, _LAST_CHILD = 0, 1, 2
_FIXED_LANES = 2
_OFFSET_BYPASSED = 1
_NO_PAN_LAW = (1, 0, 1, -1, 1)  # the parent applies the project's, and once is enough


def check(track: Element, item: MediaItem) -> None:
    """Refuse an item whose stems would not sound as it does."""
    track.number("ISBUS", 1)
    if track.number("PLAYOFFS") and not int(track.number("PLAYOFFS", 1)) & _OFFSET_BYPASSED:
        raise TakesmithError("its track has a media playback offset; use the action in REAPER")
    height = item.block.number("YPOS", 1)
    if track.number("FREEMODE") == _FIXED_LANES and track.values("LANESOLO") and height > 1e-6:
        word, bit = divmod(max(round(item.block.number("YPOS") / height), 0), 32)
        if not int(track.number("LANESOLO", word)) >> bit & 1:
            raise TakesmithError("its lane does not play")


def add_tracks(project: Element, stems: Mapping[Element, StemItems]) -> None:
    """Put each track's stems after it."""
    before = project.blocks("TRACK")
    children: list[Node] = []
    for node in project.children:
        children.append(node)
        if isinstance(node, Element) and node in stems:
            children += _children_of(node, stems[node], project)
    project.children = children
    after = {track: index for index, track in enumerate(project.blocks("TRACK"))}
    # A receive names its source by position.
    moved = {str(old): after[track] for old, track in enumerate(before) if after[track] != old}
    for track in before:
        for index, node in enumerate(track.children):
            if isinstance(node, str) and key(node) == "AUXRECV":
                source = "".join(tokens(node)[1:2])
                track.children[index] = (
                    with_values(node, moved[source]) if source in moved else node
                )


def _children_of(parent: Element, stems: StemItems, project: Element) -> list[Element]:
    tracks = []
    for stem, items in stems.items():
        guid = new_guid()
        track = project.block("TRACK", guid)
        track.children = [
            track.line("NAME", f"{parent.name()} {stem}".strip()),
            *(node for node in parent.children if key(node) in ("PEAKCOL", "BEAT", "NCHAN")),
            track.line("VOLPAN", *_NO_PAN_LAW),
            track.line("ISBUS", _PLAIN, 0),
            track.line("TRACKID", guid),
            track.line("MAINSEND", 1, 0),
            *items,
        ]
        tracks.append(track)
    depth_change = int(parent.number("ISBUS", 1))
    if depth_change <= 0:  # otherwise it is a folder already
        parent.set("ISBUS", _PARENT, 1)
        tracks[-1].set("ISBUS", _LAST_CHILD, depth_change - 1)
    return tracks

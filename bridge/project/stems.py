"""Stem tracks. They become children of the source's track, so its FX, fader and sends apply.

reaper_scripts/lib/tracks.lua does the same, and one table of cases tests both.
"""

from collections.abc import Mapping

from takesmith.bridge.project.rpp import Element, Node, key, tokens, with_values
from takesmith.bridge.project.takes import MediaItem, new_guid

StemItems = Mapping[str, list[Element]]  # by the stem's name, in order

_PLAIN, _PARENT, _LAST_CHILD = 0, 1, 2
_FIXED_LANES = 2
# A track's playback offset moves its own items, not those of its children.
_INHERITED = ("PEAKCOL", "BEAT", "NCHAN", "PLAYOFFS")
_NO_PAN_LAW = (1, 0, 1, -1, 1)  # the parent applies the project's, and once is enough


def check(track: Element, item: MediaItem) -> None:
    """Refuse a damaged track before any work is done for it."""
    track.number("ISBUS", 1)
    is_in_silent_lane(track, item)


def is_in_silent_lane(track: Element, item: MediaItem) -> bool:
    height = item.block.number("YPOS", 1)
    if track.number("FREEMODE") != _FIXED_LANES or not track.values("LANESOLO") or height < 1e-6:
        return False
    word, bit = divmod(max(round(item.block.number("YPOS") / height), 0), 32)
    return not int(track.number("LANESOLO", word)) >> bit & 1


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
            *(node for node in parent.children if key(node) in _INHERITED),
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

"""Writes a processor's edits onto a copy of a take, after those that it has.

reaper_scripts/lib/edits.lua does the same, and one table of cases tests both.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from takesmith.bridge.project.playback import Playback, StretchMarker, solved
from takesmith.bridge.project.rpp import Element, key, to_float, tokens
from takesmith.edits import Edits, Points

_ENVELOPES = {"volume": "VOLENV", "pitch": "PITCHENV"}
_REACH_S = 1e5  # edits go on beyond the item, so that its edges can be dragged
_APART_S, _PARTS = 1e-6, 8


def kinds_for(take: Element, playback: Playback) -> frozenset[str]:
    """Those that can be added to it exactly. For any other, it gets audio."""
    kinds = {"polarity"}
    if playback.is_section or playback.really_loops():
        return frozenset(kinds)
    kinds |= {
        "shift",
        *(kind for kind, word in _ENVELOPES.items() if _points(take, word) is not None),
    }
    is_varispeed = playback.is_stretched() and not take.number("PLAYRATE", 1, default=1)
    return frozenset(kinds | (set() if is_varispeed else {"warp"}))


def write(edits: Edits, item: Element, take: Element, playback: Playback, origin_s: float) -> None:
    """`origin_s` is the source time from which the edits count."""

    def take_time(time_s: float) -> float:
        return playback.play_rate * playback.item_time(origin_s + time_s, reach_s=_REACH_S)

    def source_time(at: float) -> float:
        due_s = playback.source_time(at / playback.play_rate) - origin_s
        return origin_s + float(edits.old_s(np.array(due_s)))

    gain = -1.0 if edits.inverted else 1.0
    for kind, word in _ENVELOPES.items():
        bends = bool(playback.markers or (kind == "volume" and _points(take, word)))
        if added := tuple((take_time(at), x) for at, x in _divided(getattr(edits, kind), bends)):
            gain *= _write_envelope(take, word, added)
    if gain != 1:
        take.set("TAKEVOLPAN", take.number("TAKEVOLPAN"), gain * take.number("TAKEVOLPAN", 1))
    if not (edits.shift_s or edits.warp):
        return
    take.set("SOFFS", source_time(0))
    if source_time(0) < 0 or source_time(playback.length_s * playback.play_rate) > playback.file_s:
        item.set("LOOP", 0)
    if edits.warp and not playback.is_stretched():
        take.set(
            "PLAYRATE", 1, int(edits.keeps_pitch), *([] if take.values("PLAYRATE") else [0, -1])
        )
    flags = {marker.at: marker.flags for marker in playback.markers}
    places = sorted({*flags, *(take_time(at) for at, _ in edits.warp)})
    # A marker must lie inside the source, so those beyond an end give way to one on it.
    sources = [source_time(at) for at in places]
    ends = [0.0] * (min(sources, default=0) < 0) + [playback.file_s] * (
        max(sources, default=0) > playback.file_s
    )
    places = [at for at, s in zip(places, sources, strict=True) if 0 <= s <= playback.file_s]
    places = sorted([*places, *(solved(source_time, end, -_REACH_S, _REACH_S) for end in ends)])
    markers: list[StretchMarker] = []
    for at in places:
        if markers and at - markers[-1].at < _APART_S:
            continue
        if markers:
            last = markers[-1]
            middle = (source_time((last.at + at) / 2) - last.source_s) / (
                source_time(at) - last.source_s
            )
            markers[-1] = last._replace(slope=round(2 - 4 * middle, 7) + 0.0)
        markers.append(StretchMarker(at, source_time(at), 0, flags.get(at, ())))
    take.children = [node for node in take.children if key(node) != "SM"]
    place = [key(node) for node in take.children].index("SOURCE")
    take.children[place:place] = [take.line("SM", *m[:3], *m.flags) for m in markers]


def _divided(points: Points, bends: bool) -> Iterator[tuple[float, float]]:
    """Stretch markers or another volume bend a ramp, so it gets more points."""
    for (start, low), (end, high) in pairwise(points):
        parts = _PARTS if bends and low != high else 1
        for share in (part / parts for part in range(parts)):
            yield start + share * (end - start), low + share * (high - low)
    yield from points[-1:]


def _points(take: Element, word: str) -> Points | None:
    """Those of the take's envelope, or None if it is bypassed or not made of straight lines."""
    for block in take.blocks(word):
        rows = [tokens(node)[1:] for node in block.children if key(node) == "PT"]  # type: ignore[arg-type]
        is_straight = all(len(row) >= 2 and row[2:3] in ([], ["0"]) for row in rows)
        if not is_straight or block.number("VOLTYPE") or not block.number("ACT", default=1):
            return None
        return tuple((to_float(row[0], "PT"), to_float(row[1], "PT")) for row in rows)
    return ()


def _write_envelope(take: Element, word: str, added: Points) -> float:
    """Returns the gain that is left for the take's volume, since a lane may end at 0 dB."""
    old, is_volume = _points(take, word) or (), word == "VOLENV"
    times = np.array(sorted({at for at, _ in (*old, *added)}))
    values = _through(added, times)
    if old:
        values = values * _through(old, times) if is_volume else values + _through(old, times)
    rest = max(1.0, float(values.max())) if is_volume else 1.0
    span = -1 if is_volume else max(3, math.ceil(abs(values).max()))
    block = take.block(word)
    settings = (
        ("ACT", 1, -1),
        ("VIS", 1, 1, 1),
        ("ARM", 0),
        ("DEFSHAPE", 0, span, 0 if span > 0 else -1),
    )
    points = (
        ("PT", at, value / rest, 0)
        for at, value in zip(times.tolist(), values.tolist(), strict=True)
    )
    block.children = [block.line(*words) for words in (*settings, *points)]
    take.children = [*(node for node in take.children if key(node) != word), block]
    return rest


def _through(points: Sequence[tuple[float, float]], times: np.ndarray) -> np.ndarray:
    return np.interp(times, *np.transpose(points))

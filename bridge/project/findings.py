"""Where a result was repaired, and where damage was left, as take markers and lines of text.

reaper_scripts/lib/findings.lua does the same.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from takesmith.bridge.job import ItemResult
from takesmith.bridge.project.playback import Playback

REPAIRED, LEFT = "Repaired: ", "Left: "
_MOST = {"repairs": 100, "left": 20}  # more markers would hide the waveform


@dataclass
class Annotations:
    markers: list[tuple[float, str]]  # in the old take's source time
    lines: list[str]


class _Played(NamedTuple):
    start_s: float  # in source time, with loops not wrapped
    end_s: float
    earlier_passes_s: float
    entry: dict[str, Any]


def annotations(result: ItemResult, playback: Playback, position_s: float) -> Annotations:
    """For an item that starts at `position_s` in the project."""

    def clock(source_s: float) -> str:
        minutes, seconds = divmod(round(position_s + playback.item_time(source_s), 3), 60)
        return f"{minutes:.0f}:{seconds:06.3f}"

    found = Annotations([], [])
    repairs, count = _shown(result, playback, "repairs")
    for each in repairs:
        found.markers.append((each.start_s - each.earlier_passes_s, REPAIRED + each.entry["what"]))
    if count > len(repairs):
        found.lines.append(f"markers show the {len(repairs)} longest of {count} repairs")
    left, count = _shown(result, playback, "left")
    for each in left:
        text = f"{each.entry['what'].removesuffix('.')}. {each.entry.get('advice', '')}".rstrip()
        found.markers.append((each.start_s - each.earlier_passes_s, LEFT + text))
        found.lines.append(f"left {clock(each.start_s)} to {clock(each.end_s)}: {text}")
    if count > len(left):
        found.lines.append(f"and {count - len(left)} shorter ones")
    return found


def _shown(result: ItemResult, playback: Playback, key: str) -> tuple[list[_Played], int]:
    """The longest that the item plays, in the order of time, and how many it plays in all."""
    origin_s = result.first_frame / result.sample_rate
    entries = (entry for findings in result.findings for entry in findings.get(key, ()))
    played = [span for entry in entries if (span := _first_played(playback, entry, origin_s))]
    longest = sorted(played, key=lambda span: span.start_s - span.end_s)[: _MOST[key]]
    return sorted(longest, key=lambda span: span.start_s), len(played)


def _first_played(playback: Playback, entry: dict[str, Any], origin_s: float) -> _Played | None:
    low, high = playback.source_time(0), playback.source_time(playback.length_s)
    ends = [playback.source_time_of_file(origin_s + entry[key]) for key in ("start_s", "end_s")]
    length_s = playback.section.length_s
    start, end = max(min(ends), 0), min(max(ends), length_s)
    if not (start <= end and length_s > 0):
        return None
    passes_s = math.ceil((low - end) / length_s) * length_s if playback.loops else 0
    if end + passes_s < low or start + passes_s >= high:
        return None
    return _Played(max(start + passes_s, low), min(end + passes_s, high), passes_s, entry)

"""The pitch of a sung line before and after, over the notes that it was moved to."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from takesmith.bridge.job import ItemResult
from takesmith.bridge.report import plots
from takesmith.bridge.report.markup import Html, image, tag
from takesmith.tuning.targets.names import note_name

ROW_S, MOST_ROWS = 15, 20  # a longer row hides the vibrato
MARGIN = 3  # semitones above and below a row's notes
MOST_LABELS = 18


def pitch_section(result: ItemResult) -> Iterator[Html]:
    """Nothing, unless Retune followed a single line and found notes in it."""
    lines = [found for found in result.findings if found.get("method") == "melody"]
    if not (lines and lines[-1]["notes"]):
        return
    rows: dict[int, list[Mapping[str, Any]]] = {}
    for note in lines[-1]["notes"]:
        for row in range(int(note["start_s"] // ROW_S), int(-(-note["end_s"] // ROW_S))):
            rows.setdefault(row, []).append(note)
    yield tag("h2", "Pitch")
    for row, notes in list(rows.items())[:MOST_ROWS]:
        png = _row_png(row * ROW_S, notes, *result.products["pitch"])
        yield image(png, f"Pitch before and after, from {row * ROW_S} s")
    if len(rows) > MOST_ROWS:
        yield tag("p", f"These are the first {MOST_ROWS * ROW_S} s of singing.", class_="dim")


def _row_png(
    start_s: float,
    notes: Sequence[Mapping[str, Any]],
    times_s: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
) -> bytes:
    figure, axes = plots.canvas("note", height=3)
    starts, ends, pitches = np.array([[n["start_s"], n["end_s"], n["pitch"]] for n in notes]).T
    shown = slice(*np.searchsorted(times_s, [start_s, start_s + ROW_S]))
    axes.barh(pitches, ends - starts, 0.8, starts, color="#3a3f4b", edgecolor=plots.PAPER)
    axes.plot(times_s[shown], before[shown], color=plots.BEFORE, linewidth=1, label="before")
    axes.plot(times_s[shown], after[shown], color=plots.AFTER, linewidth=1, label="after")
    low, high = int(pitches.min()) - MARGIN, int(pitches.max()) + MARGIN
    ticks = range(low, high + 1, 1 + (high - low) // MOST_LABELS)
    axes.set_yticks(ticks, [note_name(pitch) for pitch in ticks], fontsize=8)
    axes.set(xlim=(start_s, start_s + min(ROW_S, times_s[-1])), ylim=(low, high))
    return plots.png_of(figure, legend=axes)

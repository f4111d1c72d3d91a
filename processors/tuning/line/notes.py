"""Cutting a line into notes: where it dwells on a pitch, vibrato apart, or starts anew."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from takesmith.dsp.jit import compiled
from takesmith.tuning.line.pitch import HOP_S, PitchTrack, runs

SPIKE_HOPS = 7  # a median this long takes out the kick that a consonant gives the pitch
# A vibrato has 3.8 to 9 cycles a second, and swings of about one size, up to a tone each way.
HALF_CYCLE_S, WIDEST_SWING, SWING_RATIO = (0.055, 0.13), 2.6, 2.5
LEAST_TURNS = 2  # with such a swing on both sides; one alone is an ornament

# A moment this many semitones from a note's centre is as well explained by a passage between notes.
REACH = 0.6
NOTE_COST_S = 0.06  # so no note is shorter. Higher loses quick notes; lower finds them in slides
LONGEST_FIT_S = 4  # longer notes are fitted in pieces and joined, which bounds the work
SMALLEST_STEP = 0.55  # in semitones: two levels closer than this are one note that drifts
# A level this brief, this near a note so many times longer, is that note's scoop or overshoot.
ORNAMENT_S, ORNAMENT_STEP, ORNAMENT_RATIO = 0.12, 1.5, 2
SYLLABLE_DIP_DB, SYLLABLE_S = 6, 0.1  # a dip so deep, and so far from both ends, starts a note
# A stretch that keeps to a straight line this well, over so many semitones, is a slide.
SLIDE_CORRELATION, SLIDE_SPAN, SLIDE_SPEED = 0.97, 0.5, 1.5  # and so many a second
SETTLED_SPEED, LONGEST_SCOOP_S = 0.7, 0.25  # a scoop ends once it is slower, in semitones a second


@dataclass
class SungNote:
    """Spans are in hops. Pitches are MIDI numbers at A4 = 440 Hz."""

    span: slice
    body: slice  # without the scoop into it and the fall from it
    centre: float
    course: np.ndarray  # the pitch over its body, vibrato apart
    meant: int | None = None  # the guide's MIDI number

    @property
    def start_s(self) -> float:
        return self.span.start * HOP_S

    @property
    def end_s(self) -> float:
        return self.span.stop * HOP_S


def find_notes(track: PitchTrack, phrase: slice, cuts_s: Sequence[float] = ()) -> list[SungNote]:
    """The notes of one phrase. One that is held across any of `cuts_s` is divided there."""
    course = without_vibrato(track.pitch[phrase].astype(float))
    cuts = np.round(np.asarray(cuts_s) / HOP_S).astype(int) - phrase.start
    spans = [
        part
        for level in _joined(_without_ornaments(_joined(_levels(course), course), course), course)
        for syllable in _syllables(level, track.level_db[phrase])
        for part in _divided(syllable, cuts)
    ]
    notes = []
    for span, room in zip(spans, _rooms(spans, len(course)), strict=True):
        centre = float(np.median(course[span]))
        body = _body(span, course, centre)
        placed = (slice(phrase.start + s.start, phrase.start + s.stop) for s in (room, body))
        notes.append(SungNote(next(placed), next(placed), centre, course[body].astype("f4")))
    return notes


def without_vibrato(pitch: np.ndarray) -> np.ndarray:
    """A vibrato gives way to the line midway between its turns. Smoothing would blur steps."""
    course = median_filter(pitch, SPIKE_HOPS, mode="nearest")
    smooth = gaussian_filter1d(course, 2, mode="nearest")
    turns = 1 + np.flatnonzero(np.diff(np.diff(smooth) > 0))
    lasting_s, swings = np.diff(turns) * HOP_S, abs(np.diff(smooth[turns]))
    likely = (HALF_CYCLE_S[0] < lasting_s) & (lasting_s < HALF_CYCLE_S[1]) & (swings < WIDEST_SWING)
    alike = np.maximum(swings[1:], swings[:-1]) < SWING_RATIO * np.minimum(swings[1:], swings[:-1])
    for run in runs(likely[1:] & likely[:-1] & alike):
        if run.stop - run.start >= LEAST_TURNS:
            at = turns[run.start : run.stop + 2]
            middles = np.convolve(smooth[at], [0.25, 0.5, 0.25], "valid")
            # It goes on beyond its outer turns for as long as the pitch stays within their swing.
            start = at[0] - _within(smooth[at[0] :: -1], smooth[at[:2]], at[1] - at[0])
            stop = at[-1] + _within(smooth[at[-1] :], smooth[at[-2:]], at[-1] - at[-2]) + 1
            course[start:stop] = np.interp(np.arange(start, stop), at[1:-1], middles)
    return course


def _within(onwards: np.ndarray, turns: np.ndarray, most: int) -> int:
    """How many hops after the first stay between two turns."""
    inside = (onwards[1 : most + 1] >= turns.min()) & (onwards[1 : most + 1] <= turns.max())
    return int(np.argmin(np.r_[inside, False]))


def _levels(course: np.ndarray) -> list[slice]:
    """The level stretches that explain the course most cheaply. Slides are not among them."""
    starts = _cheapest_starts(course / REACH, NOTE_COST_S / HOP_S, round(LONGEST_FIT_S / HOP_S))
    levels, stop = [], len(course)
    while stop:
        if starts[stop] < 0:
            stop -= 1
        else:
            levels.append(slice(int(starts[stop]), stop))
            stop = levels[-1].start
    return [level for level in reversed(levels) if not _slides(course[level])]


@compiled
def _cheapest_starts(course: np.ndarray, note_cost: float, longest: int) -> np.ndarray:
    """For each end, the start of the note that ends there, or -1 after a hop of passage.

    A hop costs its squared distance from its note's mean, or 1 in a passage.
    """
    cost, starts = np.zeros(len(course) + 1), np.full(len(course) + 1, -1)
    for stop in range(1, len(course) + 1):
        cost[stop] = cost[stop - 1] + 1
        total = squares = 0.0
        for start in range(stop - 1, max(0, stop - longest) - 1, -1):
            away = course[start] - course[stop - 1]
            total, squares = total + away, squares + away * away
            fitted = cost[start] + squares - total * total / (stop - start)
            if fitted + note_cost < cost[stop]:
                cost[stop], starts[stop] = fitted + note_cost, start
            elif fitted > cost[stop]:  # no earlier start can do better
                break
    return starts


def _slides(course: np.ndarray) -> bool:
    span = abs(course[-1] - course[0])
    if span < max(SLIDE_SPAN, SLIDE_SPEED * len(course) * HOP_S):
        return False
    return bool(abs(np.corrcoef(course, np.arange(len(course)))[0, 1]) > SLIDE_CORRELATION)


def _joined(levels: list[slice], course: np.ndarray) -> list[slice]:
    joined: list[slice] = []
    longest = round(LONGEST_FIT_S / HOP_S)
    for level in levels:
        if joined and (level.start - joined[-1].stop) * HOP_S < NOTE_COST_S:
            step = np.median(course[level]) - np.median(course[joined[-1]][-longest:])
            if abs(step) < SMALLEST_STEP:
                level = slice(joined.pop().start, level.stop)
        joined.append(level)
    return joined


def _without_ornaments(levels: list[slice], course: np.ndarray) -> list[slice]:
    def adorns(level: slice, note: slice) -> bool:
        hops, gap = level.stop - level.start, max(note.start - level.stop, level.start - note.stop)
        return (
            max(hops, gap) * HOP_S < ORNAMENT_S
            and note.stop - note.start > ORNAMENT_RATIO * hops
            and abs(np.median(course[level]) - np.median(course[note])) < ORNAMENT_STEP
        )

    return [
        level
        for index, level in enumerate(levels)
        if not any(adorns(level, note) for note in levels[max(0, index - 1) : index + 2])
    ]


def _syllables(span: slice, level_db: np.ndarray) -> Iterator[slice]:
    """A note that is sung again on one pitch shows as a dip in the level."""
    reach = round(SYLLABLE_S / HOP_S)
    level = level_db[span]
    dips: list[int] = []
    if len(level) > 2 * reach:
        around = np.lib.stride_tricks.sliding_window_view(level, 2 * reach + 1)
        rims = np.minimum(around[:, :reach].max(axis=1), around[:, reach:].max(axis=1))
        deep = (around.argmin(axis=1) == reach) & (rims - around[:, reach] > SYLLABLE_DIP_DB)
        dips = (span.start + reach + np.flatnonzero(deep)).tolist()
    return (slice(*pair) for pair in pairwise([span.start, *dips, span.stop]))


def _divided(span: slice, cuts: np.ndarray) -> Iterator[slice]:
    edges, clear = [span.start], round(LONGEST_SCOOP_S / HOP_S)
    for cut in cuts[(cuts > span.start) & (cuts < span.stop - clear)]:
        if cut > edges[-1] + clear:
            edges.append(int(cut))
    return (slice(*pair) for pair in pairwise([*edges, span.stop]))


def _rooms(spans: list[slice], hops: int) -> Iterator[slice]:
    """Each note with its share of the passages beside it, as a listener would time it."""
    most = round(LONGEST_SCOOP_S / HOP_S)
    edges = [0, *((a.stop + b.start) // 2 for a, b in pairwise(spans)), hops]
    for span, (start, stop) in zip(spans, pairwise(edges), strict=False):
        yield slice(max(start, span.start - most), min(stop, span.stop + most))


def _body(span: slice, course: np.ndarray, centre: float) -> slice:
    away = gaussian_filter1d(course[span] - centre, 2, mode="nearest")
    most = min(round(LONGEST_SCOOP_S / HOP_S), len(away) // 3)

    def approach(away: np.ndarray) -> int:
        nearing = -np.diff(abs(away[: most + 1])) > SETTLED_SPEED * HOP_S
        return int(np.argmin(np.r_[nearing, False]))

    return slice(span.start + approach(away), span.stop - approach(away[::-1]))

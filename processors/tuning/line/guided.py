"""Which note of a guide each sung note was meant to be."""

from collections.abc import Sequence

import numpy as np

from takesmith.tuning.line.notes import SungNote
from takesmith.tuning.notes.guide import SLACK_S, Guide

LAGS_S = sorted(np.linspace(-SLACK_S, SLACK_S, 21), key=abs)
LEAST_OVERLAP = 0.3  # of the shorter of the two notes
PER_OCTAVE = 0.01  # between two that fit alike, the one in the singer's octave is taken


def name_notes(notes: Sequence[SungNote], guide: Guide, *, any_octave: bool) -> None:
    """Sets `meant`. Time counts for more than pitch, so that a wrong note can be corrected."""
    if not notes:
        return
    offset = 12 * np.log2(guide.reference_hz / 440)
    fits = [_fits(note, note.centre - offset, guide, any_octave) for note in notes]
    lag = np.sum([merit.max(axis=1, initial=0) for _, merit in fits], axis=0).argmax()
    for note, (pitches, merit) in zip(notes, fits, strict=True):
        if merit[lag].any():
            note.meant = int(pitches[merit[lag].argmax()])


def _fits(
    note: SungNote, sung: float, guide: Guide, any_octave: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The pitches of the guide's notes near a sung one, and their merit at each of `LAGS_S`."""
    near = (guide.starts_s < note.end_s + SLACK_S) & (guide.ends_s > note.start_s - SLACK_S)
    lags_s = np.array(LAGS_S)[:, None]
    starts_s, ends_s = guide.starts_s[near] + lags_s, guide.ends_s[near] + lags_s
    overlap_s = np.minimum(ends_s, note.end_s) - np.maximum(starts_s, note.start_s)
    overlap_s *= overlap_s > LEAST_OVERLAP * np.minimum(
        ends_s - starts_s, note.end_s - note.start_s
    )
    octaves = np.round((sung - guide.pitches[near]) / 12) * any_octave
    pitches = guide.pitches[near] + 12 * octaves
    closeness = 1 + 1 / (1 + (sung - pitches) ** 2)
    return pitches, overlap_s * closeness * (1 - PER_OCTAVE * abs(octaves))

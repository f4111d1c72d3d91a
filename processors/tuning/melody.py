"""The method `melody`: one voice or instrument, tuned along its line."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from takesmith.dsp.pitches import to_hz
from takesmith.edits import Edits
from takesmith.parameters import Flag, Number
from takesmith.task import Plan, Task
from takesmith.tuning.heard import Heard, Span, outside
from takesmith.tuning.line.correction import correction, drift_of, envelope
from takesmith.tuning.line.guided import name_notes
from takesmith.tuning.line.notes import SungNote, find_notes
from takesmith.tuning.line.pitch import HOP_S, PitchTrack
from takesmith.tuning.line.spill import spill
from takesmith.tuning.note_retuner import IN_TUNE, NoteRetuner, described, note_findings
from takesmith.tuning.notes.confidence import like_hum
from takesmith.tuning.notes.guide import Guide
from takesmith.tuning.shifting.splice import plan_splices
from takesmith.tuning.targets.choose import Performance
from takesmith.tuning.targets.lead import Lead

# A note that was corrected in a MIDI guide is a semitone or more away by intent. Unless
# `max_shift_cents` was changed, it may move by a minor third and its own error.
GUIDED_CENTS = 350
FAINTEST_DB = 40  # under the loudest note; fainter ones are spill or the room's echo
LEAST_PERIODICITY = 0.6  # a note with less is a growl or a chord, and its pitch is a guess


class PitchCurves(NamedTuple):
    """The line before and after, as MIDI numbers at the reference; NaN where it has no pitch."""

    times_s: np.ndarray
    before: np.ndarray
    after: np.ndarray


class MelodyRetune(NoteRetuner):
    """Tracks a single line, moves each note's centre, and keeps the shape of all between."""

    drift = Number(0.5, 0, 1, help="The drift to take out of notes.")
    as_edits = Flag(False, help="In REAPER, give a single line a take pitch envelope instead.")

    def _study_notes(
        self, heard: Heard, guide: Guide | None, lead: Lead, speech: list[Span], task: Task
    ) -> Plan:
        track = heard.track
        phrases = self._phrases(track, guide, speech)
        notes = [note for _, sung in phrases for note in sung]
        if guide:
            name_notes(notes, guide, any_octave=self.midi is not None)
        is_spill = spill(notes, track, heard.content).tolist()
        distrust = [_reason_to_distrust(*each, track) for each in zip(notes, is_spill, strict=True)]
        performance = Performance(
            lead.followed(
                [(n.start_s, n.end_s, float(to_hz(n.centre)), n.meant) for n in notes],
                self.reference_hz,
            ),
            [not reason for reason in distrust],
            self.reference_hz,
        )
        targets, halfway, key = performance.as_line(self.scala, self.scale, self.tuning, self.key)
        moves, listed = {}, []
        for index, note in enumerate(notes):
            cents = float(100 * (performance.played[index] - targets[index]))
            reason = distrust[index] or self._reason(note, cents, guide, halfway[index])
            shift = 0.0 if reason else -self.amount * cents
            steadying = 0.0 if reason else self.amount * self.drift
            moves[id(note)] = shift / 100 - steadying * drift_of(note)
            named = targets[index] if note.meant is None else note.meant
            listed.append(described((note.start_s, note.end_s), named, cents, shift, reason))
        corrections = [
            (span, correction(track.pitch, span, sung, [moves[id(note)] for note in sung]))
            for span, sung in phrases
        ]
        if self.as_edits and "pitch" in task.edits:
            plan = Plan(edits=Edits(pitch=points) if (points := envelope(corrections)) else None)
        else:
            plan = plan_splices(corrections, track, heard.source, task)
        plan.findings = note_findings(listed, performance.reference_hz) | {"key": key}
        plan.findings["warnings"] = guide.warnings(notes, any_octave=True) if guide else []
        plan.products["pitch"] = _curves(track, corrections, performance.reference_hz)
        return plan

    def _phrases(
        self, track: PitchTrack, guide: Guide | None, speech: Sequence[Span]
    ) -> list[tuple[slice, list[SungNote]]]:
        """Those that are sung and hold a note, with their notes."""
        spans = track.phrases()
        loudest_db = np.array([track.level_db[span].max() for span in spans])
        sung = outside(speech, [(span.start + span.stop) / 2 * HOP_S for span in spans])
        sung &= loudest_db > loudest_db.max(initial=-np.inf) - FAINTEST_DB
        cuts_s = np.unique(guide.starts_s).tolist() if guide else []
        found = ((spans[i], find_notes(track, spans[i], cuts_s)) for i in np.flatnonzero(sung))
        return [(span, notes) for span, notes in found if notes]

    def _reason(self, note: SungNote, cents: float, guide: Guide | None, halfway: bool) -> str:
        """Why a note stays, if it does. One whose centre is in tune may still drift."""
        unasked = guide is not None and note.meant is None
        usual = self.max_shift_cents == self.parameters["max_shift_cents"].default
        most = GUIDED_CENTS if usual and self.midi is not None else self.max_shift_cents
        reason = self._reason_to_stay(cents, unasked=unasked, halfway=halfway, most=most)
        drifts = 100 * self.drift * abs(drift_of(note)).max() > max(self.dead_zone_cents, 1)
        return "" if reason == IN_TUNE and drifts and not unasked else reason


def _reason_to_distrust(note: SungNote, is_spill: bool, track: PitchTrack) -> str:
    if note.meant is None and is_spill:
        return "spill"
    if note.meant is None and np.median(track.periodicity[note.body]) < LEAST_PERIODICITY:
        return "unclear"
    return like_hum(float(to_hz(note.centre)), note.meant)


def _curves(
    track: PitchTrack, corrections: Sequence[tuple[slice, np.ndarray]], reference_hz: float
) -> PitchCurves:
    before = track.pitch - np.float32(12 * np.log2(reference_hz / 440))
    after = before.copy()
    for span, semitones in corrections:
        after[span] += semitones
    return PitchCurves(np.arange(len(before)) * HOP_S, before, after)

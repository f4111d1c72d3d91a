"""The method `notes`: each note of a chord is found, and moved as a whole."""

from takesmith.parameters import Number
from takesmith.task import Plan, Task
from takesmith.tuning.heard import Heard, Span, outside
from takesmith.tuning.note_retuner import IN_TUNE, NoteRetuner, described, note_findings
from takesmith.tuning.notes.confidence import vetted, worth_following
from takesmith.tuning.notes.follow import follow
from takesmith.tuning.notes.guide import Guide
from takesmith.tuning.notes.transcribe import transcribe
from takesmith.tuning.shifting.shift import Move, plan_moves
from takesmith.tuning.targets.choose import Performance
from takesmith.tuning.targets.lead import Lead


class PolyphonicRetune(NoteRetuner):
    """Transcribes the notes, follows their partials, and shifts each note's partials together."""

    beat_removal = Number(0.0, 0, 1, help="How far to even out beats within each note of a chord.")

    def _study_notes(
        self, heard: Heard, guide: Guide | None, lead: Lead, speech: list[Span], task: Task
    ) -> Plan:
        source = heard.source
        notes = worth_following(transcribe(source, task, guide))
        unspoken = outside(speech, [(note.start_s + note.end_s) / 2 for note in notes])
        notes = [note for note, kept in zip(notes, unspoken, strict=True) if kept]
        measurements, distrust = vetted(follow(source, task, notes))
        performance = Performance(
            lead.followed(
                [(x.start_s, x.end_s, x.hz, x.note.meant) for x in measurements], self.reference_hz
            ),
            [not reason for reason in distrust],
            self.reference_hz,
        )
        if self.scala:
            targets, halfway = performance.on_scala(self.scala, self.key)
        else:
            targets, halfway = performance.on_built_in(self.scale, self.tuning, self.key)
        moves, listed = [], []
        for index, measured in enumerate(measurements):
            cents = float(100 * (performance.played[index] - targets[index]))
            meant = measured.note.meant
            reason = distrust[index] or self._reason_to_stay(
                cents,
                unasked=guide is not None and meant is None,
                halfway=halfway[index],
                most=self.max_shift_cents,
            )
            shift = 0.0 if reason else -self.amount * cents
            evening = self.amount * self.beat_removal if reason in ("", IN_TUNE) else 0
            moves.append(Move(measured.note, shift, evening))
            named = targets[index] if meant is None else meant
            listed.append(
                described((measured.start_s, measured.end_s), named, cents, shift, reason)
            )
        plan = plan_moves(moves, source.sample_rate)
        plan.findings = note_findings(listed, performance.reference_hz)
        plan.findings["warnings"] = guide.warnings([r.note for r in measurements]) if guide else []
        return plan

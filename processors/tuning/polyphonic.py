"""The method `notes`: each note of a chord is found, and moved as a whole."""

from collections import Counter
from typing import Any

from takesmith.parameters import Choice, Number, Resource
from takesmith.source import Source
from takesmith.task import Plan, Task
from takesmith.tuning.notes.confidence import vetted, worth_following
from takesmith.tuning.notes.follow import Measurement, follow
from takesmith.tuning.notes.guide import Guide
from takesmith.tuning.notes.transcribe import transcribe
from takesmith.tuning.retuner import Retuner
from takesmith.tuning.shifting.shift import Move, plan_moves
from takesmith.tuning.targets.choose import Performance
from takesmith.tuning.targets.names import KEYS, note_name
from takesmith.tuning.targets.scales import SCALES, Scale

IN_TUNE = "in tune"
GUIDE_REACH_CENTS = 100  # a meant note is sought at least a semitone to either side
UNKNOWN_REFERENCE_CENTS = 50  # and further, while the recording's own A4 is still to be found


class PolyphonicRetune(Retuner):
    """Transcribes the notes, follows their partials, and shifts each note's partials together."""

    key = Choice("auto", ("auto", *KEYS), help="The scale's tonic.")
    scale = Choice("chromatic", tuple(SCALES), help="The notes that may be moved to.")
    scala = Resource("scale", Scale, help="A Scala .scl file, in place of scale and tuning.")
    max_shift_cents = Number(100.0, 0, 300, unit="cents", help="Notes further off stay put.")
    dead_zone_cents = Number(6.0, 0, 50, unit="cents", help="Notes this close count as in tune.")
    beat_removal = Number(0.0, 0, 1, help="How far to even out beats within each note.")

    def study(self, source: Source, task: Task) -> Plan:
        guide = self._guide(source)
        notes = worth_following(transcribe(source, task, guide))
        measurements, distrust = vetted(follow(source, task, notes))
        performance = Performance(
            measurements, [not reason for reason in distrust], self.reference_hz
        )
        if self.scala:
            targets, halfway = performance.on_scala(self.scala, self.key)
        else:
            targets, halfway = performance.on_built_in(self.scale, self.tuning, self.key)
        moves, listed = [], []
        for index, measured in enumerate(measurements):
            cents = float(100 * (performance.played[index] - targets[index]))
            unasked = guide is not None and measured.note.meant is None
            reason = distrust[index] or self._reason_to_stay(cents, unasked, halfway[index])
            shift = 0.0 if reason else -self.amount * cents
            evening = self.amount * self.beat_removal if reason in ("", IN_TUNE) else 0
            moves.append(Move(measured.note, shift, evening))
            listed.append(_described(measured, targets[index], cents, shift, reason))
        plan = plan_moves(moves, source.sample_rate)
        plan.findings = _findings(listed, performance.reference_hz)
        plan.findings["warnings"] = guide.warnings([r.note for r in measurements]) if guide else []
        return plan

    def _guide(self, source: Source) -> Guide | None:
        score = self.guide(source)
        if score is None:
            return None
        reach_cents = max(GUIDE_REACH_CENTS, self.max_shift_cents)
        reach_cents += 0 if self.reference_hz else UNKNOWN_REFERENCE_CENTS
        length_s = source.frames / source.sample_rate
        return Guide(score, length_s, self.reference_hz or 440, reach_cents)

    def _reason_to_stay(self, cents: float, unasked: bool, halfway: bool) -> str:
        if abs(cents) <= self.dead_zone_cents:
            return IN_TUNE
        if unasked:
            return "not in the guide"
        if abs(cents) > self.max_shift_cents:
            return "beyond the largest shift"
        return "halfway between two notes" if halfway else ""


def _described(
    measured: Measurement, target: float, cents: float, shift: float, reason: str
) -> dict[str, Any]:
    meant = measured.note.meant
    pitch = min(max(round(target), 0), 127) if meant is None else meant
    note = {
        "start_s": round(measured.start_s, 3),
        "end_s": round(measured.end_s, 3),
        "pitch": pitch,
        "name": note_name(pitch),
        "cents": round(cents, 1),
        "shift_cents": round(shift, 1),
    }
    return note | {"reason": reason} if reason else note


def _findings(notes: list[dict[str, Any]], reference_hz: float) -> dict[str, Any]:
    reasons = Counter(note.get("reason") for note in notes)
    summary = f"Moved {reasons.pop(None, 0)} of {len(notes)} notes (A4 = {reference_hz:.1f} Hz)."
    if reasons:
        left = ", ".join(f"{count} {reason}" for reason, count in reasons.most_common())
        summary += f" Left alone: {left}."
    return {
        "summary": summary if notes else "Found no notes, so changed nothing.",
        "reference_hz": round(reference_hz, 2),
        "notes": sorted(notes, key=lambda note: (note["start_s"], note["pitch"])),
    }

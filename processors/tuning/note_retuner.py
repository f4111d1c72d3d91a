"""What the methods that move whole notes share: their settings, and how they report."""

from abc import abstractmethod
from collections import Counter
from typing import Any

from takesmith.group import Member
from takesmith.multitrack.guided import Guides
from takesmith.parameters import Choice, Flag, Number, Resource
from takesmith.source import Source
from takesmith.task import Plan, Task
from takesmith.tuning.heard import Heard, Span
from takesmith.tuning.notes.guide import Guide
from takesmith.tuning.retuner import Retuner
from takesmith.tuning.targets.lead import Lead
from takesmith.tuning.targets.names import KEYS, note_name
from takesmith.tuning.targets.scales import SCALES, Scale

IN_TUNE = "in tune"
GUIDE_REACH_CENTS = 100  # a meant note is sought at least a semitone to either side
UNKNOWN_REFERENCE_CENTS = 50  # and further, while the recording's own A4 is still to be found


class NoteRetuner(Retuner):
    """A retuner that finds notes, and gives each a target."""

    key = Choice("auto", ("auto", *KEYS), help="The scale's tonic.")
    scale = Choice("chromatic", tuple(SCALES), help="The notes that may be moved to.")
    scala = Resource("scale", Scale, help="A Scala .scl file, in place of scale and tuning.")
    max_shift_cents = Number(100.0, 0, 300, unit="cents", help="Notes further off stay put.")
    dead_zone_cents = Number(6.0, 0, 50, unit="cents", help="Notes this close count as in tune.")
    tune_speech = Flag(False, help="Tune what sounds like speech too.")
    guide = Guides(help="A lead that starts with the input. Notes near its notes land on them.")

    def study(self, source: Source, task: Task) -> Plan:
        return self.study_heard(Heard(source, task), task)

    def study_heard(self, heard: Heard, task: Task) -> Plan:
        guide = self._guide(heard.source)
        # Whoever writes notes over a stretch wants it tuned, whatever it sounds like.
        written = [(note.start_s, note.end_s) for note in self.midi or ()]
        speech = [] if self.tune_speech else heard.speech(but=written)
        lead = Lead([] if guide else self._lead_notes(heard.source, task))
        plan = self._study_notes(heard, guide, lead, speech, task)
        plan.findings["speech"] = [{"start_s": start, "end_s": end} for start, end in speech]
        if speech:
            seconds = sum(end - start for start, end in speech)
            plan.findings["summary"] += f" Left {seconds:.1f} s of speech alone (see tune_speech)."
        return plan

    @abstractmethod
    def _study_notes(
        self, heard: Heard, guide: Guide | None, lead: Lead, speech: list[Span], task: Task
    ) -> Plan: ...

    def _lead_notes(self, source: Source, task: Task) -> list[dict[str, Any]]:
        """Those that each guide would be tuned to."""
        alone, notes = self.delegate(type(self)), []
        alone.guide = None
        for member in self.guide.at(source.sample_rate) if self.guide else ():
            beside = member.heard_by(Member(source))
            notes += alone.study(beside, task.portion(0.3)).findings["notes"]
        return notes

    def _guide(self, source: Source) -> Guide | None:
        score = self.score(source)
        if score is None:
            return None
        reach_cents = max(GUIDE_REACH_CENTS, self.max_shift_cents)
        reach_cents += 0 if self.reference_hz else UNKNOWN_REFERENCE_CENTS
        length_s = source.frames / source.sample_rate
        return Guide(score, length_s, self.reference_hz or 440, reach_cents)

    def _reason_to_stay(self, cents: float, *, unasked: bool, halfway: bool, most: float) -> str:
        if abs(cents) <= self.dead_zone_cents:
            return IN_TUNE
        if unasked:
            return "not in the guide"
        if abs(cents) > most:
            return "beyond the largest shift"
        return "halfway between two notes" if halfway else ""


def described(
    span_s: tuple[float, float], target: float, cents: float, shift: float, reason: str
) -> dict[str, Any]:
    """An entry of `findings["notes"]`."""
    pitch = min(max(round(target), 0), 127)
    note = {
        "start_s": round(span_s[0], 3),
        "end_s": round(span_s[1], 3),
        "pitch": pitch,
        "name": note_name(pitch),
        "cents": round(cents, 1),
        "shift_cents": round(shift, 1),
    }
    return note | {"reason": reason} if reason else note


def note_findings(notes: list[dict[str, Any]], reference_hz: float) -> dict[str, Any]:
    notes = sorted(notes, key=lambda note: (note["start_s"], note["pitch"]))
    reasons = Counter(note.get("reason") for note in notes)
    summary = f"Moved {reasons.pop(None, 0)} of {len(notes)} notes (A4 = {reference_hz:.1f} Hz)."
    if reasons:
        left = ", ".join(f"{count} {reason}" for reason, count in reasons.most_common())
        summary += f" Left alone: {left}."
    return {
        "summary": summary if notes else "Found no notes, so changed nothing.",
        "reference_hz": round(reference_hz, 2),
        "notes": notes,
    }

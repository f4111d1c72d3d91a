"""Retune: puts each note of a performance in tune, and leaves it the note that was played."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from takesmith.parameters import Choice, Number, Resource
from takesmith.processor import Processor
from takesmith.source import Source
from takesmith.task import Plan, Task
from takesmith.tuning.follow import Reading, follow
from takesmith.tuning.guide import Guide
from takesmith.tuning.names import KEYS, note_name, to_pitch
from takesmith.tuning.retuner import Retuner
from takesmith.tuning.scales import SCALES, Scale, built_in
from takesmith.tuning.shift import Move, plan_moves
from takesmith.tuning.sinusoidal import SinusoidalRetune
from takesmith.tuning.targets import JUST, MIDDLE_C, Performance, basses, on_scale
from takesmith.tuning.transcribe import transcribe

SHORTEST_S = 0.15
FAINTEST = 10 ** (-45 / 10)  # of the loudest note's power
LEAST_PURITY = 0.0
LEAST_SUPPORT = 0.0
MOST_DRIFT_CENTS = 30
HALFWAY_CENTS = 47
IN_TUNE = "in tune"


class Retune(Retuner):
    """Finds the notes of a performance, and moves each one as a whole to its proper pitch.

    The recorded partials are moved, so vibrato, bends, inharmonicity and attacks survive. Notes
    in tune, drums and noise stay as they are. `findings["notes"]` lists every note with its
    error in cents, and the reason if it was left alone.

    After E. Molina Martínez, "Herramienta software para la corrección de disonancias en música
    polifónica", Universidad de Málaga, 2012, whose own method is `method="sinusoidal"`.

    >>> time = np.arange(88200) / 44100
    >>> flat_a = sum(np.sin(2 * np.pi * 434 * h * time) / (4 * h) for h in (1, 2, 3, 4))
    >>> retune = Retune()
    >>> tuned = retune(flat_a, 44100)
    >>> [(note["name"], round(note["cents"])) for note in retune.findings["notes"]]
    [('A4', -24)]
    """

    methods: ClassVar[Mapping[str, type[Processor]]] = {"sinusoidal": SinusoidalRetune}

    method = Choice("notes", ("notes", *methods), help="Move whole notes, or snap each partial.")
    key = Choice("auto", ("auto", *KEYS), help="The scale's tonic.")
    scale = Choice("chromatic", tuple(SCALES), help="The notes that may be moved to.")
    scala = Resource("scale", Scale, help="A Scala .scl file, in place of scale and tuning.")
    max_shift_cents = Number(100.0, 0, 300, unit="cents", help="Notes further off stay put.")
    dead_zone_cents = Number(6.0, 0, 50, unit="cents", help="Notes this close count as in tune.")
    beat_removal = Number(0.0, 0, 1, help="How far to even out beats within each note.")

    def study(self, source: Source, task: Task) -> Plan:
        if self.method in self.methods:
            method = self.delegate(self.methods[self.method])
            method.amount = self.amount
            return method.study(source, task)
        readings = follow(source, task, transcribe(source, task, self._guide(source)))
        faintest = FAINTEST * max((reading.power for reading in readings), default=0)
        doubts = [_doubt(reading, faintest) for reading in readings]
        self._debug = readings
        reference_hz, targets = self._targets(readings, np.array([not d for d in doubts], bool))
        guided = bool(self.notes.strip()) or self.midi is not None
        moves, notes = [], []
        for reading, doubt, target in zip(readings, doubts, targets, strict=True):
            cents = float(100 * (to_pitch(reading.hz, reference_hz) - target))
            reason = doubt or self._reason_to_stay(reading, cents, guided)
            shift = 0.0 if reason else -self.amount * cents
            evened = self.amount * self.beat_removal * (reason in ("", IN_TUNE))
            moves.append(Move(reading.tone, shift, evened))
            notes.append(_described(reading, target, cents, shift, reason))
        plan = plan_moves(moves, source.sample_rate)
        plan.findings = _findings(notes, reference_hz)
        return plan

    def _guide(self, source: Source) -> Guide | None:
        score, length_s = self.guide(source), source.frames / source.sample_rate
        reach_cents = max(100, self.max_shift_cents)
        return score and Guide(score, length_s, self.reference_hz or 440, reach_cents)

    def _targets(self, readings: Sequence[Reading], sure: np.ndarray) -> tuple[float, np.ndarray]:
        """The pitch of A4, and each note's proper pitch as a MIDI number with a fraction."""
        performance = Performance([r for r, kept in zip(readings, sure, strict=True) if kept])
        reference_hz = self.reference_hz or performance.own_reference_hz()
        played = to_pitch([reading.hz for reading in readings], reference_hz)
        meant = np.array([reading.tone.meant for reading in readings], float)
        scale = self.scala or built_in(self.scale, "equal")
        if self.scala:
            tonic = (
                MIDDLE_C if self.key == "auto" else performance.tonic(self.key, scale, reference_hz)
            )
            return reference_hz, on_scale(np.where(np.isnan(meant), played, meant), scale, tonic)
        tonic = performance.tonic(self.key, scale, reference_hz)
        nearest = on_scale(played - performance.lean(reference_hz), scale, tonic)
        equal = np.where(np.isnan(meant), nearest, meant)
        if self.tuning == "equal":
            return reference_hz, equal
        roots = basses(readings, equal, sure) if self.key == "auto" else tonic
        return reference_hz, on_scale(equal, JUST, roots)

    def _reason_to_stay(self, reading: Reading, cents: float, guided: bool) -> str:
        if abs(cents) <= self.dead_zone_cents:
            return IN_TUNE
        if guided and reading.tone.meant is None:
            return "not in the guide"
        if abs(cents) > self.max_shift_cents:
            return "beyond the largest shift"
        return ""


def _doubt(reading: Reading, faintest: float) -> str:
    """Why a note's measured pitch cannot be trusted, if it cannot."""
    if reading.end_s - reading.start_s < SHORTEST_S:
        return "too short"
    if reading.power < faintest:
        return "too faint"
    if reading.drift_cents > MOST_DRIFT_CENTS:
        return "no steady pitch"
    return ""


def _described(
    reading: Reading, target: float, cents: float, shift: float, reason: str
) -> dict[str, Any]:
    pitch = (
        int(np.clip(round(target), 0, 127)) if reading.tone.meant is None else reading.tone.meant
    )
    note = {
        "start_s": round(reading.start_s, 3),
        "end_s": round(reading.end_s, 3),
        "pitch": pitch,
        "name": note_name(pitch),
        "cents": round(cents, 1),
        "shift_cents": round(shift, 1),
    }
    return note | {"reason": reason} if reason else note


def _findings(notes: list[dict[str, Any]], reference_hz: float) -> dict[str, Any]:
    reasons = Counter(note.get("reason") for note in notes)
    summary = f"Moved {reasons.pop(None, 0)} of {len(notes)} notes (A4 = {reference_hz:.1f} Hz)"
    if reasons:
        summary += "; left " + ", ".join(f"{n} {reason}" for reason, n in reasons.most_common())
    return {
        "summary": f"{summary}." if notes else "Found no notes, so changed nothing.",
        "reference_hz": round(reference_hz, 2),
        "notes": sorted(notes, key=lambda note: (note["start_s"], note["pitch"])),
    }

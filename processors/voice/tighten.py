"""Moves doubles onto their lead's timing."""

from dataclasses import replace
from typing import Any

import numpy as np

from takesmith.edits import Edits, Points
from takesmith.group import Group, Member, Stack, connected
from takesmith.multitrack.guided import Guided, named
from takesmith.multitrack.kinship import kinship
from takesmith.multitrack.views import Mono
from takesmith.parameters import Flag, Number, Text
from takesmith.source import Audio, Source
from takesmith.summary import clock, listing
from takesmith.task import Plan, Task
from takesmith.voice.matching import Outline, matched
from takesmith.voice.warp import moves_s, warp

_WORTH_MOVING_S = 0.005


class Tighten(Guided):
    """Moves a double, a harmony or a new take onto its lead's timing.

    Vowels and pauses are stretched. Consonants and pitch stay as they were, and other words stay
    exact. Give it one array and the lead as its `guide`, or a list that starts with the lead.

    >>> import numpy as np
    >>> def sung(late_s, hz):
    ...     time_s = np.arange(4 * 44100) / 44100
    ...     age = ((time_s - late_s - 0.3).clip(0, 3) ** 2 % 1)
    ...     return np.sin(6.28 * hz * time_s + 5 * age * np.sin(6.28 * hz * time_s)) * age
    >>> tighten = Tighten(guide=sung(0, 220))
    >>> result = tighten(sung(0.08, 223), 44100)
    >>> round(tighten.findings["moved_ms"], -1)
    80.0
    """

    common = ("guide", "lead", "slack_ms", "amount")
    lead = Text("", help="The track that the others follow, by its name. Otherwise the first.")
    slack_ms = Number(0.0, 0, 200, unit="ms", help="How loose a double may stay. 0 is tightest.")
    as_edits = Flag(True, help="In REAPER, put stretch markers on a copy of the take.")

    def _compare(self, group: Group, task: Task) -> list[Plan]:
        leads, members = self._leads(group), group.members
        names = listing(list(dict.fromkeys(lead.name for lead in leads)))
        plans = {each: _unmoved("Stays put, as the lead.") for each in members}
        # Microphones on one singer move as one, or not at all.
        singers = list(connected(kinship(group, task.portion(0.15)).one_source))
        for number, indices in enumerate(singers):
            its, part = [members[n] for n in indices], task.portion(1 / (len(singers) - number))
            if not any(each in leads for each in its):
                double = max(its, key=lambda each: each.end_s - each.start_s)
                points, findings = self._warp(double, leads, names, part)
                plans |= {each: _plan(points, double, each, findings) for each in its}
        return [plans[each] for each in group.changed]

    def _leads(self, group: Group) -> list[Member]:
        """A lead may be several items on one track."""
        if leads := named(self.lead, group.members) or group.guides:
            return leads
        top = named(group.members[0].name, group.members)
        return top if 0 < len(top) < len(group.members) else group.members[:1]

    def _warp(
        self, double: Member, leads: list[Member], names: str, task: Task
    ) -> tuple[Points, dict[str, Any]]:
        heard = [replace(each, source=Mono(each.source)).heard_by(double) for each in leads]
        both = Stack(heard, [1] * len(heard)).summed()
        own, lead = (
            Outline.of(double.source, task.portion(0.3)),
            Outline.of(both, task.portion(0.5)),
        )
        matches = list(task.map(lambda each: matched(own, lead, each), own.phrases(), share=1))
        same = [each.phrase for each in matches if each.is_same]
        if not same:
            return (), _unmoved(f"Left alone: it shares no words with {names}.").findings
        moves = self.amount * moves_s(own, matches, self.slack_ms / 1000)
        if abs(moves).max() < _WORTH_MOVING_S:
            return (), _unmoved(f"It is in time with {names} already.").findings
        moved_ms = 1000 * abs(moves[np.r_[*same]]).mean()
        others = [
            {"start_s": round(at.start * own.step_s, 2), "end_s": round(at.stop * own.step_s, 2)}
            for at, *_ in (each for each in matches if each.is_other)
        ]
        summary = f"Moved by {moved_ms:.0f} ms on average, to match {names}."
        if others:
            summary += (
                f" Left other words alone at {listing([clock(x['start_s']) for x in others])}."
            )
        findings = {"moved_ms": round(float(moved_ms), 1), "unmatched": others, "summary": summary}
        return warp(moves, own.step_s), findings

    def _finish(self, block: Audio, source: Source, start: int) -> Audio:
        return block  # `amount` has scaled the move


def _unmoved(summary: str) -> Plan:
    return Plan(findings={"moved_ms": 0.0, "unmatched": [], "summary": summary}, found=[])


def _plan(points: Points, double: Member, member: Member, findings: dict[str, Any]) -> Plan:
    def own(time_s: float) -> float:
        return member.own_s(double.start_s + time_s / double.speed)

    edits = Edits(warp=tuple((own(new), own(old)) for new, old in points))
    return Plan(findings=dict(findings), found=[], edits=edits if points else None)

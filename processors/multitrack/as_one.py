"""Treats a group as the channels of one recording, so that all its members move alike."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from takesmith.edits import Edits
from takesmith.group import Group, Member, Stack
from takesmith.multitrack.views import level
from takesmith.source import Audio, Channels, Source
from takesmith.task import Plan, Task


def as_one(
    group: Group,
    study: Callable[[Source, Task], Plan],
    task: Task,
    instead: Sequence[Source] = (),
) -> list[Plan]:
    """Each member's share of one plan. That can be carried out on other audio `instead`."""
    members = group.changed
    levels = [level(member.source, task, share=0.05 / len(members)) for member in members]

    def stacked(some: Sequence[Member]) -> Source:
        return Stack([group.placed(member) for member in some], [0.1 / each for each in levels])

    # REAPER would shift each microphone by itself, and so out of phase.
    task = replace(task, edits=frozenset() if members[1:] else members[0].edits)
    plan = study(stack := stacked(members), task.portion(0.6))
    plans = [_retimed(plan, member) for member in members]
    if not (render := plan.render):
        return plans
    if instead:
        stack = stacked([replace(m, source=s) for m, s in zip(members, instead, strict=True)])
    changes = task.render(replace(plan, render=lambda b, at: render(b, at) - b), stack)
    change, first = task.spool(changes, stack.sample_rate, stack.channels), 0
    for index, member in enumerate(members):
        own = Channels(change, slice(first, first := first + member.source.channels))
        source = instead[index] if instead else member.source
        plans[index].render = adding(source, group.unplaced(own, member), 10 * levels[index])
    return plans


def adding(source: Source, change: Source, gain: float) -> Callable[[Audio, int], Audio]:
    def render(block: Audio, start: int) -> Audio:
        stop = start + block.shape[1]
        return source.read(start, stop) + np.float64(gain) * change.read(start, stop)

    return render


def _retimed(plan: Plan, member: Member) -> Plan:
    """What it found while the member sounds, in the member's own time."""

    def is_heard(start_s: float, end_s: float) -> bool:
        return start_s < member.end_s and end_s >= member.start_s

    def own(start_s: float, end_s: float) -> dict[str, Any]:
        start_s, end_s = max(start_s, member.start_s), min(end_s, member.end_s)
        return {"start_s": round(member.own_s(start_s), 6), "end_s": round(member.own_s(end_s), 6)}

    findings = dict(plan.findings)
    for key, entries in plan.findings.items():
        if isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries):
            spans = [(entry["start_s"], entry["end_s"]) for entry in entries]
            findings[key] = [
                e | own(*s) for e, s in zip(entries, spans, strict=True) if is_heard(*s)
            ]
    found = plan.found and [
        replace(one, **own(one.start_s, one.end_s))
        for one in plan.found
        if is_heard(one.start_s, one.end_s)
    ]
    edits = plan.edits and Edits(pitch=tuple((member.own_s(at), x) for at, x in plan.edits.pitch))
    return Plan(findings=findings, products=plan.products, found=found, edits=edits)

"""What Restore names but does not mend. Each command's search runs where the judge suspects it."""

from dataclasses import replace

import numpy as np

from takesmith.findings import Advice, Finding, Kind, merged
from takesmith.multitrack.views import Mono
from takesmith.restoration.diagnosis import Diagnosis
from takesmith.restoration.dropouts.dips import find_dips
from takesmith.restoration.dropouts.inpaint import dropouts
from takesmith.restoration.room.dereverb import Dereverb
from takesmith.source import Excerpt, Source
from takesmith.task import Plan, Task
from takesmith.voice.deplosive import Deplosive
from takesmith.voice.moments import listen

_SUSPECT = -1.0  # log odds
_SAMPLE_S = 6
_PLAIN_POPS = 0.35  # a sensitivity


def tape_dropouts(diagnosis: Diagnosis, source: Source, task: Task) -> Plan:
    suspects = np.flatnonzero(diagnosis.states["dropout"] > _SUSPECT) * diagnosis.step
    dips = find_dips(source, task, 0.5, suspects)[0] if len(suspects) else []
    return Plan(found=list(dropouts(dips, source.sample_rate, "a ", Advice("", "Inpaint"))))


def pops(source: Source, task: Task) -> Plan:
    """The whole is heard only if a few seconds of it are a voice."""
    sample = Excerpt.middle(source, _SAMPLE_S)
    if sample.start and not listen(Mono(sample), task.portion(0.1)).is_voice.any():
        return Plan()
    found = Deplosive(sensitivity=_PLAIN_POPS).study(source, task).found or ()
    return Plan(found=[replace(x, what="a pop", advice=Advice("", "Deplosive")) for x in found])


def room(diagnosis: Diagnosis, source: Source, task: Task) -> Plan:
    """Dereverb tries a few seconds of the likeliest stretch."""
    rate, step, spans = source.sample_rate, diagnosis.step, [own for _, own in diagnosis.stretches]
    odds = [
        np.median(diagnosis.states["room"][s.start // step : -(-s.stop // step)]) for s in spans
    ]
    best = spans[np.argmax(odds)]
    sample = Excerpt.middle(Excerpt(source, best.start, best.stop), _SAMPLE_S)
    if max(odds) < _SUSPECT or not (plan := Dereverb().study(sample, task)).render:
        return Plan()
    facts, advice = (
        {"decay_time_s": plan.findings["decay_time_s"]},
        Advice("if it is not wanted", "Dereverb"),
    )
    found = (
        Finding(
            Kind.ROOM,
            "the room on a voice",
            span.start / rate,
            span.stop / rate,
            facts,
            advice=advice,
        )
        for span, its_odds in zip(spans, odds, strict=True)
        if its_odds >= _SUSPECT
    )
    return Plan(found=merged(found, gap_s=0))

"""Looks at a recording once: signal code proposes, the judge answers, and the menders are told."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from takesmith.dsp.blocks import round_up
from takesmith.models.judge.events import Events
from takesmith.models.judge.heard import OVERLAP_S, STRETCH_S, Heard, lane_count, moment_frames
from takesmith.models.judge.judge import PROPOSERS, STATES, Context, Judge
from takesmith.models.judge.proposals import tones
from takesmith.restoration.company import also_heard
from takesmith.source import Audio, Source
from takesmith.task import Task

# The log odds that a lone event needs. Less will do for each sign that the user expects damage: a
# named command, a marked stretch. Less again where sure ones nearby have spoilt the audio anyway.
SURE, ASKING, COMPANY, MOST_ALLOWED = 3.0, 2.5, 3.0, 5.0
WARY_ASKING = 1.5  # in place of ASKING, where a mistake replaces or masks the music itself
HEARD_ELSEWHERE = 6.0  # what a click needs more if another microphone has an attack there
DOUBT = 1.5  # one that falls short by less is named
SENSITIVITY_SPAN = 8  # from a sensitivity of 0 to one of 1
_CROWD = 20  # so many sure events in a stretch count twice
_LEAST = SURE - MOST_ALLOWED - DOUBT - SENSITIVITY_SPAN / 2


class Stretch(NamedTuple):
    heard: range  # overlaps its neighbours'
    own: range


class Judged(NamedTuple):
    """The events of one kind in one stretch of a channel."""

    stretch: int
    rows: list[int]  # the channel and its copies
    peak: float  # the level that the details count from
    power: float
    spans: np.ndarray  # frames of the recording
    odds: np.ndarray
    details: Any


@dataclass
class Diagnosis:
    source: Source
    asked: int  # how many signs there are that the user expects damage
    stretches: list[Stretch]
    events: dict[str, list[Judged]] = field(default_factory=dict)
    states: dict[str, np.ndarray] = field(default_factory=dict)  # log odds in any channel
    power: float = 0.0  # the mean of all channels
    waveforms: Source | None = None  # of the tones, one after another

    @property
    def step(self) -> int:
        """Frames between two values of a state."""
        return moment_frames(self.source.sample_rate)

    def margins(
        self, odds: np.ndarray, *, main_sound: bool = False, asking: float = ASKING
    ) -> np.ndarray:
        """By how much events that lie together pass. Asking is not enough for the main sound."""
        if main_sound:
            return odds - SURE
        sure = np.clip((odds - SURE) / COMPANY, 0, 1).sum()
        company = COMPANY * (sure > 1) + COMPANY * (sure > _CROWD)
        return odds - SURE + min(asking * self.asked + company, MOST_ALLOWED)


def probability(odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(odds / 2)


def stretches_of(source: Source) -> list[Stretch]:
    """Of about equal length. They start with a moment, and with the first lane."""
    rate, frames = source.sample_rate, source.frames
    unit = math.lcm(moment_frames(rate), lane_count(rate))
    context = round_up(round(OVERLAP_S / 2 * rate), unit)
    count = max(1, round((frames / rate - OVERLAP_S) / (STRETCH_S - OVERLAP_S)))
    inner = [context + n * (frames - 2 * context) // count // unit * unit for n in range(1, count)]
    return [
        Stretch(range(max(0, start - context), min(frames, stop + context)), range(start, stop))
        for start, stop in pairwise([0, *inner, frames])
    ]


def diagnose(source: Source, task: Task, kinds: Collection[str], *, asked: bool) -> Diagnosis:
    """Every state, and the events of these `kinds`. A tone's details say where its waveform is."""
    found = Diagnosis(source, asked + task.marked, stretches_of(source), {k: [] for k in kinds})
    judge, states = Judge(), list[np.ndarray]()

    def waveforms() -> Iterator[Audio]:
        place, indices = 0, range(len(found.stretches))
        for seen in task.map(lambda index: _look(judge, found, index, task), indices, share=1):
            states.append(seen.states)
            found.power += seen.energy / (source.frames * source.channels)
            for kind, judged in seen.events:
                for number, tone in enumerate(judged.details if kind == "tones" else ()):
                    yield tone.hum.waveform
                    judged.details[number] = tone.kind, tone.hum._replace(waveform=None), place
                    place += tone.hum.waveform.shape[1]
                found.events[kind].append(judged)

    found.waveforms = task.spool(waveforms(), source.sample_rate, source.channels)
    found.states = dict(zip(STATES, np.concatenate(states, axis=1), strict=True))
    return found


class _Seen(NamedTuple):
    states: np.ndarray  # (states, the stretch's own moments)
    energy: float
    events: list[tuple[str, Judged]]


def _look(judge: Judge, diagnosis: Diagnosis, index: int, task: Task) -> _Seen:
    source, (span, own), step = diagnosis.source, diagnosis.stretches[index], diagnosis.step
    inner = range(own.start - span.start, own.stop - span.start)
    heard = Heard(source.read(span.start, span.stop), source.sample_rate, inner)
    moments = slice(inner.start // step, -(-inner.stop // step))
    states = np.full((len(STATES), moments.stop - moments.start), _LEAST, np.float32)
    events, energy = [], 0.0
    for number, (rows, channel) in enumerate(zip(heard.rows, heard.channels, strict=True)):
        context: Context = judge.listen(channel)
        np.maximum(states, [odds[moments] for odds in context.states.values()], out=states)
        part = channel.signal[inner.start : inner.stop]
        energy += len(rows) * channel.peak**2 * float(np.einsum("i,i->", part, part))
        proposed = {k: PROPOSERS[k].propose(channel) for k in diagnosis.events if k in PROPOSERS}
        if "tones" in diagnosis.events and number == heard.loudest:
            expected = bool(diagnosis.asked or np.median(context.states["hum"]) > 0)
            proposed["tones"] = tones.propose(heard, expected=expected)
        for kind, odds in judge.odds(proposed, context).items():
            if kind == "clicks" and task.others and (odds > 0).any():
                frames = proposed[kind].spans[:, 0]
                odds = odds - HEARD_ELSEWHERE * also_heard(task.others, span, frames)
            if len(kept := np.flatnonzero(odds > _LEAST)):
                spans, details = _some(proposed[kind], kept)
                judged = Judged(
                    index,
                    rows,
                    channel.peak,
                    channel.power,
                    spans + span.start,
                    odds[kept],
                    details,
                )
                events.append((kind, judged))
        channel.forget()
    return _Seen(states, energy, events)


def _some(events: Events, kept: np.ndarray) -> tuple[np.ndarray, Any]:
    spans, _, details = events
    return spans[kept], details[kept] if isinstance(details, np.ndarray) else [
        details[n] for n in kept
    ]

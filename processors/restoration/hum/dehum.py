"""Subtracts mains hum, buzz and whines."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from takesmith.dsp.periodic.fit import Hum, fit_hum
from takesmith.dsp.periodic.path import STRAY
from takesmith.findings import Advice, Finding, Kind, merged
from takesmith.models.judge.proposals import tones
from takesmith.parameters import OptionalNumber
from takesmith.processor import Restorer
from takesmith.restoration.diagnosis import DOUBT, Diagnosis, diagnose, probability, stretches_of
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

_REACH = 3  # stretches on each side that vouch for a sound
_LOUDER = 4.0  # where only they do, a fit with more power than theirs is a note's
_LONE_SHARE, _FAINT = 0.9, 10 ** (-30 / 10)


class _Sound(NamedTuple):
    """One steady sound in one stretch."""

    kind: str
    frequency_hz: float
    stretch: int
    odds: float | None = None
    hum: Hum | None = None  # until it has been fitted
    place: int = 0  # of its waveform in the diagnosis
    most_power: float = math.inf

    def is_like(self, other: "_Sound") -> bool:
        return abs(self.frequency_hz / other.frequency_hz - 1) < 2 * STRAY

    def is_worth_it(self, programme: float) -> bool:
        """One faint low line is hardly heard, and music that crosses it would lose a little."""
        is_lone = self.hum is not None and self.hum.powers.max() > _LONE_SHARE * self.power
        return self.kind == tones.WHINE or not is_lone or self.power > _FAINT * programme

    @property
    def power(self) -> float:
        return float(self.hum.powers.sum()) if self.hum else 0


class Dehum(Restorer):
    """Finds mains hum, buzz and steady whines, follows them through cuts, and subtracts them.

    Nothing is notched: the hum's own waveform is estimated where the music is quiet and
    subtracted everywhere, so a bass note on the same frequency stays. A steady sound that may be a
    held note is left, and named in `findings["left"]`.

    Takes (channels, frames) or (frames, channels), and returns the same shape.

    >>> hiss = np.random.default_rng(0).normal(0, 0.01, 80000)
    >>> dehum = Dehum()
    >>> cleaned = dehum(hiss + 0.1 * np.sin(2 * np.pi * 60 * np.arange(80000) / 16000), 16000)
    >>> round(dehum.findings["hum_hz"]), round(float(cleaned.std()), 2)
    (60, 0.01)
    """

    frequency_hz = OptionalNumber(
        None,
        16,
        20_000,
        unit="Hz",
        help="The fundamental to remove, to within 1 %; auto finds hum and whines.",
    )

    def study(self, source: Source, task: Task) -> Plan:
        rate, given = source.sample_rate, self.frequency_hz
        if source.frames < tones.SHORTEST_S * rate:
            return _stood_back(f"It takes {tones.SHORTEST_S:g} s to tell hum from music.")
        if not given:
            return mend(diagnose(source, task.portion(0.8), ["tones"], asked=True), source, task)
        if given * (1 + tones.GIVEN) > rate / 2:
            return _stood_back(f"{rate:g} Hz audio cannot hold {given:g} Hz.")
        told = Diagnosis(source, True, stretches_of(source))
        sums = task.scan(source, lambda x, _: np.square(x, dtype=np.float64).sum(), share=0.02)
        told.power = sum(sums) / source.frames / source.channels
        spans = [stretch.heard for stretch in told.stretches]
        exact = task.map(
            lambda s: tones.nearest_frequency(source.read(s.start, s.stop), rate, given), spans
        )
        targets = [_Sound(tones.HUM, hz, index) for index, hz in enumerate(exact)]
        return _subtracted(told, source, task, targets, [])


def mend(diagnosis: Diagnosis, source: Source, task: Task) -> Plan:
    """Hum only adds to a recording, so its fit still holds after the repairs that come first."""
    seen = [
        _Sound(kind, hum.frequency_hz, judged.stretch, float(odds), hum, place)
        for judged in diagnosis.events["tones"]
        for odds, (kind, hum, place) in zip(judged.odds, judged.details, strict=True)
    ]
    sure, doubted = [], []
    for sound in seen:
        alike = [other.odds for other in _nearby(sound, seen) if other is not sound]
        is_main = sound.power > diagnosis.power / 2
        margin = diagnosis.margins(np.array([sound.odds, *alike]), main_sound=is_main)[0]
        if margin > 0 and sound.is_worth_it(diagnosis.power):
            sure.append(sound)
        elif margin > -DOUBT:
            doubted.append(sound)
    targets = list(sure)
    for sound in sure:  # music may have hidden it from the search next door
        if len(vouching := _nearby(sound, sure)) > 1:
            most = _LOUDER * max(other.power for other in vouching)
            for index in {
                max(sound.stretch - 1, 0),
                min(sound.stretch + 1, len(diagnosis.stretches) - 1),
            }:
                guess = _Sound(sound.kind, sound.frequency_hz, index, most_power=most)
                targets += [guess] * (not _nearby(guess, targets, 0))
    doubted = [sound for sound in doubted if not _nearby(sound, targets, 0)]
    return _subtracted(diagnosis, source, task, targets, doubted)


def _nearby(sound: _Sound, sounds: list[_Sound], reach: int = _REACH) -> list[_Sound]:
    return [
        one for one in sounds if abs(one.stretch - sound.stretch) <= reach and one.is_like(sound)
    ]


def _subtracted(
    diagnosis: Diagnosis, source: Source, task: Task, targets: list[_Sound], doubted: list[_Sound]
) -> Plan:
    rate, spans = source.sample_rate, [stretch.heard for stretch in diagnosis.stretches]
    removed: list[_Sound] = []

    def total(index: int) -> tuple[Audio, list[_Sound]]:
        span, done = spans[index], []
        hums = np.zeros((source.channels, len(span)), np.float32)
        for sound in (sound for sound in targets if sound.stretch == index):
            if sound.hum and diagnosis.waveforms:
                hums += diagnosis.waveforms.read(sound.place, sound.place + len(span))
                done.append(sound)
                continue
            hum = fit_hum(source.read(span.start, span.stop) - hums, rate, sound.frequency_hz)
            if hum and 0 < hum.powers.sum() < sound.most_power:
                hums += hum.waveform
                done.append(
                    sound._replace(
                        frequency_hz=hum.frequency_hz, hum=hum._replace(waveform=hums[:0].copy())
                    )
                )
        return hums, done

    def blocks() -> Iterator[Audio]:
        """Each stretch's hum fades into the next one's."""
        tail = np.zeros((source.channels, 0), np.float32)
        for index, (hum, done) in enumerate(task.map(total, range(len(spans)), share=0.9)):
            removed.extend(done)
            head = hum[:, : tail.shape[1]]
            head += (tail - head) * np.linspace(1, 0, tail.shape[1], dtype=np.float32)
            start = spans[index].start
            stop = spans[index + 1].start if index + 1 < len(spans) else source.frames
            tail = hum[:, stop - start :]
            yield source.read(start, stop) - hum[:, : stop - start]

    result = task.spool(blocks(), rate, source.channels) if targets else source
    findings: dict[str, Any] = {"summary": "Found no hum.", "hum_hz": None}
    found = [*_found(diagnosis, removed, left=False), *_found(diagnosis, doubted, left=True)]
    if hums := [one for one in found if not one.advice and tones.HUM in one.what]:
        facts = max(hums, key=lambda one: one.end_s - one.start_s).facts
        findings |= {"hum_hz": facts["frequency_hz"], "hum_db": facts["relative_db"]}
    plan = Plan.reading(result) if removed else Plan()
    plan.findings, plan.found = findings, found
    return plan


def _stood_back(why: str) -> Plan:
    return Plan(findings={"summary": why, "hum_hz": None}, found=[])


def _found(diagnosis: Diagnosis, sounds: list[_Sound], *, left: bool) -> Iterator[Finding]:
    rate = diagnosis.source.sample_rate
    while sounds:
        alike = _nearby(sounds[0], sounds, len(diagnosis.stretches))
        sounds = [one for one in sounds if not one.is_like(alike[0])]
        hz = round(float(np.median([one.frequency_hz for one in alike])), 2)
        number, kind = round(hz, 1 if hz < 100 else None), alike[0].kind
        level_db = round(
            10 * math.log10(np.median([one.power for one in alike]) / diagnosis.power), 1
        )
        # `level_db` is the documented name, though this level is against the programme's.
        facts = {"frequency_hz": hz, "level_db": level_db, "relative_db": level_db}
        what = f"{number:g} Hz {kind}" if tones.HUM in kind else f"a {kind} at {number:g} Hz"
        advice = (
            Advice("if it is no held note", "Dehum", {"frequency_hz": number}) if left else None
        )
        what = f"a steady sound at {number:g} Hz" if left else what
        spans = (
            (diagnosis.stretches[one.stretch].heard.start + np.array(span), one.odds)
            for one in alike
            for span in (one.hum.spans if one.hum else ())
        )
        found = (
            Finding(
                Kind.HUM,
                what,
                span[0] / rate,
                span[1] / rate,
                facts,
                odds and probability(odds),
                advice,
            )
            for span, odds in spans
        )
        yield from merged(found, gap_s=2)

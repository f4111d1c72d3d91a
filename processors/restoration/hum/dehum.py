"""Subtracts mains hum, buzz and whines."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from takesmith.parameters import OptionalNumber
from takesmith.processor import Restorer
from takesmith.restoration.hum.fit import fit_hum
from takesmith.restoration.hum.path import STRAY
from takesmith.restoration.hum.survey import (
    BRIEF,
    CLEAR_DB,
    GIVEN,
    PROOF,
    Sighting,
    clearness_db,
    nearest_frequency,
    survey,
)
from takesmith.restoration.spans import Stretch, merged
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

STRETCH_S, OVERLAP_S = 14.0, 3.0  # hum is fitted a stretch at a time
SHORTEST_S = 0.5
# A sound is treated in a stretch if it is likely in so many of those within reach, which makes half
# a minute, or in half of a shorter recording. Notes are seldom held for so long.
WITNESSES, REACH = 3, 3
PROOFS = {"hum": PROOF, "off-speed hum": 2 * PROOF}  # evidence for which one stretch is enough
LOUDER = 4.0  # where only its neighbours vouch for a sound, a fit with more power is a note's


class Target(NamedTuple):
    """A sound to take out of one stretch."""

    what: str
    frequency_hz: float
    most_power: float = math.inf


class Removal(NamedTuple):
    """What was taken out, or left in, between two times."""

    what: str
    frequency_hz: float
    power: float
    start_s: float
    end_s: float
    doubt: str = ""


class _Fitted(NamedTuple):
    """The survey's fits, kept so that most need not be made again."""

    waveforms: Source
    places: dict[int, tuple[int, list[Sighting]]]  # by stretch: where its sum starts, and of what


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
        rate = source.sample_rate
        if source.frames < SHORTEST_S * rate:
            return _stood_back(source, f"it takes {SHORTEST_S:g} s to tell hum from music")
        if self.frequency_hz and self.frequency_hz * (1 + GIVEN) > rate / 2:
            return _stood_back(source, f"{rate:g} Hz audio cannot hold {self.frequency_hz:g} Hz")
        stretches = _stretches(source)
        sums = task.scan(source, lambda x, _: np.square(x, dtype=np.float64).sum(), share=0.02)
        programme = sum(sums) / source.frames / source.channels

        seen: list[list[Sighting]] = []
        left: list[Removal] = []
        if given := self.frequency_hz:
            exact = task.map(lambda s: nearest_frequency(_read(source, s), rate, given), stretches)
            targets = [[Target("hum", hz)] for hz in exact]
            fitted = _Fitted(source, {})
        else:
            fitted = _surveyed(source, task, stretches, programme, seen)
            targets = [_targets(seen, index) for index in range(len(seen))]
            left = _doubted(seen, targets, stretches, rate)
        if not any(targets):
            return Plan(findings=_findings([], left, programme))

        removals: list[Removal] = []
        blocks = _subtracted(source, task, stretches, targets, fitted, removals)
        result = task.spool(blocks, rate, source.channels)
        left += [removal for removal in removals if removal.doubt]
        removals = [removal for removal in removals if not removal.doubt]
        findings = _findings(removals, left, programme)
        return Plan.reading(result, findings=findings) if removals else Plan(findings=findings)


def _stretches(source: Source) -> list[range]:
    """Overlapping stretches of equal length that cover the source."""
    overlap = round(OVERLAP_S * source.sample_rate)
    count = max(1, round((source.frames - overlap) / source.sample_rate / (STRETCH_S - OVERLAP_S)))
    starts = [index * (source.frames - overlap) // count for index in range(count + 1)]
    return [range(start, following + overlap) for start, following in pairwise(starts)]


def _read(source: Source, stretch: range) -> Audio:
    return source.read(stretch.start, stretch.stop)


def _surveyed(
    source: Source, task: Task, stretches: list[range], programme: float, seen: list[list[Sighting]]
) -> _Fitted:
    """Fills `seen` with the sightings in each stretch."""
    places, rate = {}, source.sample_rate

    def waveforms() -> Iterator[Audio]:
        start = 0
        surveys = task.map(
            lambda s: survey(_read(source, s), rate, programme), stretches, share=0.7
        )
        for index, (sightings, waveform) in enumerate(surveys):
            seen.append(sightings)
            if unwanted := [one for one in sightings if one.unwanted]:
                places[index], start = (start, unwanted), start + waveform.shape[1]
                yield waveform

    return _Fitted(task.spool(waveforms(), rate, source.channels), places)


def _same(one_hz: float, other_hz: float) -> bool:
    return abs(one_hz / other_hz - 1) < 2 * STRAY


def _among(hz: float, sounds: Sequence[Target | Sighting]) -> bool:
    return any(_same(hz, sound.frequency_hz) for sound in sounds)


def _witnesses(seen: list[list[Sighting]], index: int, hz: float) -> list[Sighting]:
    """The likely sightings of a frequency around a stretch, if they are enough to go on."""
    around = seen[max(0, index - REACH) : index + REACH + 1]
    found = [one for some in around for one in some if one.likely and _same(one.frequency_hz, hz)]
    proved = any(one.evidence >= PROOFS.get(one.kind, math.inf) for one in found)
    return found if proved or len(found) >= min(WITNESSES, len(seen) / 2) else []


def _targets(seen: list[list[Sighting]], index: int) -> list[Target]:
    """What to take out of a stretch: its own sightings first, then its neighbours'."""
    targets: list[Target] = []
    around = range(max(0, index - REACH), min(len(seen), index + REACH + 1))
    for other in sorted(around, key=lambda other: abs(other - index)):
        for one in seen[other]:
            if _among(one.frequency_hz, targets):
                continue
            witnesses = _witnesses(seen, other, one.frequency_hz)
            sure = [witness for witness in witnesses if not witness.doubt]
            if 2 * len(sure) > len(witnesses):
                own = other == index and one in sure
                most = math.inf if own else LOUDER * max(witness.power for witness in sure)
                targets.append(Target(sure[0].kind, one.frequency_hz, most))
    return sorted(targets, key=lambda target: target.frequency_hz)


def _doubted(
    seen: list[list[Sighting]], targets: list[list[Target]], stretches: list[range], rate: float
) -> list[Removal]:
    """The likely sounds that are not treated. A note of a few seconds is not worth a word."""
    left = []
    for index, (sightings, stretch) in enumerate(zip(seen, stretches, strict=True)):
        for one in sightings:
            treated = _among(one.frequency_hz, targets[index])
            lasts = _witnesses(seen, index, one.frequency_hz)
            if one.likely and not treated and (lasts or not one.doubt):
                ends = one.spans[0][0], one.spans[-1][1]
                start_s, end_s = ((stretch.start + frame) / rate for frame in ends)
                doubt = one.doubt or BRIEF
                left.append(Removal(one.kind, one.frequency_hz, one.power, start_s, end_s, doubt))
    return left


def _subtracted(
    source: Source,
    task: Task,
    stretches: list[range],
    targets: list[list[Target]],
    fitted: _Fitted,
    removals: list[Removal],
) -> Iterator[Audio]:
    """The result in order, with each stretch's hum faded into the next's. Fills `removals`."""
    rate = source.sample_rate

    def fit(index: int) -> tuple[Audio, list[Removal]]:
        stretch, done, wanted = stretches[index], [], targets[index]
        audio = _read(source, stretch)
        total = np.zeros_like(audio)

        def note(
            what: str, hz: float, power: float, spans: list[tuple[int, int]], doubt: str
        ) -> None:
            for span in spans:
                start_s, end_s = ((stretch.start + frame) / rate for frame in span)
                done.append(Removal(what, hz, power, start_s, end_s, doubt))

        place, known = fitted.places.get(index, (0, []))
        if known and all(_among(one.frequency_hz, wanted) for one in known):
            total += fitted.waveforms.read(place, place + len(stretch))
            wanted = [target for target in wanted if not _among(target.frequency_hz, known)]
            for one in known:
                note(one.kind, one.frequency_hz, one.power, one.spans, "")
        for what, hz, most_power in wanted:
            hum = fit_hum(audio - total, rate, hz)
            if not hum or not hum.powers.any():
                continue
            if most_power < math.inf and clearness_db(hum) < CLEAR_DB["hum"]:
                continue
            power = float(hum.powers.sum())
            doubt = "louder music lies on it" if power > most_power else ""
            if not doubt:
                total += hum.waveform
            note(what, hum.frequency_hz, power, hum.spans, doubt)
        return total, done

    tail = np.zeros((source.channels, 0), np.float32)
    for index, (hum, done) in enumerate(task.map(fit, range(len(stretches)), share=0.9)):
        removals += done
        head = hum[:, : tail.shape[1]]
        head += (tail - head) * np.linspace(1, 0, tail.shape[1], dtype=np.float32)
        start = stretches[index].start
        stop = stretches[index + 1].start if index + 1 < len(stretches) else source.frames
        tail = hum[:, stop - start :]
        yield source.read(start, stop) - hum[:, : stop - start]


def _stood_back(source: Source, why: str) -> Plan:
    left = Stretch("hum, if there is any", 0, source.frames / source.sample_rate).entry(advice=why)
    return Plan(findings=_findings([], [], 0) | {"left": [left], "summary": "hum not sought"})


def _by_sound(removals: list[Removal]) -> list[list[Removal]]:
    """Those of one frequency together, the longest-lasting first."""
    sounds: list[list[Removal]] = []
    for one in removals:
        if same := next((s for s in sounds if _same(s[0].frequency_hz, one.frequency_hz)), None):
            same.append(one)
        else:
            sounds.append([one])
    return sorted(sounds, key=lambda sound: sum(one.start_s - one.end_s for one in sound))


def _findings(removals: list[Removal], doubted: list[Removal], programme: float) -> dict[str, Any]:
    findings: dict[str, Any] = {"hum_hz": None, "damage": [], "left": []}
    said = []
    for sound in _by_sound(removals) + _by_sound(doubted):
        what, doubt = sound[0].what, sound[0].doubt
        hz = float(np.median([one.frequency_hz for one in sound]))
        level_db = 10 * math.log10(np.median([one.power for one in sound]) / programme + 1e-20)
        number = f"{hz:.2f}" if hz < 100 else f"{hz:.0f}"
        name = f"{what} at {number} Hz"
        spans = merged([Stretch(name, one.start_s, one.end_s) for one in sound], gap_s=2)
        if doubt:
            advice = f"{doubt}; to remove it, set frequency_hz to {number}"
            findings["left"] += [span.entry(advice=advice) for span in spans]
            continue
        facts = {"frequency_hz": round(hz, 2), "level_db": round(level_db, 1)}
        findings["damage"] += [span.entry(**facts) for span in spans]
        said.append(f"{name}, {-level_db:.0f} dB below the programme")
        if what != "whine" and findings["hum_hz"] is None:
            findings |= {"hum_hz": facts["frequency_hz"], "hum_db": facts["level_db"]}
    nothing = "no hum removed" if doubted else "no hum"
    return findings | {"summary": ", and ".join(said) or nothing}

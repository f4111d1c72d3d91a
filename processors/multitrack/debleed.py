"""Takes the other sources out of each close microphone."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from takesmith.dsp.blocks import round_up
from takesmith.dsp.levels import loud_level
from takesmith.dsp.stft import Spectrum, power
from takesmith.findings import Finding, Kind
from takesmith.group import Group, Member, Stack
from takesmith.models.debleeder.heard import (
    Heard,
    Track,
    leaks,
    transform,
)
from takesmith.models.debleeder.inference import FRAMES_A_STEP, WEIGHTS, judged
from takesmith.multitrack.as_one import adding
from takesmith.multitrack.guided import Guided
from takesmith.multitrack.views import Mono, level, powers
from takesmith.parameters import Number, Resource
from takesmith.processor import Restorer
from takesmith.source import Audio, Channels, Computed, Source
from takesmith.task import Plan, Task

_BLOCK, _CONTEXT = 800, 64  # frames of the transform: 9 s and 0.7 s
_LEAD = 3  # hops by which a frame starts before the one that it completes
_NEGLIGIBLE_DB = -55
_RAMP_S = 0.1


class Debleed(Guided, Restorer):
    """Keeps each close microphone's own source, and takes out the bleed of the others.

    It needs no settings. Overheads, room microphones and tracks with no bleed stay exact. Give it
    a list of arrays, or one array and a `guide`, such as the mix that was in the headphones.

    >>> import numpy as np
    >>> time_s = np.arange(4 * 44100) / 44100
    >>> voice = np.sin(2 * np.pi * 220 * time_s) * (time_s % 1 < 0.5)
    >>> backing = np.random.default_rng(0).normal(0, 0.3, len(voice)) * (time_s % 0.3 < 0.1)
    >>> result = Debleed(guide=backing)(voice + 0.2 * np.roll(backing, 100), 44100)
    >>> bool((result - voice).std() < 0.1 * backing.std())
    True
    """

    common = ("guide", "reduction_db", "amount", "removed")
    reduction_db = Number(40.0, 0, 80, unit="dB", help="The most that anything is turned down.")
    model = Resource(
        "model", Path, help="An ONNX file from the recipe, instead of the bundled one."
    )

    def _compare(self, group: Group, task: Task) -> list[Plan]:
        run = _Run(group, task, 10 ** (-self.reduction_db / 20), self.model or WEIGHTS)
        rate, first, plans = group.clock.source.sample_rate, 0, []
        bleed = task.spool(run.bleed(task), rate, len(run.microphones))
        for member in group.changed:
            rows = slice(first, first := first + member.source.channels)
            plans.append(_plan(group, member, run, Channels(bleed, rows), run.microphones[rows]))
        return plans


@dataclass
class _Microphone:
    member: int
    signal: Source  # one channel on the clock, at the level that the network expects
    level: float
    # For each block: its energy, that of its bleed, and the two verdicts.
    blocks: list[tuple[float, float, float, float]] = field(default_factory=list)


class _Run:
    def __init__(self, group: Group, task: Task, least_gain: float, weights: Path) -> None:
        self.least_gain, self.weights = least_gain, weights
        clock, share = group.clock.source, 0.04 / len(group.members)
        self.stft, self.frames = transform(clock.sample_rate), clock.frames
        count = round_up(-(-clock.frames // self.stft.hop) + _LEAD, FRAMES_A_STEP)
        edges = np.linspace(0, count // FRAMES_A_STEP, 1 + max(1, round(count / _BLOCK)))
        self.edges = FRAMES_A_STEP * edges.astype(int)
        self.microphones, self.voices = list[_Microphone](), list[Source]()
        for index, member in enumerate(group.members):
            mono = replace(member, source=Mono(member.source))
            loud = level(mono.source, task, share=share)
            self.voices.append(Stack([group.placed(mono)], [1 / loud]))
            for row, cells in enumerate(
                [] if member.is_guide else powers(member.source, task, share=share)
            ):
                loud, channel = loud_level(cells) or 1.0, slice(row, row + 1)
                signal = Stack([Channels(group.placed(member), channel)], [1 / loud])
                self.microphones.append(_Microphone(index, signal, loud))
        if len(group.guides) > 1:  # headphones play a mix
            self.voices.append(_mix(group, task))

    def bleed(self, task: Task) -> Iterator[Audio]:
        """Every microphone's, at its level of one."""
        hop, spans = self.stft.hop, list(pairwise(self.edges.tolist()))
        tail, at = np.zeros((len(self.microphones), _LEAD * hop), np.float32), -_LEAD * hop
        for number, (first, stop) in enumerate(spans):
            audio = self._block(first, stop, task.portion(1 / (len(spans) - number)))
            audio[:, : tail.shape[1]] += tail
            audio, tail = audio[:, : -_LEAD * hop], audio[:, -_LEAD * hop :]
            yield audio[:, max(0, -at) : self.frames - at]
            at += audio.shape[1]

    def _block(self, first: int, stop: int, task: Task) -> Audio:
        stft, scale = self.stft, np.float32(self.stft.scale)
        low, high = max(0, first - _CONTEXT), min(stop + _CONTEXT, self.edges[-1])
        high, own = max(high, low + _CONTEXT), slice(first - low, stop - low)

        def spectrum(signal: Source) -> Spectrum:
            audio = signal.read((low - _LEAD) * stft.hop, high * stft.hop)[0]
            return stft.forward_unpadded(audio * scale)

        tracks = list(task.map(lambda voice: Track.of(spectrum(voice)), self.voices, share=0.1))
        table = leaks(tracks)
        sounding = [index for index, track in enumerate(tracks) if track.powers.any()]

        def cleaned(microphone: _Microphone) -> Audio:
            whole, rest = (
                spectrum(microphone.signal),
                [n for n in sounding if n != microphone.member],
            )
            if not (rest and whole.any()):
                microphone.blocks.append((0, 0, 0, 0))
                return np.zeros((stop - first + _LEAD) * stft.hop, np.float32)
            others = [tracks[index] for index in rest]
            heard = Heard.of(Track.of(whole), others, table[microphone.member, rest])
            bleed, *odds = judged(whole, heard, least_gain=self.least_gain, weights=self.weights)
            energies = (float(power(each[own]).sum()) for each in (whole, bleed))
            microphone.blocks.append((*energies, *odds))  # type: ignore[arg-type]
            return stft.overlapped(bleed[own], stft.window / (1.5 * scale))

        return np.stack(list(task.map(cleaned, self.microphones, share=1)))


def _mix(group: Group, task: Task) -> Source:
    monos = [Mono(guide.source) for guide in group.guides]
    peaks = np.array([guide.source.ceiling() for guide in group.guides])
    placed = [group.placed(replace(g, source=m)) for g, m in zip(group.guides, monos, strict=True)]
    mix = Stack(placed, (peaks / (peaks.max() or 1)).tolist()).summed()
    return Stack([mix], [1 / level(mix, task, share=0.02)])


def _plan(
    group: Group, member: Member, run: _Run, bleed: Source, microphones: list[_Microphone]
) -> Plan:
    blocks = np.array([each.blocks for each in microphones])
    (energy, removed), (distant, clean) = blocks[..., :2].sum(0).T, blocks[..., 2:].mean(0).T
    findings: dict[str, Any] = {"bleed_db": None, "distant": False, "summary": "Found no bleed."}
    if not energy.any():
        return Plan(findings=findings, found=[])
    if np.average(distant, weights=np.sqrt(energy)) > 0:
        summary = "Left alone: it hears the whole performance, as overheads or a room do."
        return Plan(findings=findings | {"distant": True, "summary": summary}, found=[])
    # One block's doubt goes with the rest of the recording.
    leaky = clean + np.average(clean, weights=energy > 0) < 0
    bleed_db = 10 * np.log10(removed[leaky].sum() / energy.sum() + 1e-20)
    if bleed_db < _NEGLIGIBLE_DB:
        return Plan(findings=findings, found=[])
    edges = (run.edges - _LEAD / 2) * run.stft.hop
    ramp = _RAMP_S * bleed.sample_rate / 2
    corners = np.column_stack([edges[:-1] + ramp, edges[1:] - ramp]).ravel()
    levels = np.array([[each.level] for each in microphones])

    def gated(start: int, stop: int) -> Audio:
        gate = np.interp(np.arange(start, stop), corners, leaky.repeat(2))
        return bleed.read(start, stop) * (levels / levels.max() * gate).astype(np.float32)

    change = group.unplaced(Computed(bleed, gated), member)
    facts = {"relative_db": round(float(bleed_db), 1)}
    found = Finding(Kind.BLEED, "bleed", 0, member.own_s(member.end_s), facts)
    findings |= {"bleed_db": facts["relative_db"]}
    return Plan(adding(member.source, change, -levels.max()), findings=findings, found=[found])

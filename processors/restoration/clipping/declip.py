"""Rebuilds clipped peaks."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from takesmith.findings import Advice, Finding, Kind, merged
from takesmith.models.judge.heard import Channel
from takesmith.models.judge.proposals.clipping import Clip, Tops
from takesmith.models.judge.proposals.tilt import Tilt, drooped
from takesmith.parameters import OptionalNumber
from takesmith.processor import Restorer
from takesmith.restoration.clipping.rebuild import REACH, Clipped, rebuilt, transform
from takesmith.restoration.diagnosis import (
    DOUBT,
    Diagnosis,
    Judged,
    diagnose,
    probability,
    stretches_of,
)
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

_BLOCK_S, _PIECE_S = 7, 0.75  # that are rebuilt at a time, and that are checked and reported
_HOPELESS = 0.4  # with this share of its samples clipped, a piece stays audibly distorted
_MOST_RISE = 16  # in a piece's power. Even at that share, the truth has under six times as much
_SAME_LEVEL_DB = 1.0
_UNHEARD = 10 ** (-30 / 10)  # of the programme's power: a flat top at that level is no overload


class _Marked(NamedTuple):
    """One channel of a stretch."""

    signal: np.ndarray  # with its tops made level
    levels: np.ndarray  # of each sample that may be clipped, with its sign; otherwise zero
    tilt: Tilt | None = None
    sure: float | None = None


class Declip(Restorer):
    """Finds clipped peaks, at any level and after coding or filtering, and rebuilds them.

    It looks for the sparsest spectrogram that agrees with every unclipped sample and passes the
    level at every clipped one: social sparsity, here with two channels shrunk together. Only
    clipped samples change, unless a filter has sloped the tops. Peaks may end above full scale,
    and are left there.

    Takes (channels, frames) or (frames, channels), and returns the same shape.

    >>> tone = np.sin(np.arange(20000, dtype="float32") * 0.0627)
    >>> round(float(Declip()(tone.clip(-0.8, 0.8), 44100)[1000:].max()), 1)
    1.0
    """

    level_db = OptionalNumber(
        None, -60, 24, unit="dB", help="Samples at or beyond this level count as clipped."
    )

    def study(self, source: Source, task: Task) -> Plan:
        if self.level_db is None:
            return mend(diagnose(source, task.portion(0.1), ["clipping"], asked=True), source, task)
        told = Diagnosis(source, True, stretches_of(source), {"clipping": []})
        return mend(told, source, task, 10 ** (self.level_db / 20))


def mend(diagnosis: Diagnosis, source: Source, task: Task, level: float | None = None) -> Plan:
    """`source` may have had gaps filled since the diagnosis."""
    taken: dict[int, list[Judged]] = {}
    found = [
        one for judged in diagnosis.events["clipping"] for one in _chosen(diagnosis, judged, taken)
    ]
    indices = list(range(len(diagnosis.stretches))) if level else sorted(taken)
    places: list[tuple[range, int]] = []  # each changed stretch, and where the spool holds it

    def changed() -> Iterator[Audio]:
        results = task.map(
            lambda i: _mended(diagnosis, source, i, taken.get(i, []), level), indices, share=0.95
        )
        for index, (audio, pieces) in zip(indices, results, strict=True):
            found.extend(pieces)
            if any(not piece.advice for piece in pieces):
                places.append((diagnosis.stretches[index].own, sum(len(own) for own, _ in places)))
                yield audio

    spool = task.spool(changed(), source.sample_rate, source.channels)

    def render(block: Audio, start: int) -> Audio:
        result = block.copy()
        for own, place in places:
            if (first := max(own.start, start)) < (last := min(own.stop, start + block.shape[1])):
                shift = place - own.start
                result[:, first - start : last - start] = spool.read(first + shift, last + shift)
        return result

    takes = _takes([one for one in found if not one.advice])
    share = sum(take.facts["samples"] for take in takes) / (source.frames * source.channels)
    findings = {"summary": "Found no clipping.", "clipped_share": share}
    if takes:
        findings["clip_level_db"] = min(take.facts["level_db"] for take in takes)
    left = merged((one for one in found if one.advice), gap_s=2)
    return Plan(render if places else None, findings=findings, found=takes + left)


def _chosen(
    diagnosis: Diagnosis, judged: Judged, taken: dict[int, list[Judged]]
) -> Iterator[Finding]:
    """Adds the plateaus to rebuild to `taken`, and gives those to name."""
    clips: list[Clip] = judged.details
    rate, own = diagnosis.source.sample_rate, diagnosis.stretches[judged.stretch].own
    margins = diagnosis.margins(judged.odds)
    margins[
        [(clip.plateau.level * judged.peak) ** 2 < _UNHEARD * diagnosis.power for clip in clips]
    ] = -np.inf
    kept = np.flatnonzero(margins > 0).tolist()
    if kept:  # The judge says that it is clipped, and the flatter tops whether a filter came after.
        window = max((clips[n].window for n in kept), key=lambda each: each.stop - each.start)
        rivals = (n for n, clip in enumerate(clips) if clip.window == window)
        flattest = max(rivals, key=lambda n: clips[n].plateau.density)
        kept = [n for n in sorted({flattest, *kept}) if clips[n].tilt is clips[flattest].tilt]
        some = judged._replace(details=[clips[n] for n in kept])
        taken.setdefault(judged.stretch, []).append(some)
    elif margins.max() > -DOUBT:
        best = margins.argmax()
        level_db = round(_decibels(clips[best].plateau.low * judged.peak) - 0.05, 1)
        settings = {"level_db": level_db} if diagnosis.asked and -60 <= level_db <= 24 else {}
        advice = Advice("if no limiter or fuzz made them", "Declip", settings)
        start_s, end_s = judged.spans[best].clip(own.start, own.stop) / rate
        sure = probability(judged.odds[best])
        yield Finding(Kind.CLIPPING, "flattened peaks", start_s, end_s, {}, sure, advice)


def _marked(given: Audio, audio: Audio, rate: float, taken: list[Judged]) -> list[_Marked]:
    marked = [_Marked(row, np.zeros_like(row)) for row in audio]
    for judged in taken:
        tilt, signal = judged.details[0].tilt, Channel(given[judged.rows[0]], rate, range(0)).signal
        lost = tilt.lost(signal, rate) if tilt else np.float32(0)
        tops, peak = Tops(signal + lost, rate), np.float32(judged.peak)
        for clip in sorted(judged.details, key=lambda clip: -clip.plateau.density):
            tops.mark(clip)
        for row in judged.rows:
            level, levels = audio[row] + peak * lost, peak * tops.levels
            levels = np.where(np.isclose(levels, level, 1e-6, 0), level, levels)
            marked[row] = _Marked(level, levels, tilt, probability(judged.odds.max()))
    return marked


def _mended(
    diagnosis: Diagnosis, source: Source, index: int, taken: list[Judged], level: float | None
) -> tuple[Audio, list[Finding]]:
    """A stretch's own frames."""
    rate, (span, own) = source.sample_rate, diagnosis.stretches[index]
    audio = source.read(span.start, span.stop)
    if level:  # with a little slack for the user's rounding
        marked = [_Marked(row, row * (abs(row) >= 0.999 * level)) for row in audio]
    else:
        marked = _marked(diagnosis.source.read(span.start, span.stop), audio, rate, taken)
    inner = slice(own.start - span.start, own.stop - span.start)
    change = np.vstack([_change(marked[n : n + 2], inner, rate) for n in range(0, len(audio), 2)])
    pieces, sure = [], max(filter(None, (each.sure for each in marked)), default=None)
    for at in range(inner.start, inner.stop, size := round(_PIECE_S * rate)):
        piece = slice(at, min(at + size, inner.stop))
        signals, levels = _stacked(marked, piece)
        # Of a smeared plateau, only the samples that came out beyond the level were clipped.
        clipped = (levels != 0) & (abs(signals + change[:, piece]) >= abs(levels))
        if not len(frames := span.start + at + np.flatnonzero(clipped.any(axis=0))):
            continue
        facts = {
            "level_db": round(_decibels(np.median(abs(levels[clipped]))), 2),
            "samples": int(clipped.sum()),
        }
        found = Finding(
            Kind.CLIPPING, "clipping", frames[0] / rate, (frames[-1] + 1) / rate, facts, sure
        )
        before, after = (
            np.square(x, dtype=float).sum() for x in (signals, signals + change[:, piece])
        )
        if after <= _MOST_RISE * before:
            pieces.append(found)
        else:
            change[:, piece] = 0
        if clipped.mean() > _HOPELESS or not after <= _MOST_RISE * before:
            advice = Advice("too little is known of its peaks; use another take if you can")
            pieces.append(replace(found, what="heavy clipping", facts={}, advice=advice))
    for row, each in zip(change, marked, strict=True):
        if each.tilt:
            row[:] = drooped(np.nan_to_num(row), each.tilt.multiples)
    return audio[:, inner] + change[:, inner], pieces


def _stacked(marked: list[_Marked], span: slice) -> tuple[Audio, Audio]:
    return np.stack([m.signal[span] for m in marked]), np.stack([m.levels[span] for m in marked])


def _change(marked: list[_Marked], inner: slice, sample_rate: float) -> Audio:
    """What one or two channels lack, in the frames `inner` and a little around them."""
    signals, levels = _stacked(marked, slice(None))
    hop, change = transform(sample_rate).hop, np.zeros_like(signals)
    count = math.ceil((inner.stop - inner.start) / (_BLOCK_S * sample_rate))
    for start, stop in pairwise(
        np.linspace(inner.start, inner.stop, count + 1, dtype=int).tolist()
    ):
        near = slice(max(0, start - REACH * hop), stop + REACH * hop)
        rows, columns = np.nonzero(levels[:, near])
        clipped = Clipped(rows, columns + near.start, levels[:, near][rows, columns])
        for span in _spans(clipped.columns, hop):
            some, given = clipped.within(span), signals[:, span]
            added = rebuilt(given, some, sample_rate) - given[some.rows, some.columns]
            own = (span.start + some.columns >= start) | (start == inner.start)
            change[:, span][some.rows[own], some.columns[own]] = added[own]
    return change


def _spans(columns: np.ndarray, hop: int) -> list[slice]:
    """The parts of a block that are near clipping, in whole hops."""
    if not len(columns):
        return []
    clipped = np.bincount(columns // hop) > 0
    near = np.convolve(clipped, np.ones(REACH + 1))[REACH // 2 :] > 0
    edges = np.flatnonzero(np.diff(near, prepend=False, append=False)) * hop
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]


def _decibels(level: float) -> float:
    return 20 * math.log10(level)


def _takes(pieces: list[Finding]) -> list[Finding]:
    """Clipping at one level, with no long pause in it."""
    levels: list[list[Finding]] = []
    for piece in pieces:
        if (
            not levels
            or abs(piece.facts["level_db"] - levels[-1][0].facts["level_db"]) > _SAME_LEVEL_DB
        ):
            levels.append([])
        levels[-1].append(piece)
    return [take for alike in levels for take in merged(alike, gap_s=2)]

"""Rebuilds clipped peaks."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from takesmith.parameters import OptionalNumber
from takesmith.processor import Restorer
from takesmith.restoration.clipping.levels import Levels, find_levels, given_levels
from takesmith.restoration.clipping.rebuild import REACH, Clipped, rebuilt, transform
from takesmith.restoration.clipping.tilt import drooped
from takesmith.restoration.spans import Stretch, merged
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

BLOCK_HOPS, CONTEXT_HOPS = 128, 32  # 6 s are rebuilt at a time, with levels found in 9 s
PIECE_HOPS = 16  # findings are gathered by the 0.7 s
HOPELESS = 0.4  # with this share of its samples clipped, a piece stays audibly distorted
SAME_LEVEL_DB = 1.0


class _Piece(NamedTuple):
    """The clipping between two times."""

    start_s: float
    end_s: float
    samples: int
    share: float
    level: float


class _Mended(NamedTuple):
    audio: Audio | None  # None if nothing changed
    pieces: list[_Piece]
    doubted: list[tuple[float, float, float]]  # two times and a level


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
        level = None if self.level_db is None else 10 ** (self.level_db / 20)
        size = BLOCK_HOPS * transform(source.sample_rate).hop
        starts = range(0, source.frames, size)
        places: dict[int, int] = {}  # where the spool holds the block that starts at each frame
        pieces: list[_Piece] = []
        doubted: list[tuple[float, float, float]] = []

        def changed_blocks() -> Iterator[Audio]:
            blocks = task.map(lambda start: _mended(source, start, size, level), starts, share=0.95)
            for start, block in zip(starts, blocks, strict=True):
                pieces.extend(block.pieces)
                doubted.extend(block.doubted)
                if block.audio is not None:
                    places[start] = len(places) * size
                    yield block.audio

        spool = task.spool(changed_blocks(), source.sample_rate, source.channels)

        def render(block: Audio, start: int) -> Audio:
            result, stop = block.copy(), start + block.shape[1]
            for own in range(start // size * size, stop, size):
                if own in places:
                    first, last, shift = max(own, start), min(own + size, stop), places[own] - own
                    result[:, first - start : last - start] = spool.read(
                        first + shift, last + shift
                    )
            return result

        findings = _findings(pieces, doubted, source.frames * source.channels)
        return Plan(render if places else None, findings=findings)


def _mended(source: Source, start: int, size: int, level: float | None) -> _Mended:
    rate, hop = source.sample_rate, size // BLOCK_HOPS
    # The last block looks further back, so that it has as much to go on as the others.
    last = min(source.frames, start + size + CONTEXT_HOPS * hop)
    first = max(0, min(start, last - size) - CONTEXT_HOPS * hop) // hop * hop
    audio = np.array(source.read(first, last))
    own = slice(start - first, min(start + size, last) - first)
    found = [find_levels(row, rate) if level is None else given_levels(row, level) for row in audio]
    doubted = [
        (
            (first + max(span.start, own.start)) / rate,
            (first + min(span.stop, own.stop)) / rate,
            low,
        )
        for channel in found
        for span, low in channel.doubted
        if span.start < own.stop and own.start < span.stop and not channel.levels[span].any()
    ]
    near = slice(max(0, own.start - REACH * hop), own.stop + REACH * hop)
    if not any(channel.levels[near].any() for channel in found):
        return _Mended(None, [], doubted)

    levels = np.stack([channel.levels for channel in found])
    for pair in range(0, len(audio), 2):
        _rebuild(audio[pair : pair + 2], found[pair : pair + 2], near, rate)
    # Of a smeared pile, only the samples that came out beyond the level were clipped.
    for row, channel in zip(levels, found, strict=True):
        row[abs(channel.signal) < abs(row)] = 0
    pieces = []
    for at in range(own.start, own.stop, PIECE_HOPS * hop):
        part = levels[:, at : min(at + PIECE_HOPS * hop, own.stop)]
        if len(frames := first + at + np.flatnonzero(part.any(axis=0))):
            count, usual = np.count_nonzero(part), float(np.median(abs(part[part != 0])))
            times = frames[0] / rate, (frames[-1] + 1) / rate
            pieces.append(_Piece(*times, int(count), count / part.size, usual))
    return _Mended(audio[:, own], pieces, doubted)


def _rebuild(audio: Audio, found: list[Levels], near: slice, sample_rate: float) -> None:
    """Rebuilds one or two channels in place, within `near`. The signals in `found` follow."""
    signals, levels = (
        np.stack(parts) for parts in zip(*((f.signal, f.levels) for f in found), strict=True)
    )
    rows, columns = np.nonzero(levels[:, near])
    clipped = Clipped(rows, columns + near.start, levels[:, near][rows, columns])
    change = np.zeros_like(signals)
    for span in _spans(clipped.columns, transform(sample_rate).hop):
        some, given = clipped.within(span), signals[:, span]
        values = rebuilt(given, some, sample_rate)
        change[:, span][some.rows, some.columns] = values - given[some.rows, some.columns]
    for row, signal, added, channel in zip(audio, signals, change, found, strict=True):
        row += added if channel.multiples is None else drooped(added, channel.multiples)
        channel.signal[:] = signal + added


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


def _findings(
    pieces: list[_Piece], doubted: list[tuple[float, float, float]], samples: int
) -> dict[str, Any]:
    takes: list[list[_Piece]] = []  # clipping at one level, with no long pause in it
    for piece in pieces:
        if (
            takes
            and piece.start_s < takes[-1][-1].end_s + 2
            and abs(_decibels(piece.level / takes[-1][0].level)) < SAME_LEVEL_DB
        ):
            takes[-1].append(piece)
        else:
            takes.append([piece])
    damage = [
        Stretch("clipping", take[0].start_s, take[-1].end_s).entry(
            level_db=round(_decibels(take[0].level), 2), samples=sum(p.samples for p in take)
        )
        for take in takes
    ]
    heavy = [Stretch("heavy clipping", p.start_s, p.end_s) for p in pieces if p.share > HOPELESS]
    advice = "the peaks were rebuilt, but too little is known of them; use another take if you can"
    left = [span.entry(advice=advice) for span in merged(heavy, gap_s=2)]
    for span in merged([Stretch("flattened peaks", *one[:2]) for one in doubted], gap_s=2):
        low = min(low for start_s, _, low in doubted if span.start_s <= start_s <= span.end_s)
        advice = f"if no limiter made them, set level_db to {_decibels(low):.1f}"
        left.append(span.entry(advice=advice))

    share = sum(piece.samples for piece in pieces) / samples
    findings = {"clipped_share": share, "damage": damage, "left": left}
    summary = "no clipping mended" if left else "no clipping"
    if pieces:
        lowest, highest = (_decibels(pick(p.level for p in pieces)) for pick in (min, max))
        findings["clip_level_db"] = round(lowest, 2)
        others = f" to {highest:.1f}" if highest - lowest > SAME_LEVEL_DB else ""
        summary = f"{100 * share:.2g} % of samples clipped at {lowest:.1f}{others} dB"
    return findings | {"summary": summary}

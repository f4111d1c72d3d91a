"""Removes a DC offset, and rumble that lies apart from the music."""

from collections.abc import Iterator

import numpy as np

from takesmith.dsp.resample import resample
from takesmith.dsp.runs import runs
from takesmith.findings import Advice, Finding, Kind, merged
from takesmith.models.judge.heard import OVERLAP_S
from takesmith.models.judge.proposals.low_end import RATE, LowEnd, below
from takesmith.restoration.diagnosis import Diagnosis, probability
from takesmith.source import Audio, Source, mirrored
from takesmith.task import Plan

_BLOCK_S, _CONTEXT_S = 8, 1.5
# Log odds to spare, as a mistake under the lowest note is hardly heard.
# An offset gets less, since a pulse wave has one of its own.
_FOR_RUMBLE, _FOR_OFFSET = 2.5, 1.5
_DOUBT = Advice("if it is not meant, use a high-pass filter")
_WORTH_A_WORD = 10 ** (-15 / 10)  # of the power, for rumble that cannot be taken out


def mend(diagnosis: Diagnosis, source: Source) -> Plan:
    """A high-pass filter with no phase shift, set for each stretch just under the music."""
    rate, stretches, events = source.sample_rate, diagnosis.stretches, diagnosis.events["low_end"]
    factor = max(1, round(rate / RATE))
    cutoffs, taken, doubted = np.zeros((source.channels, len(stretches))), [], []
    for judged in events:
        # The channels of a stretch have one cause, and so the surest verdict among them.
        odds = max(e.odds[0] for e in events if e.stretch == judged.stretch)
        near = [e.odds[0] for e in events if abs(e.stretch - judged.stretch) == 1]
        low, own = judged.details[0], stretches[judged.stretch].own
        odds += _FOR_RUMBLE if low.rumble_share else _FOR_OFFSET
        if min(diagnosis.margins(np.array([odds, *near]))[0], judged.odds[0]) > 0:
            cutoffs[judged.rows, judged.stretch] = low.cutoff_hz
            taken.append((own, low, probability(judged.odds[0])))
        elif judged.odds[0] > 0:
            kind, times = Kind.RUMBLE if low.rumble_share else Kind.OFFSET, (own.start, own.stop)
            what = "possible rumble" if low.rumble_share else "a possible DC offset"
            doubted.append(Finding(kind, what, times[0] / rate, times[1] / rate, advice=_DOUBT))
    joins = np.array([own.start for _, own in stretches[1:]])

    def render(block: Audio, start: int) -> Audio:
        count, reach = block.shape[1], factor * round(_CONTEXT_S * RATE)
        frames = start + np.arange(0, count + 2 * reach, factor) - reach
        near = joins[
            slice(*np.searchsorted(joins, frames[[0, -1]] + (-rate * OVERLAP_S, rate * OVERLAP_S)))
        ]
        passed = np.searchsorted(joins, frames[0] - rate * OVERLAP_S)
        place = passed + np.clip((frames - near[:, None]) / (rate * OVERLAP_S) + 0.5, 0, 1).sum(
            axis=0
        )
        indices = range(int(place[0]), int(np.ceil(place[-1])) + 1)
        if not cutoffs[:, indices].any():
            return block
        low = resample(mirrored(source, start - reach, start + count + reach), factor, 1)
        # Each stretch's filter fades into the next one's.
        rumble = np.sum(
            [np.maximum(1 - abs(place - n), 0) * below(low, cutoffs[:, n]) for n in indices], 0
        )
        # Silence that an edit made has no offset, and must not be given one.
        return block - resample(rumble, 1, factor)[:, reach : reach + count] * _sounding(block)

    offset = max((low.offset for _, low, _ in taken), key=abs, default=0.0)
    tops_hz = [low.cutoff_hz for _, low, _ in taken if low.rumble_share]
    top_hz = float(np.median(tops_hz)) if tops_hz else None
    found = merged((one for each in taken for one in _found(*each, rate, offset, top_hz)), gap_s=0)
    found += merged(doubted, gap_s=0)
    findings = {"dc_offset_share": round(offset, 5), "rumble_below_hz": top_hz}
    block = factor * RATE * _BLOCK_S
    return Plan(
        render if taken else None, align=factor, block=block, findings=findings, found=found
    )


def _sounding(block: Audio, shortest_silence: int = 32) -> np.ndarray:
    mask = np.ones(block.shape, bool)
    for row, channel in zip(mask, block, strict=True):
        silences = runs(channel == 0)
        for start, stop in silences[np.diff(silences)[:, 0] >= shortest_silence]:
            row[start:stop] = False
    return mask


def _found(
    own: range, low: LowEnd, sure: float, rate: float, offset: float, top_hz: float | None
) -> Iterator[Finding]:
    times = own.start / rate, own.stop / rate
    if low.offset:
        yield Finding(Kind.OFFSET, f"a DC offset of {100 * offset:.2g} %", *times, sure=sure)
    if low.rumble_share:
        yield Finding(Kind.RUMBLE, f"rumble under {top_hz:.0f} Hz", *times, sure=sure)
    if low.beyond_share > _WORTH_A_WORD:
        advice = Advice("if those notes can go too, use a high-pass filter")
        yield Finding(Kind.RUMBLE, "rumble among the lowest notes", *times, advice=advice)

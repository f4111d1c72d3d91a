"""Click removal under an autoregressive model of the music."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from takesmith.findings import Advice, Finding, Kind, merged
from takesmith.models.click_judge.search import HOP, LONGEST
from takesmith.models.click_judge.shape import LONG_HOP, SKIRT, estimate
from takesmith.models.judge.heard import LANE_PADDING, lane_count
from takesmith.parameters import Number
from takesmith.processor import Restorer
from takesmith.restoration.diagnosis import (
    DOUBT,
    SENSITIVITY_SPAN,
    SURE,
    Diagnosis,
    diagnose,
    probability,
)
from takesmith.restoration.guard import LOUDER
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

_BLOCK = 96 * HOP  # 4.5 s
_SCRATCH = 3 * LONGEST // 4  # samples: the search stops following a disturbance here
# All that is kept of a click between the diagnosis and the repair. Places count a lane's samples.
CLICK = np.dtype(
    [
        ("start", "i8"),
        ("length", "i2"),
        ("row", "i2"),
        ("lane", "i2"),
        ("odds", "f2"),
        ("peak", "f4"),
    ]
)


class AutoregressiveDeclick(Restorer):
    """Finds clicks and crackle, tells them from the music's own attacks, and subtracts them.

    Candidates come from an autoregressive model's prediction error, and a small network judges
    each. The click's waveform is then estimated under a model of the music. Samples more than
    about 5 ms from a click (at 44.1 kHz and up) stay exactly as they were.
    """

    sensitivity = Number(
        0.5, 0, 1, help="Higher takes more doubtful clicks; lower spares more attacks."
    )

    def study(self, source: Source, task: Task) -> Plan:
        diagnosis = diagnose(source, task.portion(0.4), ["clicks"], asked=True)
        return mend(diagnosis, *chosen(diagnosis, self.sensitivity))


def chosen(
    diagnosis: Diagnosis, sensitivity: float, gaps: Sequence[tuple[int, int]] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """The clicks to remove and those to name, in order. The edges of `gaps` are neither."""
    lanes = lane_count(diagnosis.source.sample_rate)
    taken, spared = [np.zeros(0, CLICK)], [np.zeros(0, CLICK)]
    firsts, stops = (
        np.array([*sorted(gaps), (1 << 62, 1 << 62)]).T + np.array([[-SKIRT], [SKIRT]]) // 4
    )
    for index, rows, peak, power, spans, odds, details in diagnosis.events["clicks"]:
        odds = odds + SENSITIVITY_SPAN * (sensitivity - 0.5)
        energy = details["energy"]
        if len(sure := energy[odds > SURE]) > 1:  # one like the larger of those is likely another
            odds = odds + DOUBT * ((np.median(sure) <= energy) & (energy <= sure.max()))
        margins = diagnosis.margins(odds)
        whole = power * len(diagnosis.stretches[index].own)
        margins = diagnosis.margins(odds, main_sound=energy @ (margins > 0) > whole / 2)
        margins[
            firsts[np.searchsorted(np.maximum.accumulate(stops), spans[:, 0])] < spans[:, 1]
        ] = -np.inf
        clicks = np.zeros(len(spans), CLICK)
        clicks["start"], clicks["length"] = spans[:, 0] // lanes, np.diff(spans)[:, 0] // lanes
        clicks["lane"], clicks["odds"], clicks["peak"] = (
            details["lane"],
            odds,
            details["peak"] * peak,
        )
        for clicks["row"] in rows:
            taken.append(clicks[margins > 0])
        # Amid crackle there are always some that only just fall short, and they are faint.
        spared.append(clicks[(margins <= 0) & (margins > -DOUBT) & (odds > 0)])
    one, other = (np.concatenate(some) for some in (taken, spared))
    return one[one["start"].argsort(kind="stable")], other[other["start"].argsort(kind="stable")]


def mend(diagnosis: Diagnosis, clicks: np.ndarray, spared: np.ndarray) -> Plan:
    source = diagnosis.source
    lanes = lane_count(source.sample_rate)
    signals, rate = source.channels * lanes, source.sample_rate / lanes
    per_second = len(clicks) / signals / (source.frames / source.sample_rate)
    render = partial(_render, lanes=lanes, clicks=clicks, starts=clicks["start"].copy())
    return Plan(
        render if len(clicks) else None,
        context=LANE_PADDING * lanes,
        align=LONG_HOP * lanes,
        block=_BLOCK * lanes,
        findings={"summary": "Found no clicks.", "clicks_per_second": float(f"{per_second:.3g}")},
        found=list(_found(clicks, spared, signals, rate, diagnosis.asked)),
    )


def _render(
    block: Audio, start: int, *, lanes: int, clicks: np.ndarray, starts: np.ndarray
) -> Audio:
    result, offset, length = block.copy(), start // lanes, block.shape[1] // lanes
    ends = offset + LANE_PADDING - HOP, offset + length - LANE_PADDING + HOP - LONGEST
    near = clicks[slice(*np.searchsorted(starts, ends))]
    spans = np.stack([near["start"], near["start"] + near["length"]], axis=1) - offset
    for row, lane in np.ndindex(len(block), lanes):
        if not len(own := spans[(near["row"] == row) & (near["lane"] == lane)]):
            continue
        signal = block[row, lane::lanes].astype(np.float64)
        mended = signal - estimate(signal, own)
        reach = np.add.outer(own[:, 0], (-2 * SKIRT, LONGEST + 2 * SKIRT)).ravel()
        before, after = (np.maximum.reduceat(abs(x), reach)[::2] for x in (signal, mended))
        for first, stop in own[~(after <= LOUDER * before)].tolist():
            mended[first - SKIRT : stop + SKIRT] = signal[first - SKIRT : stop + SKIRT]
        result[row, lane::lanes] = mended
    return result


def _found(
    clicks: np.ndarray, spared: np.ndarray, signals: int, rate: float, asked: int
) -> Iterator[Finding]:
    def finding(what: str, some: np.ndarray, advice: Advice | None = None, **facts: int) -> Finding:
        start_s, end_s = some["start"].min() / rate, (some["start"] + some["length"]).max() / rate
        sure = probability(float(np.median(some["odds"])))
        return Finding(Kind.CLICKS, what, start_s, end_s, facts, sure, advice)

    def groups(some: np.ndarray, gap_s: float) -> list[np.ndarray]:
        breaks = np.flatnonzero(np.diff(some["start"]) > gap_s * rate) + 1
        return np.split(some, breaks) if len(some) else []

    for some in groups(clicks, 3):
        yield finding("clicks", some, count=math.ceil(len(some) / signals))
    for some in groups(clicks[clicks["length"] >= _SCRATCH], 0.05):
        scratch = finding("a long scratch", some)
        span = [
            round(max(0, scratch.start_s - 0.002), 3),
            round(min(scratch.end_s + 0.005, scratch.start_s + 1), 3),
        ]
        yield finding(
            scratch.what,
            some,
            Advice("if some of it is still heard", "Inpaint", {"regions": [span]}),
        )
    advice = Advice("if it is not meant", "Declick", {"sensitivity": 0.7} if asked else {})
    yield from merged(
        (finding("a possible click", some, advice) for some in groups(spared, 1)), gap_s=1
    )

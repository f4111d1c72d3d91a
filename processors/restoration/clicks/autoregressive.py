"""Click removal under an autoregressive model of the music."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from takesmith.models.click_judge.judge import odds
from takesmith.models.click_judge.search import HOP, LONGEST, find_candidates
from takesmith.models.click_judge.shape import LONG_HOP, estimate, rough_estimate
from takesmith.parameters import Number
from takesmith.processor import Restorer
from takesmith.restoration.spans import Stretch, merged
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

LANE_RATE = 48000  # a higher rate is dealt out, sample by sample, into lanes of about this rate
CONTEXT = 4 * HOP  # the judge looks two hops from a click, and the long model three
BLOCK = 96 * HOP  # 4.5 s
EDGE = 24  # a recording may start or stop abruptly, which is no click

# The log odds that a candidate needs, against how many sure clicks a second there are nearby. Clean
# audio gets the benefit of the doubt (55 to 1), and a crackly disc does not (1 to 7).
SURE = 3.5  # 33 to 1
NEEDED_BY_RATE = ((0.0, 0.3, 1.0, 2.0), (4.0, 3.0, -0.5, -2.0))
NEARBY_BLOCKS = 3  # to each side: half a minute in all
ALIKE = 2.0  # square roots of two counts that differ by more (three deviations) are of two takes
LEAST_SECONDS = 3  # a shorter item counts as this long, so that one click is not a high rate
SENSITIVITY_SPAN = 8  # in log odds, from 0 to 1
DOUBTFUL = 2.0  # a candidate with these log odds (7 to 1) that is spared is reported
SCRATCH = 3 * LONGEST // 4  # samples: the search stops following a disturbance here

# Sixteen bytes for each click are all that is kept between the study and the repair.
_CANDIDATE = np.dtype([("start", "i8"), ("length", "i2"), ("lane", "i2"), ("odds", "f4")])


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
        lanes = max(1, round(source.sample_rate / LANE_RATE))
        size, context, align = BLOCK * lanes, CONTEXT * lanes, LONG_HOP * lanes
        shift = SENSITIVITY_SPAN * (0.5 - self.sensitivity)
        judge = partial(
            _judge, frames=source.frames, lanes=lanes, least=NEEDED_BY_RATE[1][-1] + shift
        )
        judged = list(task.scan(source, judge, block=size, context=context, align=align))

        ends = np.minimum(np.arange(len(judged) + 1) * size, source.frames) / source.sample_rate
        signals = source.channels * lanes
        sure = np.array([(block["odds"] > SURE).sum() / signals for block in judged])
        needed = np.interp(_rates(sure, np.diff(ends)), *NEEDED_BY_RATE) + shift
        clicks = [block[block["odds"] > least] for block, least in zip(judged, needed, strict=True)]
        spared = [
            block[(block["odds"] > DOUBTFUL) & (block["odds"] <= least)]
            for block, least in zip(judged, needed, strict=True)
        ]
        findings = _findings(clicks, spared, ends, signals, source.sample_rate / lanes)
        if not findings["clicks_per_second"]:
            return Plan(findings=findings)
        render = partial(_render, lanes=lanes, clicks=clicks)
        return Plan(render, context=context, align=align, block=size, findings=findings)


def _rates(counts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Clicks a second around each block, leaving out the blocks of another take or a gap."""
    rates = np.empty(len(counts))
    for index in range(len(counts)):
        near = slice(max(0, index - NEARBY_BLOCKS), index + NEARBY_BLOCKS + 1)
        shared = np.minimum(seconds[near], seconds[index])
        own, others = (counts[at] / seconds[at] * shared for at in (index, near))
        alike = abs(np.sqrt(own) - np.sqrt(others)) < ALIKE
        rates[index] = counts[near][alike].sum() / max(seconds[near][alike].sum(), LEAST_SECONDS)
    return rates


def _lanes(block: Audio, lanes: int) -> Iterator[tuple[int, tuple[int, slice]]]:
    """Each lane of each channel: its number, and where it is in the block."""
    for number, (channel, lane) in enumerate(np.ndindex(len(block), lanes)):
        yield number, (channel, slice(lane, None, lanes))


def _judge(block: Audio, start: int, *, frames: int, lanes: int, least: float) -> np.ndarray:
    """The candidates in a block, without its context, whose log odds could be enough."""
    offset, length, judged = start // lanes, block.shape[1] // lanes, []
    first = max(CONTEXT - HOP, EDGE - offset)
    last = min(length - CONTEXT + HOP, (frames - start) // lanes - EDGE)
    for number, where in _lanes(block, lanes):
        signal = block[where].astype(np.float64)
        found = find_candidates(signal, first, last)
        some = np.empty(len(found.spans), _CANDIDATE)
        some["lane"], some["start"] = number, found.spans[:, 0] + offset
        some["length"] = found.spans[:, 1] - found.spans[:, 0]
        some["odds"] = odds(signal, rough_estimate(signal, found), found)
        inside = (found.spans[:, 0] >= CONTEXT) & (found.spans[:, 0] < length - CONTEXT)
        judged.append(some[inside & (some["odds"] > min(least, DOUBTFUL))])
    return np.concatenate(judged)


def _render(block: Audio, start: int, *, lanes: int, clicks: list[np.ndarray]) -> Audio:
    result, offset, length = block.copy(), start // lanes, block.shape[1] // lanes
    near = np.concatenate(clicks[max(0, offset // BLOCK) : (offset + length) // BLOCK + 1])
    starts = near["start"] - offset
    spans = np.stack([starts, starts + near["length"]], axis=1)
    inside = (starts >= CONTEXT - HOP) & (spans[:, 1] <= length - CONTEXT + HOP)
    for number, where in _lanes(block, lanes):
        if len(own := spans[inside & (near["lane"] == number)]):
            signal = block[where].astype(np.float64)
            result[where] = signal - estimate(signal, own)
    return result


def _findings(
    clicks: list[np.ndarray], spared: list[np.ndarray], ends: np.ndarray, signals: int, rate: float
) -> dict[str, Any]:
    """`ends` are the times between the blocks, and `rate` is that of a lane."""

    def stretch(what: str, some: np.ndarray) -> Stretch:
        return Stretch(
            what, some["start"].min() / rate, (some["start"] + some["length"]).max() / rate
        )

    def each(what: str, blocks: Iterable[np.ndarray]) -> list[Stretch]:
        return merged((stretch(what, one) for block in blocks for one in block), gap_s=1)

    counts, damage = np.array([len(block) for block in clicks]), []
    for span in merged((stretch("clicks", block) for block in clicks if len(block)), gap_s=3):
        inside = (ends[:-1] < span.end_s) & (span.start_s < ends[1:])
        damage.append(span.entry(count=math.ceil(counts[inside].sum() / signals)))
    scratches = each("a long scratch", (block[block["length"] >= SCRATCH] for block in clicks))
    left = [
        span.entry(advice="only part of it may be gone; mark it, and use Inpaint")
        for span in scratches
    ]
    advice = "it may be an attack in the music; raise sensitivity to remove it"
    left += [span.entry(advice=advice) for span in each("a possible click", spared)]
    left.sort(key=lambda entry: entry["start_s"])
    per_second = float(f"{counts.sum() / signals / ends[-1]:.3g}")
    count = math.ceil(counts.sum() / signals)
    few = {0: "no clicks" + " removed" * bool(left), 1: "1 click"}.get(count, f"{count} clicks")
    return {
        "clicks_per_second": per_second,
        "damage": damage,
        "left": left,
        "summary": f"{per_second:g} clicks a second" if per_second > 1 and count > 1 else few,
    }

"""Click removal under an autoregressive model of the music."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from takesmith.models.click_judge.judge import odds
from takesmith.models.click_judge.search import HOP, Candidates, find_candidates
from takesmith.models.click_judge.shape import refine, rough_estimate
from takesmith.parameters import Number
from takesmith.processor import Restorer
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

LANE_RATE = 48000  # a higher rate is dealt out, sample by sample, into lanes of about this rate
CONTEXT = 4 * HOP  # the judge and the long model each look two hops from a click
BLOCK = 96 * HOP  # 4.5 s
EDGE = 24  # a recording may start or stop abruptly, which is no click

# The log odds that a candidate needs, against how many sure clicks a second there are nearby. Clean
# audio gets the benefit of the doubt (55 to 1), and a crackly disc does not (1 to 7).
SURE = 3.5  # 33 to 1
NEEDED_BY_RATE = ((0.0, 0.3, 1.0, 2.0), (4.0, 3.0, -0.5, -2.0))
NEARBY_BLOCKS = 3  # to each side: half a minute in all
LEAST_SECONDS = 3  # a shorter item counts as this long, so that one click is not a high rate
SENSITIVITY_SPAN = 8  # in log odds, from 0 to 1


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
        size, context, align = BLOCK * lanes, CONTEXT * lanes, HOP * lanes
        judge = partial(_judge, frames=source.frames, lanes=lanes)
        verdicts = list(task.scan(source, judge, block=size, context=context, align=align))

        ends = np.minimum(np.arange(len(verdicts) + 1) * size, source.frames)
        seconds = np.diff(ends) / source.sample_rate
        signals = source.channels * lanes
        sure = _nearby(np.array([(block > SURE).sum() / signals for block in verdicts]))
        needed = np.interp(sure / np.maximum(_nearby(seconds), LEAST_SECONDS), *NEEDED_BY_RATE)
        needed += SENSITIVITY_SPAN * (0.5 - self.sensitivity)
        counts = [(block > least).sum() for block, least in zip(verdicts, needed, strict=True)]
        rate = float(f"{sum(counts) / signals / seconds.sum():.3g}")
        if not rate:
            return Plan(findings={"clicks_per_second": 0.0, "summary": "no clicks"})
        return Plan(
            partial(_render, frames=source.frames, lanes=lanes, needed=needed),
            context=context,
            align=align,
            block=size,
            findings={"clicks_per_second": rate, "summary": f"{rate:g} clicks a second"},
        )


def _nearby(by_block: np.ndarray) -> np.ndarray:
    """Sums over the half minute around each block."""
    return np.convolve(np.pad(by_block, NEARBY_BLOCKS), np.ones(2 * NEARBY_BLOCKS + 1), "valid")


def _candidates_by_lane(
    block: Audio, start: int, frames: int, lanes: int
) -> Iterator[tuple[tuple[int, slice], np.ndarray, Candidates]]:
    """Each lane of each channel: where it is in the block, its samples, and its candidates."""
    first = max(CONTEXT - HOP, EDGE - start // lanes)
    last = min(block.shape[1] // lanes - CONTEXT + HOP, (frames - start) // lanes - EDGE)
    for channel, lane in np.ndindex(len(block), lanes):
        where = (channel, slice(lane, None, lanes))
        signal = block[where].astype(np.float64)
        yield where, signal, find_candidates(signal, first, last)


def _judge(block: Audio, start: int, *, frames: int, lanes: int) -> np.ndarray:
    """The log odds of the candidates in a block, without its context."""
    judged = []
    for _, signal, found in _candidates_by_lane(block, start, frames, lanes):
        inside = (found.spans[:, 0] >= CONTEXT) & (found.spans[:, 0] < len(signal) - CONTEXT)
        judged.append(odds(signal, rough_estimate(signal, found), found)[inside])
    return np.concatenate(judged)


def _render(block: Audio, start: int, *, frames: int, lanes: int, needed: np.ndarray) -> Audio:
    result = block.copy()
    for where, signal, found in _candidates_by_lane(block, start, frames, lanes):
        rough = rough_estimate(signal, found)
        least = needed[(found.spans[:, 0] + start // lanes) // BLOCK]
        clicks = found.spans[odds(signal, rough, found) > least]
        if len(clicks):
            result[where] = signal - refine(signal, rough, clicks)
    return result

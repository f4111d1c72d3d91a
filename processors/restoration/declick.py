"""Removes clicks and crackle."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

import numpy as np

from takesmith.parameters import Choice, Number
from takesmith.processor import Processor, Restorer
from takesmith.restoration.click_judge import odds
from takesmith.restoration.click_search import HOP, Survey, survey
from takesmith.restoration.click_shape import refine, sketch
from takesmith.restoration.wavelet_declick import WaveletDeclick
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

LANE_RATE = 48000  # a higher rate is dealt out, sample by sample, into lanes of about this rate
CONTEXT = 4 * HOP
BLOCK = 96 * HOP
EDGE = 24  # a recording may start or stop abruptly, which is no click
MOST_STUDIED = 12  # blocks

# The log odds that a candidate needs, against how many sure clicks a second the recording has.
SURE = 3.0
NEEDED_BY_RATE = ((0.0, 0.3, 1.0, 2.0), (3.0, 2.0, -1.0, -2.5))


class Declick(Restorer):
    """Finds clicks and crackle, tells them from the music's own attacks, and subtracts them.

    Candidates come from an autoregressive model's prediction error, and a small network judges
    each. The click's waveform is then estimated under a model of the music, after Godsill and
    Rayner, "Digital Audio Restoration" (1998). Samples more than about 5 ms from a click (at
    44.1 kHz and up) stay exactly as they were.

    Takes (channels, frames) or (frames, channels), and returns the same shape.

    >>> tone = 0.2 * np.sin(np.arange(44100, dtype="float32") * 0.06)
    >>> clicked = tone.copy()
    >>> clicked[20000:20003] += 0.5
    >>> bool(abs(Declick()(clicked, 44100) - tone).max() < 0.01)
    True
    """

    methods: ClassVar[dict[str, type[Processor]]] = {"wavelet": WaveletDeclick}

    method = Choice(
        "autoregressive", ("autoregressive", *methods), help="How to find and remove the clicks."
    )
    sensitivity = Number(
        0.5, 0, 1, help="Higher takes more doubtful clicks; lower spares more attacks."
    )

    def study(self, source: Source, task: Task) -> Plan:
        if self.method in self.methods:
            return self.delegate(self.methods[self.method]).study(source, task)
        lanes = max(1, round(source.sample_rate / LANE_RATE))
        block, context = BLOCK * lanes, CONTEXT * lanes
        starts = range(0, source.frames, block)
        starts = starts[:: -(-len(starts) // MOST_STUDIED)]

        def judged(start: int) -> np.ndarray:
            size = min(block, source.frames - start)
            audio = source.read(start - context, start + size + -size % (HOP * lanes) + context)
            found = [np.zeros(0)]
            for _, signal, seen in _surveys(audio, start - context, source.frames, lanes):
                inside = (seen.spans[:, 0] >= CONTEXT) & (seen.spans[:, 0] < len(signal) - CONTEXT)
                found.append(odds(signal, sketch(signal, seen), seen)[inside])
            return np.concatenate(found)

        verdicts = np.concatenate(list(task.map(judged, starts, share=0.1)))
        frames = sum(min(block, source.frames - start) for start in starts)
        seconds = frames / source.sample_rate * source.channels * lanes
        sure_rate = (verdicts > SURE).sum() / max(seconds, 3 * source.channels * lanes)
        needed = float(np.interp(sure_rate, *NEEDED_BY_RATE)) + 8 * (0.5 - self.sensitivity)
        rate = float((verdicts > needed).sum() / seconds)
        findings = {
            "clicks_per_second": round(rate, 3),
            "summary": f"{rate:.3g} clicks a second" if rate else "no clicks",
        }
        if not rate and frames == source.frames:
            return Plan(findings=findings)
        render = partial(_render, frames=source.frames, lanes=lanes, needed=needed)
        return Plan(render, context=context, align=HOP * lanes, block=block, findings=findings)


def _surveys(
    block: Audio, start: int, frames: int, lanes: int
) -> Iterator[tuple[tuple[int, slice], np.ndarray, Survey]]:
    """Each lane of each channel: where it is in the block, its samples, and its candidates."""
    first = max(CONTEXT - HOP, EDGE - start // lanes)
    last = min(block.shape[1] // lanes - CONTEXT + HOP, (frames - start) // lanes - EDGE)
    for channel, lane in np.ndindex(len(block), lanes):
        where = (channel, slice(lane, None, lanes))
        signal = block[where].astype(np.float64)
        yield where, signal, survey(signal, first, last)


def _render(block: Audio, start: int, *, frames: int, lanes: int, needed: float) -> Audio:
    result = block.copy()
    for where, signal, seen in _surveys(block, start, frames, lanes):
        sketched = sketch(signal, seen)
        clicks = seen.spans[odds(signal, sketched, seen) > needed]
        if len(clicks):
            result[where] = signal - refine(signal, sketched, clicks)
    return result

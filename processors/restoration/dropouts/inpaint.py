"""The main processor for holes in a recording."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import partial
from typing import Any

from takesmith.errors import ParameterError
from takesmith.parameters import Flag, Number, OptionalNumber, Spans
from takesmith.processor import Restorer
from takesmith.restoration.dropouts.dips import Dip, find_dips, lifted
from takesmith.restoration.dropouts.lost import CONTEXT_S, Gap, find_lost
from takesmith.restoration.dropouts.rebuild import Rebuilder
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

LONGEST_MARKED_S = 2
_TAPE = "tape dropout"


class Inpaint(Restorer):
    """Rebuilds lost buffers, tape dropouts, or a marked stretch of up to 2 s.

    With `regions`, it rebuilds those whatever they hold, and looks for nothing else. `findings`
    lists the `repairs`, and under `left` the gaps that may be edits.

    Takes (channels, frames) or (frames, channels), and returns the same shape.

    >>> import numpy as np
    >>> tone = np.sin(np.arange(44100) * 0.0627)
    >>> given = tone.copy()
    >>> given[22050:22306] = 0
    >>> inpaint = Inpaint()
    >>> bool(abs(inpaint(given, 44100) - tone).max() < 0.01), inpaint.findings["summary"]
    (True, '1 lost buffer')
    """

    regions = Spans(help=f"Stretches to rebuild, of up to {LONGEST_MARKED_S} s each.")
    low_hz = Number(0, 0, 20000, unit="Hz", help="Rebuild the regions only above this.")
    high_hz = OptionalNumber(
        None, 20, 96000, unit="Hz", log=True, help="Rebuild the regions only below this."
    )
    buffers = Flag(True, help="Find lost buffers: zeros, a held value or a repeated block.")
    tape = Flag(True, help="Find tape dropouts, where the level and the treble dip.")
    sensitivity = Number(0.5, 0, 1, help="Higher takes more doubtful tape dropouts.")

    def study(self, source: Source, task: Task) -> Plan:
        rate = source.sample_rate
        if self.low_hz >= (self.high_hz or math.inf):
            raise ParameterError(f"low_hz must be below high_hz, not {self.low_hz:g}")
        if self.regions:
            marked = self._marked(source)
            rebuilder = Rebuilder(source, marked, self.low_hz, self.high_hz or math.inf)
            return Plan(rebuilder.render, findings=_findings(marked, rate, "regions"))

        gaps = _lost_buffers(source, task) if self.buffers else []
        lost = [gap for gap in gaps if not gap.advice]
        plan = Plan(Rebuilder(source, lost).render if lost else None)
        if self.tape:
            if lost:  # or the network would take the holes for dropouts
                source = task.spool(task.render(plan, source, share=0.6), rate, source.channels)
                plan = Plan.reading(source)
            mended, doubtful = find_dips(source, task, self.sensitivity)
            gaps += _events(mended, "") + _events(doubtful, "If you hear it, raise sensitivity.")
            if mended:
                lift = partial(lifted, source=source, mended=mended)
                plan = Plan(lambda block, at: lift(source.read(at, at + block.shape[1]), at))
        plan.findings = _findings(sorted(gaps), rate, "dropouts" if self.tape else "lost buffers")
        return plan

    def _marked(self, source: Source) -> list[Gap]:
        rate, channels = source.sample_rate, tuple(range(source.channels))
        spans = []
        for start_s, end_s in self.regions:
            start = round(start_s * rate)
            if start >= source.frames:
                raise ParameterError(
                    f"regions has a stretch at {start_s:g} s, "
                    f"but the audio ends at {source.frames / rate:g} s"
                )
            spans.append((start, min(max(round(end_s * rate), start + 1), source.frames)))
        gaps = [Gap(start, stop, channels, "marked stretch") for start, stop in _merged(spans)]
        for gap in gaps:
            if gap.stop - gap.start > LONGEST_MARKED_S * rate + 1:
                raise ParameterError(
                    f"Inpaint rebuilds regions of up to {LONGEST_MARKED_S} s, and one lasts "
                    f"{(gap.stop - gap.start) / rate:.4g} s; mark less, or nothing to find dropouts"
                )
            if gap.stop - gap.start == source.frames:
                raise ParameterError("regions covers all the audio, so nothing is left to go by")
        return gaps


def _lost_buffers(source: Source, task: Task) -> list[Gap]:
    context = round(CONTEXT_S * source.sample_rate)

    def look(block: Audio, start: int) -> list[Gap]:
        return [
            Gap(start + gap.start, start + gap.stop, gap.channels, gap.what, gap.advice)
            for gap in find_lost(block, source.sample_rate)
            if context <= gap.start < block.shape[1] - context and start + gap.stop < source.frames
        ]

    blocks = task.scan(source, look, block=16 * context, context=context)
    return [gap for found in blocks for gap in found]


def _merged(spans: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for start, stop in sorted(spans):
        if merged and start <= merged[-1][1]:
            start, stop = merged[-1][0], max(stop, merged.pop()[1])
        merged.append((start, stop))
    return merged


def _events(dips: list[Dip], advice: str) -> list[Gap]:
    return [Gap(a, b, (), _TAPE, advice) for a, b in _merged((d.start, d.stop) for d in dips)]


def _findings(gaps: list[Gap], rate: float, sought: str) -> dict[str, Any]:
    repairs, left = [], []
    for gap in gaps:
        times = {"start_s": round(gap.start / rate, 6), "end_s": round(gap.stop / rate, 6)}
        if gap.advice:
            left.append({"what": f"possible {gap.what}", **times, "advice": gap.advice})
        else:
            repairs.append({"what": gap.what, **times})
    counts = Counter(gap.what for gap in gaps if not gap.advice)
    parts = [
        f"{count} {what}" + ("" if count == 1 else "es" if what.endswith("ch") else "s")
        for what, count in counts.items()
    ]
    summary = ", ".join(parts) or (f"no certain {sought}" if left else f"no {sought}")
    return {"repairs": repairs, "left": left, "summary": summary}

"""The main processor for holes in a recording."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from takesmith.errors import ParameterError
from takesmith.findings import Advice, Finding, Kind
from takesmith.parameters import Flag, Number, OptionalNumber, Spans
from takesmith.processor import Restorer
from takesmith.restoration.diagnosis import diagnose
from takesmith.restoration.dropouts.dips import Dip, find_dips, lifted
from takesmith.restoration.dropouts.lost import Gap, lost_buffers
from takesmith.restoration.dropouts.rebuild import Rebuilder, pasted
from takesmith.source import Source
from takesmith.task import Plan, Task

LONGEST_MARKED_S = 2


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
    (True, 'Rebuilt 1 lost buffer.')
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
            band = self.low_hz, self.high_hz or math.inf
            return mend(source, task, self._marked(source), [], band)
        plan = Plan(found=[])
        if self.buffers:
            diagnosis = diagnose(source, task.portion(0.25), ["gaps"], asked=True)
            plan = mend(source, task, *lost_buffers(diagnosis))
        if self.tape:
            if plan.render:  # or the network would take the holes for dropouts
                source = task.spool(task.render(plan, source, share=0.1), rate, source.channels)
                plan = Plan.reading(source, found=plan.found)
            mended, doubtful = find_dips(source, task, self.sensitivity)
            advice = Advice(
                "if you hear it",
                "Inpaint",
                {"sensitivity": min(1, round(self.sensitivity + 0.2, 2))},
            )
            found = [*dropouts(mended, rate), *dropouts(doubtful, rate, "a possible ", advice)]
            plan.found = [*(plan.found or ()), *found]
            if mended:
                lift = partial(lifted, source=source, mended=mended)
                plan.render = lambda block, at: lift(source.read(at, at + block.shape[1]), at)
        plan.findings = {"summary": f"Found no {'dropouts' if self.tape else 'lost buffers'}."}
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


def mend(
    source: Source,
    task: Task,
    gaps: Sequence[Gap],
    doubted: Sequence[Gap],
    band_hz: tuple[float, float] = (0, math.inf),
) -> Plan:
    """Fills `gaps`, and names the `doubted`. One whose filling does not fit stays as it was."""
    rate = source.sample_rate
    rebuilder = Rebuilder(source, gaps, *band_hz)
    fillings = task.map(rebuilder.filling, gaps, share=0.3)
    filled = {
        gap: filling for gap, filling in zip(gaps, fillings, strict=True) if filling is not None
    }

    def finding(gap: Gap, what: str, advice: Advice | None = None) -> Finding:
        return Finding(Kind.GAP, what, gap.start / rate, gap.stop / rate, {}, gap.sure, advice)

    found = [finding(gap, gap.what) for gap in filled]
    failed = Advice("nothing that fits could be made for it; use another take if you can")
    found += [finding(gap, f"a {gap.what}", failed) for gap in gaps if gap not in filled]
    for gap in doubted:
        span = [math.floor(gap.start / rate * 1e4) / 1e4, math.ceil(gap.stop / rate * 1e4) / 1e4]
        advice = Advice("if it is no edit", "Inpaint", {"regions": [span]})
        found.append(finding(gap, f"a possible {gap.what}", advice))
    return Plan(partial(pasted, filled=filled) if filled else None, found=found)


def dropouts(
    dips: Iterable[Dip], rate: float, article: str = "", advice: Advice | None = None
) -> Iterator[Finding]:
    for start, stop in _merged((dip.start, dip.stop) for dip in dips):
        yield Finding(
            Kind.DROPOUT, f"{article}tape dropout", start / rate, stop / rate, advice=advice
        )


def _merged(spans: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for start, stop in sorted(spans):
        if merged and start <= merged[-1][1]:
            start, stop = merged[-1][0], max(stop, merged.pop()[1])
        merged.append((start, stop))
    return merged

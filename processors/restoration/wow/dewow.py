"""The main processor for an unsteady speed."""

from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from takesmith.dsp.interpolate import TAPS, read_at
from takesmith.findings import Advice, Finding, Kind
from takesmith.group import Group, Joins
from takesmith.live import Latest
from takesmith.multitrack.as_one import as_one
from takesmith.parameters import Number, OptionalNumber
from takesmith.processor import Restorer, difference
from takesmith.restoration.wow.consensus import strongest_hz
from takesmith.restoration.wow.partials import CENTS
from takesmith.restoration.wow.survey import CURVE_RATE, Stretch, survey
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

MOST_POINTS = 1500  # of the curve in the findings
_SHOWN_BY = {
    "tone": "a steady tone",
    "hum": "the hum",
    "partials": "the partials",
    "disc": "the turn of a disc",
}
_MENDABLE = Advice("", "Dewow")
_DOUBT = Advice("it may be the performer's own pitch; a disc's speed or a steady tone would tell")


class Dewow(Restorer):
    """Steadies the pitch of a tape or disc that has wow or flutter.

    It measures the speed through time and resamples once. `findings` holds the RMS depth in
    `wow_cents` and `wow_percent`, the main rate in `wow_hz`, and the `speed_curve`.

    Takes (channels, frames) or (frames, channels), and returns the same shape.

    >>> import numpy as np
    >>> time_s = np.arange(4 * 44100) / 44100
    >>> tone = np.sin(2 * np.pi * 3150 * time_s + 10 * np.sin(2 * np.pi * 2 * time_s))
    >>> dewow = Dewow()
    >>> dewow(tone, 44100).shape, round(dewow.findings["wow_cents"]), dewow.findings["wow_hz"]
    ((176400,), 8, 2.0)
    """

    joins = Joins.ONE_PERFORMANCE
    threshold_cents = Number(
        2.5, 0.5, 20, unit="cents", log=True, help="Leave wow alone whose RMS depth is less."
    )
    tone_hz = OptionalNumber(
        None, 40, 96000, unit="Hz", log=True, help="A tone that was steady: hum, a pilot or bias."
    )
    rpm = OptionalNumber(None, 16, 200, help="The disc's turns a minute, if it is known.")

    def study(self, source: Source, task: Task) -> Plan:
        return self.steadied(source, task, pinned=not isinstance(source, Latest))

    def study_group(self, group: Group, task: Task) -> list[Plan]:
        return as_one(group, self.study, task)

    def steadied(self, source: Source, task: Task, *, pinned: bool) -> Plan:
        """With `pinned`, the ends stay put. Runs over pieces would then disagree."""
        stretches = self._survey(source, task)
        mended = [each for each in stretches if each.cents is not None and each.is_sure]
        findings = _findings(stretches, mended)
        if self.tone_hz and not any(each.reference == "tone" for each in stretches):
            findings["warnings"] = [f"Dewow found no steady tone near {self.tone_hz:g} Hz"]
        found = _entries(stretches, source, "possible wow", _DOUBT, is_sure=False)
        if not mended:
            return Plan(findings=findings, found=found)
        shown = f", shown by {_SHOWN_BY[findings['wow_reference']]}"
        sure = _entries(stretches, source, "wow", None, is_sure=True)
        found += [replace(one, what=one.what + shown) for one in sure]
        seconds = source.frames / source.sample_rate
        shifts = self.amount * _shifts(stretches, seconds, pinned=pinned)
        shifts *= source.sample_rate
        render = partial(_render, shifts=shifts, step=source.sample_rate / CURVE_RATE)
        # The cubic between points may overshoot them by a quarter.
        context = int(1.25 * np.abs(shifts).max()) + TAPS
        return Plan(render, context=context, findings=findings, found=found)

    def look(self, source: Source, task: Task) -> list[Finding]:
        """Wow that `study` would mend, for another processor to name.

        It hears only samples of a long recording, so it costs a fraction of `study`.
        """
        heard = self._survey(source, task, sampled=True)
        return _entries(heard, source, "wow", _MENDABLE, is_sure=True)

    def _survey(self, source: Source, task: Task, *, sampled: bool = False) -> list[Stretch]:
        return survey(source, task, self.threshold_cents, self.tone_hz, self.rpm, sampled=sampled)

    def _finish(self, block: Audio, source: Source, start: int) -> Audio:
        """`amount` has scaled the curve. A mix with the input would be a flanger."""
        stop = start + block.shape[-1]
        return difference(source.read(start, stop), block) if self.removed else block


def _joined(stretches: list[Stretch], curves: list[np.ndarray | None]) -> np.ndarray:
    """One curve from each stretch's, crossfaded. None stands for zeros."""
    whole, done = np.zeros(stretches[-1].stop, np.float32), 0
    for stretch, curve in zip(stretches, curves, strict=True):
        part, shared = whole[stretch.start : stretch.stop], done - stretch.start
        share = np.ones(len(part))
        share[:shared] = np.sin(np.linspace(0, np.pi / 2, shared)) ** 2
        part[:] = (1 - share) * part + (0 if curve is None else share * curve)
        done = stretch.stop
    return whole


def _shifts(stretches: list[Stretch], seconds: float, *, pinned: bool) -> np.ndarray:
    """For each point of the result, how many seconds later the input has it."""
    curves: list[np.ndarray | None] = []
    for stretch in stretches:
        if stretch.cents is None or not stretch.is_sure:
            curves.append(None)
            continue
        speed = np.exp(stretch.cents.astype(np.float64) / CENTS)
        error = speed / speed.mean() - 1
        ahead = (np.cumsum(error) - error / 2) / CURVE_RATE
        times = np.arange(stretch.start, stretch.stop) / CURVE_RATE
        # No stretch leaves the next one out of step, and both ends of the recording stay put.
        ends = [0 if stretch is stretches[0] else times[0], min(times[-1], seconds)]
        offsets = np.polynomial.Polynomial.fit(times, ahead, 1)(np.array(ends))
        for side, outermost in ((0, stretches[0]), (1, stretches[-1])):
            if pinned and stretch is outermost:
                offsets[side] = np.interp(ends[side], times, ahead)
        ahead -= np.interp(times, ends, offsets)
        curves.append(-np.interp(times, times + ahead, ahead))
    return _joined(stretches, curves)


def _render(block: Audio, start: int, *, shifts: np.ndarray, step: float) -> Audio:
    frames = np.arange(block.shape[1])
    points, share = np.divmod((start + frames) / step, 1)
    first = int(points[0])
    near = shifts.take(np.arange(first - 1, int(points[-1]) + 3), mode="clip").astype(np.float64)
    if not near.any():
        return block
    a, b, c, d = near[:-3], near[1:-2], near[2:-1], near[3:]
    index, shift = points.astype(np.intp) - first, np.zeros(len(frames))
    for term in (3 * (b - c) + d - a, 2 * a - 5 * b + 4 * c - d, c - a, 2 * b):  # Catmull-Rom
        shift = shift * share + term[index]
    return read_at(block, frames + shift / 2)


def _depth_and_rate(stretches: list[Stretch]) -> tuple[float, float]:
    curves = [each.cents for each in stretches if each.cents is not None]
    rates = sorted(strongest_hz(curve, CURVE_RATE) for curve in curves)
    return float(np.sqrt(np.mean([curve.var() for curve in curves]))), rates[len(rates) // 2]


def _entries(
    stretches: list[Stretch], source: Source, what: str, advice: Advice | None, *, is_sure: bool
) -> list[Finding]:
    """One for each run of stretches with sure wow, or with doubtful wow."""
    groups = groupby(stretches, lambda each: each.cents is not None and each.is_sure == is_sure)
    runs = [list(run) for is_wanted, run in groups if is_wanted]
    return [
        Finding(
            Kind.WOW,
            "{} of {:.1f} cents at {:.2f} Hz".format(what, *_depth_and_rate(run)),
            run[0].start / CURVE_RATE,
            min(run[-1].stop / CURVE_RATE, source.frames / source.sample_rate),
            advice=advice,
        )
        for run in runs
    ]


def _findings(stretches: list[Stretch], mended: list[Stretch]) -> dict[str, Any]:
    if not mended:
        measured = any(each.reference for each in stretches)
        summary = "Found no wow." if measured else "Found nothing steady to measure wow by."
        return {"wow_cents": 0.0, "wow_percent": 0.0, "wow_hz": None, "summary": summary}
    depth, hz = _depth_and_rate(mended)
    references = [each.reference for each in mended]
    reference = max(references, key=references.count)
    cents = _joined(stretches, [each.cents if each.is_sure else None for each in stretches])
    step = -(-len(cents) // MOST_POINTS)
    starts = np.arange(0, len(cents), step)
    lows, highs = (
        f.reduceat(cents, starts).astype(float).round(2) for f in (np.minimum, np.maximum)
    )
    return {
        "wow_cents": round(depth, 2),
        "wow_percent": round(100 * depth / CENTS, 3),
        "wow_hz": round(hz, 2),
        "wow_reference": reference,
        "hum_wavers": 2 * sum(each.hum_wavers for each in mended) > len(mended),
        "speed_curve": {
            "step_s": step / CURVE_RATE,
            "low_cents": lows.tolist(),
            "high_cents": highs.tolist(),
        },
    }

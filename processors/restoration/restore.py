"""One processor that finds what is wrong, and mends only that."""

from collections.abc import Callable
from functools import partial
from typing import Any

from takesmith.findings import Kind
from takesmith.group import Group, Joins
from takesmith.live import Latest
from takesmith.methods import MultiMethod
from takesmith.models.judge.heard import lane_count
from takesmith.multitrack.as_one import as_one
from takesmith.parameters import Choice, Flag
from takesmith.processor import blend, difference
from takesmith.restoration import unasked
from takesmith.restoration.clicks import autoregressive
from takesmith.restoration.clicks.declick import Declick
from takesmith.restoration.clipping import declip
from takesmith.restoration.diagnosis import Diagnosis, diagnose
from takesmith.restoration.dropouts import inpaint
from takesmith.restoration.dropouts.lost import lost_buffers
from takesmith.restoration.hum import dehum
from takesmith.restoration.hum.dehum import Dehum
from takesmith.restoration.low_end import rumble, thumps
from takesmith.restoration.noise.denoise import Denoise
from takesmith.restoration.noise.reducer import NoiseReducer
from takesmith.restoration.noise.unet import UNetDenoise
from takesmith.restoration.room.dereverb import Dereverb
from takesmith.restoration.wow.dewow import Dewow
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

# The events that each stage mends.
_KINDS = {
    "inpaint": "gaps",
    "declip": "clipping",
    "declick": "clicks",
    "derumble": "low_end",
    "dehum": "tones",
}


class _Run:
    """The audio so far, and what the stages have said."""

    def __init__(self, source: Source, task: Task) -> None:
        self.source, self.task = source, task
        self.report = Plan(findings={"stages": []}, found=[])

    def stage(self, name: str, share: float, study: Callable[[Source, Task], Plan]) -> None:
        """`share` is of what is left of the progress bar."""
        task = self.task.portion(share, name.title())
        plan, report = study(self.source, task), self.report
        if plan.render:
            self.source = _spooled(plan, self.source, task)
            report.findings["stages"].append(name)
        warnings = [*report.findings.get("warnings", ()), *plan.findings.get("warnings", ())]
        report.findings |= plan.findings | ({"warnings": warnings} if warnings else {})
        report.products |= plan.products
        report.found = [*(report.found or ()), *(plan.found or ())]


class Restore(MultiMethod, NoiseReducer):
    """Mends lost buffers, clipping, clicks, thumps, rumble, hum and noise, if it is sure of them.

    It names what it is not sure of, and also wow, tape dropouts, and a voice's pops and room.
    `findings` then holds `clipped_share`, `clicks_per_second`, `hum_hz`, `noise_level_db` and the
    `stages` that ran. `method` and that method's settings go to the denoise stage.

    Takes (channels, frames) or (frames, channels), and returns the same shape.

    >>> import numpy as np
    >>> tone = np.sin(np.arange(44100) * 0.0627).clip(-0.8, 0.8)
    >>> restore = Restore(denoise=False)
    >>> restore(tone, 44100).shape, restore.findings["stages"]
    ((44100,), ['declip'])
    """

    common = ("amount", "reduction_db", "noise_region", "sensitivity", "removed")
    methods = Denoise.methods
    joins = Joins.ONE_PERFORMANCE

    inpaint = Flag(True, help="Rebuild lost buffers, if there are any.")
    declip = Flag(True, help="Rebuild clipped peaks, if there are any.")
    declick = Flag(True, help="Remove clicks and crackle, if there are any.")
    dethump = Flag(True, help="Remove the low thump after each deep scratch that declick finds.")
    derumble = Flag(True, help="Remove a DC offset and rumble under the music, if there is any.")
    dewow = Flag(False, help="Undo wow and flutter, which are otherwise only named.")
    dehum = Flag(True, help="Remove mains hum, if there is any.")
    denoise = Flag(True, help="Reduce broadband noise, if there is any.")
    dereverb = Flag(False, help="Take the room off a voice. In music it is wanted.")
    method = Choice(Denoise.method.default, tuple(methods), help="The denoise stage's method.")
    sensitivity = Declick.sensitivity
    frequency_hz = Dehum.frequency_hz

    def study(self, source: Source, task: Task, *, name_pops: bool = True) -> Plan:
        kinds = [kind for stage, kind in _KINDS.items() if getattr(self, stage)]
        kinds = [kind for kind in kinds if kind != "tones" or not self.frequency_hz]
        diagnosis = diagnose(source, task.portion(0.25, "Listening"), kinds, asked=False)
        run = _Run(source, task)
        self._mend_events(run, diagnosis)
        warp, hum = Plan(), diagnosis
        if self.dewow:  # hum can show the speed
            pinned = not isinstance(source, Latest)
            warp = Dewow(amount=self.amount).steadied(run.source, task.portion(0.06), pinned=pinned)
        if wavers := warp.findings.get("hum_wavers"):  # steady hum would waver after the warp
            run.stage("dewow", 0.03, lambda *_: warp)
            hum = diagnose(run.source, task.portion(0.1), {"tones"} & {*kinds}, asked=False)
        elif not self.dewow:
            run.stage("looking for wow", 0.05, lambda *given: Plan(found=Dewow().look(*given)))
        if self.dehum and self.frequency_hz:
            run.stage("dehum", 0.2, self.stage(Dehum).study)
        elif self.dehum:
            run.stage("dehum", 0.05, partial(dehum.mend, hum))
        if self.denoise:
            run.stage("denoise", 0.75, partial(self._denoised, diagnosis))
        if self.dereverb:
            run.stage("dereverb", 0.8, self.stage(Dereverb).study)
        else:
            run.stage("looking for a room", 0.2, partial(unasked.room, diagnosis))
        if self.dethump and name_pops:
            run.stage("looking for pops", 0.3, unasked.pops)
        if self.dewow and not wavers:
            run.stage("dewow", 0.3, lambda *_: warp)
        result, report = run.source, run.report
        if self.dewow and result is not source and self.amount < 1:
            dry = _spooled(warp, source, task.portion(0.3)) if warp.render else source
            mix = Plan(lambda wet, at: blend(dry.read(at, at + wet.shape[1]), wet, self.amount))
            result = _spooled(mix, result, task.portion(0.3))
        is_on = kinds or self.dehum or self.denoise or self.dewow or self.dereverb
        summary = "It is clean." if is_on else "Every stage is switched off."
        report.findings |= {"summary": summary, "acted": result is not source}
        report.render = None if result is source else Plan.reading(result).render
        return report

    def study_group(self, group: Group, task: Task) -> list[Plan]:
        """With `dewow`, one curve is measured on them all, and applied last."""
        alone = Restore(**self.given() | {"dewow": False})
        plans = [alone.study(*each) for each in group.with_others(task.portion(0.8))]
        if not self.dewow:
            return plans
        mended = [
            _spooled(self._blended(plan), member.source, task.portion(0.05))
            for plan, member in zip(plans, group.changed, strict=True)
        ]
        warps = as_one(group, Dewow(amount=self.amount).study, task, mended)
        for plan, warp, audio in zip(plans, warps, mended, strict=True):
            plan.found = [one for one in plan.found or () if one.kind != Kind.WOW]
            plan.found += warp.found or ()
            plan.render = warp.render or (plan.render and Plan.reading(audio).render)
            plan.findings = warp.findings | plan.findings | {"acted": bool(plan.render)}
            plan.findings["stages"] += ["dewow"] * bool(warp.render)
        return plans

    def _blended(self, plan: Plan) -> Plan:
        render = plan.render
        return Plan(render and (lambda dry, start: blend(dry, render(dry, start), self.amount)))

    def _mend_events(self, run: _Run, diagnosis: Diagnosis) -> None:
        """Any later stage would blur a gap's edges and the flat tops."""
        gaps, doubted = lost_buffers(diagnosis) if self.inpaint else ([], [])
        if self.inpaint:
            run.stage("inpaint", 0.04, partial(inpaint.mend, gaps=gaps, doubted=doubted))
            run.stage(
                "looking for dropouts",
                0.03,
                partial(unasked.tape_dropouts, diagnosis),
            )
        if self.declip:
            run.stage("declip", 0.2, partial(declip.mend, diagnosis))
        if self.declick:
            holes = [(gap.start, gap.stop) for gap in gaps]
            clicks, spared = autoregressive.chosen(diagnosis, self.sensitivity, holes)
            run.stage("declick", 0.2, lambda *_: autoregressive.mend(diagnosis, clicks, spared))
            if self.dethump and len(clicks):
                frames = (clicks["start"] + 3) * lane_count(run.source.sample_rate)
                run.stage("dethump", 0.02, partial(thumps.study, frames, clicks["peak"]))
        if self.derumble:
            run.stage("derumble", 0.04, lambda source, _: rumble.mend(diagnosis, source))

    def _denoised(self, diagnosis: Diagnosis, source: Source, task: Task) -> Plan:
        method: Any = self.delegate(Denoise).chosen()
        more = (diagnosis,) * isinstance(method, UNetDenoise)
        plan: Plan = method.study(source, task, *more)
        plan.findings.setdefault("method", self.method)
        return plan

    def _finish(self, block: Audio, source: Source, start: int) -> Audio:
        """With `dewow`, `study` has applied `amount`: a mix with the input would be a flanger."""
        if not self.dewow:
            return super()._finish(block, source, start)
        stop = start + block.shape[-1]
        return difference(source.read(start, stop), block) if self.removed else block


def _spooled(plan: Plan, source: Source, task: Task) -> Source:
    return task.spool(task.render(plan, source), source.sample_rate, source.channels)

"""One processor that finds what is wrong, and mends only that."""

from typing import Any

from takesmith.live import Latest
from takesmith.methods import MultiMethod
from takesmith.parameters import Choice, Flag
from takesmith.processor import Processor, blend, difference
from takesmith.restoration.clicks.declick import Declick
from takesmith.restoration.clipping.declip import Declip
from takesmith.restoration.dropouts.inpaint import Inpaint
from takesmith.restoration.hum.dehum import Dehum
from takesmith.restoration.low_end import thumps
from takesmith.restoration.low_end.rumble import Derumble
from takesmith.restoration.noise.denoise import Denoise
from takesmith.restoration.noise.reducer import NoiseReducer
from takesmith.restoration.room.dereverb import Dereverb
from takesmith.restoration.wow.dewow import Dewow
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

# In order, each with its share of what is left of the progress bar. Any later stage would blur a
# lost buffer, and the flat tops that Declip looks for. A thump is found by the scratch that Declick
# took out, and would pass for rumble. Hum can show wow. Clicks would spoil the estimate of the hum,
# and both would pass for noise.
_STAGES = {
    "inpaint": 0.06,
    "declip": 0.15,
    "declick": 0.2,
    "dethump": 0.02,
    "derumble": 0.04,
    "dewow": 0.06,
    "dehum": 0.2,
    "denoise": 0.8,
    "dereverb": 0.9,
}
_PROCESSORS: dict[str, type[Processor]] = {
    kind.__name__.lower(): kind for kind in (Declip, Declick, Derumble, Dehum, Dereverb)
}
_JOINED = ("damage", "left", "repairs", "warnings")  # findings to which any stage may add


class Restore(MultiMethod, NoiseReducer):
    """Mends lost buffers, clipping, clicks, thumps, rumble, hum and noise, and names wow.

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

    def study(self, source: Source, task: Task) -> Plan:
        reports: dict[str, dict[str, Any]] = {}
        products: dict[str, Any] = {}
        stages: list[str] = []
        given = before = source  # `before` is the input of the last stage that acted
        warp = Plan()
        for name, share in _STAGES.items():
            if name == "dewow" and not self.dewow:
                left = Dewow().look(source, task.portion(share, "Looking for wow"))
                reports |= {name: {"left": left, "summary": ""}} if left else {}
            if not getattr(self, name) or (name == "dethump" and stages[-1:] != ["declick"]):
                continue
            part = task.portion(share, name.title())
            if name == "dethump":
                plan = thumps.study(before, source, part)
            elif name == "inpaint":
                plan = Inpaint(tape=False).study(source, part)
            elif name == "dewow":
                pinned = not isinstance(given, Latest)
                plan = warp = Dewow(amount=self.amount).steadied(source, part, pinned=pinned)
                if not warp.findings.get("hum_wavers"):  # steady hum would waver after the warp
                    plan = Plan(findings=warp.findings)
            elif name == "denoise":
                plan = self.delegate(Denoise).study(source, part)
            else:
                plan = self.stage(_PROCESSORS[name]).study(source, part)
            if plan.render:
                before, source = source, _spooled(plan, source, part)
                stages.append(name)
            reports[name] = plan.findings
            products |= plan.products
        if warp.render and "dewow" not in stages:
            source = _spooled(warp, source, task.portion(0.3, "Dewow"))
            stages.append("dewow")
        if self.dewow and stages and self.amount < 1:
            dry = _spooled(warp, given, task.portion(0.3)) if warp.render else given
            mix = Plan(lambda wet, at: blend(dry.read(at, at + wet.shape[1]), wet, self.amount))
            source = _spooled(mix, source, task.portion(0.3))
        findings = _joined(reports) | {"stages": stages, "acted": bool(stages)}
        if not stages:
            return Plan(findings=findings, products=products)
        return Plan.reading(source, findings=findings, products=products)

    def _finish(self, block: Audio, source: Source, start: int) -> Audio:
        """With `dewow`, `study` has applied `amount`: a mix with the input would be a flanger."""
        if not self.dewow:
            return super()._finish(block, source, start)
        stop = start + block.shape[-1]
        return difference(source.read(start, stop), block) if self.removed else block


def _spooled(plan: Plan, source: Source, task: Task) -> Source:
    return task.spool(task.render(plan, source), source.sample_rate, source.channels)


def _joined(reports: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """The findings of all stages as one. `method` is the denoise stage's."""
    findings = {
        key: value
        for name, report in reports.items()
        for key, value in report.items()
        if key not in _JOINED and (key != "method" or name == "denoise")
    }
    for key in _JOINED:
        if entries := [entry for report in reports.values() for entry in report.get(key, ())]:
            findings[key] = entries
    summaries = filter(None, (report["summary"] for report in reports.values()))
    otherwise = "nothing found" if reports else "every stage is switched off"
    return findings | {"summary": "; ".join(summaries) or otherwise}

"""One processor that finds what is wrong, and mends only that."""

from typing import Any

from takesmith.methods import MultiMethod
from takesmith.parameters import Choice, Flag
from takesmith.processor import Processor
from takesmith.restoration.clicks.declick import Declick
from takesmith.restoration.clipping.declip import Declip
from takesmith.restoration.hum.dehum import Dehum
from takesmith.restoration.noise.denoise import Denoise
from takesmith.restoration.noise.reducer import Denoiser
from takesmith.source import Source
from takesmith.task import Plan, Task

# Any other stage would blur the flat tops that Declip looks for. Clicks would spoil the estimate
# of the hum, and both would pass for noise. Each number is a share of the progress bar's remainder.
_STAGES: tuple[tuple[str, type[Processor], float], ...] = (
    ("declip", Declip, 0.15),
    ("declick", Declick, 0.2),
    ("dehum", Dehum, 0.2),
    ("denoise", Denoise, 0.95),
)


class Restore(MultiMethod, Denoiser):
    """Looks for clipping, clicks, hum and noise, in that order, and treats each one that it finds.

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

    declip = Flag(True, help="Rebuild clipped peaks, if there are any.")
    declick = Flag(True, help="Remove clicks and crackle, if there are any.")
    dehum = Flag(True, help="Remove mains hum, if there is any.")
    denoise = Flag(True, help="Reduce broadband noise, if there is any.")
    method = Choice(Denoise.method.default, tuple(methods), help="The denoise stage's method.")
    sensitivity = Declick.sensitivity
    frequency_hz = Dehum.frequency_hz

    def study(self, source: Source, task: Task) -> Plan:
        findings: dict[str, Any] = {}
        products: dict[str, Any] = {}
        stages, summaries, warnings = [], [], []
        for name, kind, share in _STAGES:
            if not getattr(self, name):
                continue
            part = task.portion(share, kind.__name__)
            stage = self.delegate(Denoise) if kind is Denoise else self.stage(kind)
            plan = stage.study(source, part)
            if plan.render:
                source = task.spool(part.render(plan, source), source.sample_rate, source.channels)
                stages.append(name)
            summaries.append(plan.findings.pop("summary"))
            warnings += plan.findings.pop("warnings", [])
            if kind is not Denoise:
                plan.findings.pop("method", None)
            findings |= plan.findings
            products |= plan.products
        findings |= {
            "stages": stages,
            "acted": bool(stages),
            "summary": "; ".join(summaries) or "every stage is switched off",
        }
        if warnings:
            findings["warnings"] = warnings
        if not stages:
            return Plan(findings=findings, products=products)
        return Plan.reading(source, findings=findings, products=products)

"""The one key for a vocal or a dialogue item."""

from dataclasses import replace

from takesmith.parameters import Flag, Number
from takesmith.processor import Restorer
from takesmith.restoration.restore import Restore
from takesmith.source import Source
from takesmith.task import Plan, Task
from takesmith.voice.debreath import Debreath
from takesmith.voice.deess import Deess
from takesmith.voice.demouth import Demouth
from takesmith.voice.deplosive import Deplosive
from takesmith.voice.ride import Ride
from takesmith.voice.treatment import NO_VOICE, Treated, Treatment


class Voice(Treatment, Restorer):
    """Prepares a close voice: restores it, then tames pops, mouth clicks, esses and breaths.

    On request it also rides the level. Anything but a voice is only restored. Takes
    (channels, frames) or (frames, channels), and returns the same shape.

    >>> import numpy as np
    >>> voice = Voice(debreath=False)
    >>> voice(np.zeros(44100), 44100).shape, voice.findings["stages"]
    ((44100,), [])
    """

    common = ("amount", "ess_db", "breath_db", "ride", "loudness_lufs", "removed")
    nothing = "It is clean."

    restore = Flag(True, help="First mend noise, hum, clicks and clipping, as Restore does.")
    deplosive = Flag(True, help="Take out pops.")
    demouth = Flag(True, help="Take out lip and tongue clicks.")
    deess = Flag(True, help="Lower harsh esses.")
    debreath = Flag(True, help="Lower breaths.")
    ride = Flag(False, help="Even the level from phrase to phrase.")
    ess_db = Number(Deess.reduction_db.default, 0, 24, unit="dB", help=Deess.reduction_db.help)
    breath_db = Number(
        Debreath.reduction_db.default, 0, 40, unit="dB", help=Debreath.reduction_db.help
    )
    range_db, loudness_lufs, ceiling_db = Ride.range_db, Ride.loudness_lufs, Ride.ceiling_db
    as_edits = Flag(True, help="In REAPER, give breaths and the level as a volume envelope.")

    def study(self, source: Source, task: Task) -> Plan:
        first, restored = Plan(findings={"stages": []}, found=[]), source
        if self.restore:
            first = Restore().study(source, task.portion(0.6), name_pops=not self.deplosive)
        if first.render:
            blocks = task.render(first, source, share=0.05)
            restored = task.spool(blocks, source.sample_rate, source.channels)
        plan = super().study(restored, task)
        found = [*(first.found or ()), *(plan.found or ())]
        findings = first.findings | plan.findings
        for key in ("stages", "warnings"):
            findings[key] = [*first.findings.get(key, ()), *plan.findings.get(key, ())]
        if findings["summary"] == NO_VOICE and found:  # the summary will be made from those
            findings["also"] = f"{NO_VOICE} {findings.get('also', '')}"
        render = plan.render or (first.render and Plan.reading(restored).render)
        findings["acted"] = bool(render or plan.edits)
        return replace(plan, render=render, findings=findings, products=first.products, found=found)

    def treat(self, voice: Treated, task: Task) -> None:
        stages: dict[str, Treatment] = {
            "deplosive": Deplosive(),
            "demouth": Demouth(),
            "deess": Deess(reduction_db=self.ess_db),
            "debreath": Debreath(reduction_db=self.breath_db),
            "ride": self.stage(Ride, range_db=self.range_db * self.ride),
        }
        voice.findings["stages"] = []
        for name, stage in stages.items():
            if getattr(self, name) or (name == "ride" and self.loudness_lufs is not None):
                earlier = len(voice.found), len(voice.findings)
                stage.treat(voice, task.portion(0.3))
                voice.findings["stages"] += [name] * (
                    earlier != (len(voice.found), len(voice.findings))
                )

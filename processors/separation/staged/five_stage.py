"""The five-stage separator.

Where we depart from the source:

- `staged` has a pan window of width 1, chosen on the scoring songs, as the published 0.2 rejects
  much of the voice unless it is fitted. `adress` alone keeps 0.2.
- Neighbours are sought within 20 s: the thesis's 5 s hold too few frames for 80. NMF takes 15 s at
  a time, for the same reason. Both are crossfaded.
- Both channels share the masks of stages 1 and 3, which keeps pan positions. `--no-linked` parts
  those of stage 1.
- Stage 1 uses natural logarithms; `--tolerance 2.303` gives the printed form.
- NMF bases have unit RMS, since unit norm silences most of the voice, and one value for eight bins
  above 5.5 kHz.
- Mono input skips only ADRess, since NMF and the gate need no stereo.
- The gate opens at half the mean level, with 10 ms fades, or steady singing would be muted.
- ADRess runs on the background only with `--recover-voice`, which returns centred bass and drums
  too.
"""

from dataclasses import replace

import numpy as np

from takesmith.parameters import Flag
from takesmith.separation.repetition.neighbours import NeighbourMedian
from takesmith.separation.staged.adress import Adress, width_parameter
from takesmith.separation.staged.azimuth import Azimuth
from takesmith.separation.staged.gate import VoiceGate
from takesmith.separation.staged.hpss import HarmonicPercussive
from takesmith.separation.staged.nmf import DrumNmf
from takesmith.separation.stems import THREE_STEMS, Method
from takesmith.source import Audio, Computed, Source, minus
from takesmith.task import Plan, Task

# The stages that refine the voice, each with its share of the time that is left.
_STAGES: dict[str, tuple[type[Method], float]] = {
    "median": (NeighbourMedian, 0.3),
    "adress": (Adress, 0.1),
    "nmf": (DrumNmf, 0.7),
    "gate": (VoiceGate, 0.2),
}


class FiveStage(Method):
    """Median of neighbours, ADRess, NMF and a gate find the voice; medians split the rest.

    It has the parameters of all five stages. Mono input skips ADRess.

    Jiménez Romero, "Separación percusiva, armónica y vocal de señales", Universidad de Jaén, 2014.

    >>> list(FiveStage(gate=False).split(np.zeros((2, 4000), np.float32), 44100))
    ['vocals', 'accompaniment']
    """

    published = True
    parts = THREE_STEMS
    stages = (NeighbourMedian, Adress, DrumNmf, VoiceGate, HarmonicPercussive)

    # The thesis has its user fit the window to each song. Unattended, a wide one does less harm.
    width = width_parameter(1.0)
    median = Flag(True, help="Stage 1: take out what repeats.")
    adress = Flag(True, help="Stage 2: take out what is panned outside the window.")
    nmf = Flag(True, help="Stage 3: take out what drum spectra explain.")
    gate = Flag(True, help="Stage 4: silence the gaps between phrases.")
    hpss = Flag(True, help="Stage 5: find the percussion in the accompaniment.")
    recover_voice = Flag(False, help="Also give the voice what ADRess finds in the background.")
    intermediates = Flag(False, help="Also output the voice as each stage left it, as after_STAGE.")

    def intermediate_names(self) -> tuple[str, ...]:
        return tuple(f"after_{n}" for n in _STAGES if self.intermediates and getattr(self, n))

    def study_parts(self, source: Source, task: Task) -> Plan:
        voices, voice, undrummed = {}, source, source
        for name, (stage, share) in _STAGES.items():
            if not getattr(self, name):
                continue
            part = task.portion(share)
            if name == "adress":
                voice = self._centre(source, voice, part)
            else:
                voice = self.stage(stage).voice(voice, part)
            voices[f"after_{name}"] = voice
            undrummed = voice if name in ("median", "adress") else undrummed
        split = self.stage(HarmonicPercussive).median_split(source.sample_rate)
        splits = self.hpss and "percussive" in self.stems

        def render(block: Audio, start: int) -> np.ndarray:
            vocals, before = (s.read(start, start + block.shape[-1]) for s in (voice, undrummed))
            struck = split.percussive(block - before) if splits else 0
            return np.stack([vocals, before - vocals + struck])

        return replace(split.plan(render), products={"intermediates": voices})

    def _centre(self, mix: Source, voice: Source, task: Task) -> Source:
        if mix.channels == 1:
            return voice
        adress = self.stage(Adress, width=self.width)
        if adress.position is None:
            adress.position = Azimuth.of(voice, task=task.portion(0.3)).strongest
        if not self.recover_voice:
            return adress.voice(voice, task)
        background = minus(mix, voice)
        centre, leaked = adress.voice(voice, task.portion(0.5)), adress.voice(background, task)
        return Computed(mix, lambda *span: centre.read(*span) + leaked.read(*span))

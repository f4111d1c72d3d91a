"""The five-stage separator."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from takesmith.errors import ParameterError
from takesmith.parameters import Flag
from takesmith.separation.repetition.neighbours import NeighbourMedian
from takesmith.separation.staged.adress import Adress, width_parameter
from takesmith.separation.staged.azimuth import Azimuth
from takesmith.separation.staged.gate import VoiceGate
from takesmith.separation.staged.hpss import HarmonicPercussive
from takesmith.separation.staged.nmf import DrumNmf
from takesmith.separation.stems import THREE_STEMS, Method, stems_parameter
from takesmith.source import Audio, Computed, Scaled, Source, minus
from takesmith.task import Plan, Task

Stage = TypeVar("Stage", bound=Method)

# The stages that refine the voice, each with its share of the time that is left.
_STAGES: dict[str, tuple[type[Method], float]] = {
    "median": (NeighbourMedian, 0.3),
    "adress": (Adress, 0.1),
    "nmf": (DrumNmf, 0.7),
    "gate": (VoiceGate, 0.2),
}


class FiveStage(HarmonicPercussive, VoiceGate, DrumNmf, Adress, NeighbourMedian):
    """Median of neighbours, ADRess, NMF and a gate find the voice; medians split the rest.

    It has the parameters of all five stages. Mono input skips ADRess.

    Jiménez Romero, "Separación percusiva, armónica y vocal de señales", Universidad de Jaén, 2014.

    >>> list(FiveStage(gate=False).split(np.zeros((2, 4000), np.float32), 44100))
    ['vocals', 'accompaniment']
    """

    parts = THREE_STEMS
    stems = stems_parameter()
    # The thesis has its user fit the window to each song. Unattended, a wide one does less harm.
    width = width_parameter(1.0)
    median = Flag(True, help="Stage 1: take out what repeats.")
    adress = Flag(True, help="Stage 2: take out what is panned outside the window.")
    nmf = Flag(True, help="Stage 3: take out what drum spectra explain.")
    gate = Flag(True, help="Stage 4: silence the gaps between phrases.")
    hpss = Flag(True, help="Stage 5: find the percussion in the accompaniment.")
    recover_voice = Flag(False, help="Also give the voice what ADRess finds in the background.")
    intermediates = Flag(False, help="Also output the voice as each stage left it, as after_STAGE.")
    _keep: Callable[[dict[str, Source]], None] | None = None

    def stem_names(self) -> tuple[str, ...]:
        steps = [f"after_{name}" for name in _STAGES if self.intermediates and getattr(self, name)]
        return (*steps, *super().stem_names())

    def study(self, source: Source, task: Task) -> Plan:
        if self.intermediates:
            raise ParameterError("intermediates cannot be remixed; ask for stems, or turn it off")
        return super().study(source, task)

    def raw_stems(self, source: Source, task: Task) -> dict[str, Source]:
        if not self.intermediates:
            return super().raw_stems(source, task)
        # They do not add up to the mix, so they come from a run that has none among its stems.
        plain = FiveStage(**self.given() | {"intermediates": False})
        voices: dict[str, Source] = {}
        plain._keep = voices.update
        stems = plain.raw_stems(source, task)
        self._notes, gain = plain._notes, 1 / self._working_gain(source)
        steps = (name for name in self.stem_names() if name not in stems)
        return {name: Scaled(voices.get(name, source), gain) for name in steps} | stems

    def study_parts(self, source: Source, task: Task) -> Plan:
        voices, voice, undrummed = {}, source, source
        for name, (stage, share) in _STAGES.items():
            if not getattr(self, name):
                continue
            part = task.portion(share)
            if name == "adress":
                voice = self._centre(source, voice, part)
            else:
                voice = self._stage(stage).voice(voice, part)
            voices[f"after_{name}"] = voice
            undrummed = voice if name in ("median", "adress") else undrummed
        split = self.median_split(source.sample_rate)
        splits = self.hpss and "percussive" in self.stems

        def render(block: Audio, start: int) -> np.ndarray:
            vocals, before = (s.read(start, start + block.shape[-1]) for s in (voice, undrummed))
            struck = split.percussive(block - before) if splits else 0
            return np.stack([vocals, before - vocals + struck])

        if self._keep:
            self._keep(voices)
        return split.plan(render)

    def _centre(self, mix: Source, voice: Source, task: Task) -> Source:
        if mix.channels == 1:
            return voice
        adress = self._stage(Adress)
        if self.position is None:
            adress.position = Azimuth.of(voice, task=task.portion(0.3)).strongest
        if not self.recover_voice:
            return adress.voice(voice, task)
        background = minus(mix, voice)
        centre, leaked = adress.voice(voice, task.portion(0.5)), adress.voice(background, task)
        return Computed(mix, lambda *span: centre.read(*span) + leaked.read(*span))

    def _stage(self, stage: type[Stage]) -> Stage:
        own = stage.parameters.keys() - Method.parameters.keys()
        return stage(**{name: getattr(self, name) for name in own})

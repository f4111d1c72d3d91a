"""The main separator, which hands its work to one of the methods."""

from collections.abc import Mapping
from typing import Any, ClassVar

from takesmith.methods import MultiMethod
from takesmith.parameters import Choice
from takesmith.separation import cascade as cascades
from takesmith.separation.bundled.unet import UNet
from takesmith.separation.public.demucs import HtDemucs
from takesmith.separation.public.mdx import MdxNet
from takesmith.separation.repetition.neighbours import NeighbourMedian
from takesmith.separation.repetition.repet import Repet
from takesmith.separation.separator import Separator, stem_gain
from takesmith.separation.staged.adress import Adress
from takesmith.separation.staged.five_stage import FiveStage
from takesmith.separation.staged.gate import VoiceGate
from takesmith.separation.staged.hpss import HarmonicPercussive
from takesmith.separation.staged.nmf import DrumNmf
from takesmith.separation.stems import Method, stems_parameter
from takesmith.source import Source
from takesmith.task import Plan, Task


class _MethodName(Choice):
    def _convert(self, value: Any) -> str:
        return super()._convert(str(value).replace(" ", "").replace("+", ""))


class Separate(MultiMethod, Separator):
    """Splits a mix into stems that add up to it. In a chain, it remixes them.

    The default method is the bundled `UNet`; each method's class says how it works.

    >>> import numpy as np
    >>> song = np.zeros((2, 4000), np.float32)
    >>> list(Separate().split(song, 44100))
    ['vocals', 'accompaniment']
    >>> Separate(vocals_gain_db=-6)(song, 44100).shape
    (2, 4000)
    """

    common = ("stems", "method", "vocals_gain_db")
    methods: ClassVar[Mapping[str, type[Method]]] = {
        "unet": UNet,
        "staged": FiveStage,
        "repet": Repet,
        "repet,unet": cascades.RepetThenUNet,
        "unet,repet": cascades.UNetThenRepet,
        "repet,repet": cascades.RepetThenRepet,
        "unet,unet": cascades.UNetThenUNet,
        "mdx": MdxNet,
        "htdemucs": HtDemucs,
        "median": NeighbourMedian,
        "adress": Adress,
        "nmf": DrumNmf,
        "gate": VoiceGate,
        "hpss": HarmonicPercussive,
    }

    method = _MethodName("unet", list(methods), help="How to separate; unet is the best offline.")
    stems = stems_parameter()
    drums_gain_db = stem_gain("drums")
    bass_gain_db = stem_gain("bass")
    other_gain_db = stem_gain("other")

    study = Separator.study  # the remix is made here, and only the stems by the method

    def stem_names(self) -> tuple[str, ...]:
        return self.chosen().stem_names()

    def intermediate_names(self) -> tuple[str, ...]:
        return self.chosen().intermediate_names()

    def study_stems(self, source: Source, task: Task) -> Plan:
        plan: Plan = self.chosen().study_stems(source, task)
        plan.findings.setdefault("method", self.method)
        return plan

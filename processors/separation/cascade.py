"""The four cascades of REPET+ and the U-Net.

The second method cleans the first one's vocals, and the accompaniment is all that is left.
"""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from takesmith.separation.bundled.unet import UNet
from takesmith.separation.repetition.repet import Repet
from takesmith.separation.stems import Method
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task


class Cascade(Method):
    steps: ClassVar[tuple[type[Method], type[Method]]]

    def study_parts(self, source: Source, task: Task) -> Plan:
        first, second = self.steps
        rough = first().voice(source, task.portion(0.5))
        plan = second().study_parts(rough, task)
        refine = plan.render
        assert refine is not None

        def render(block: Audio, start: int) -> np.ndarray:
            return refine(rough.read(start, start + block.shape[-1]), start)[:1]

        return replace(plan, render=render)


class RepetThenUNet(Cascade):
    """The cascade `repet,unet`. `Repet` and `UNet` cite their sources.

    >>> RepetThenUNet().split(np.zeros(4000, np.float32), 44100)["vocals"].shape
    (4000,)
    """

    steps = (Repet, UNet)


class UNetThenRepet(Cascade):
    """The cascade `unet,repet`. `Repet` and `UNet` cite their sources.

    >>> UNetThenRepet().split(np.zeros(4000, np.float32), 44100)["vocals"].shape
    (4000,)
    """

    steps = (UNet, Repet)


class RepetThenRepet(Cascade):
    """The cascade `repet,repet`. `Repet` and `UNet` cite their sources.

    >>> RepetThenRepet().split(np.zeros(4000, np.float32), 44100)["vocals"].shape
    (4000,)
    """

    steps = (Repet, Repet)


class UNetThenUNet(Cascade):
    """The cascade `unet,unet`. `Repet` and `UNet` cite their sources.

    >>> UNetThenUNet().split(np.zeros(4000, np.float32), 44100)["vocals"].shape
    (4000,)
    """

    steps = (UNet, UNet)

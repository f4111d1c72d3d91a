"""The four cascades of REPET+ and the U-Net.

The second method cleans the first one's vocals, and the accompaniment is all that is left.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from takesmith.separation.bundled.unet import UNet
from takesmith.separation.repetition.repet import Repet
from takesmith.separation.stems import Method
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task


class Cascade(Method):
    """Two `stages`, each a method. It has the parameters of both."""

    published = True

    def study_parts(self, source: Source, task: Task) -> Plan:
        first, second = (cast(Method, self.stage(kind)) for kind in self.stages)
        rough = first.voice(source, task.portion(0.5))
        plan = second.study_parts(rough, task)
        refine = plan.render
        assert refine is not None

        def render(block: Audio, start: int) -> np.ndarray:
            return refine(rough.read(start, start + block.shape[-1]), start)[:1]

        return replace(plan, render=render)


def cascade(first: type[Method], second: type[Method]) -> type[Cascade]:
    name = f"{first.__name__}Then{second.__name__}"
    doc = f"""`{second.__name__}` cleans the vocals that `{first.__name__}` finds.

    >>> {name}().split(np.zeros(4000, np.float32), 44100)["vocals"].shape
    (4000,)
    """
    members = {"stages": (first, second), "__doc__": doc, "__module__": __name__}
    return type(name, (Cascade,), members)


RepetThenUNet = cascade(Repet, UNet)
UNetThenRepet = cascade(UNet, Repet)
RepetThenRepet = cascade(Repet, Repet)
UNetThenUNet = cascade(UNet, UNet)

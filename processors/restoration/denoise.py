"""Broadband noise reduction, by any of the methods."""

from typing import ClassVar

from takesmith.parameters import Choice
from takesmith.processor import Processor
from takesmith.restoration.denoiser import Denoiser
from takesmith.restoration.statistical import StatisticalDenoise
from takesmith.restoration.unet import UNetDenoise
from takesmith.source import Source
from takesmith.task import Plan, Task


class Denoise(Denoiser):
    """Reduces hiss, surface noise and room noise, and leaves clean audio alone.

    It finds the noise by itself, in pauses or under the music, unless it is given a
    `noise_region` or a `noise_print`. Takes and returns (channels, frames). Each method's class
    names its source.

    >>> import numpy as np
    >>> hiss = np.random.default_rng(0).normal(0, 0.01, (2, 88200))
    >>> denoise = Denoise(reduction_db=12)
    >>> bool(denoise(hiss, 44100).std() < 0.004), round(denoise.findings["noise_level_db"])
    (True, -40)
    """

    methods: ClassVar[dict[str, type[Processor]]] = {
        "unet": UNetDenoise,
        "statistical": StatisticalDenoise,
    }

    method = Choice("statistical", tuple(methods), help="How to find and remove the noise.")
    model = UNetDenoise.model

    def study(self, source: Source, task: Task) -> Plan:
        plan = self.delegate(self.methods[self.method]).study(source, task)
        plan.findings["method"] = self.method
        return plan

"""Broadband noise reduction, by any of the methods."""

from typing import ClassVar

from takesmith.errors import ParameterError, TakesmithError
from takesmith.parameters import Choice
from takesmith.processor import Processor, blend
from takesmith.restoration.noise.denoisify import Denoisify
from takesmith.restoration.noise.noise_print import NoisePrint
from takesmith.restoration.noise.reducer import Denoiser, untouched
from takesmith.restoration.noise.statistical import StatisticalDenoise
from takesmith.restoration.noise.subtraction import SubtractionDenoise
from takesmith.restoration.noise.unet import UNetDenoise
from takesmith.restoration.noise.wavelet import LEAD_IN_S, WaveletDenoise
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
        "subtraction": SubtractionDenoise,
        "denoisify": Denoisify,
        "wavelet": WaveletDenoise,
    }

    method = Choice("unet", tuple(methods), help="How to find and remove the noise.")
    model = UNetDenoise.model

    def study(self, source: Source, task: Task) -> Plan:
        method = self.methods[self.method]
        for name in ("noise_print", "model"):
            if getattr(self, name) and name not in method.parameters:
                raise ParameterError(f"the {self.method} method takes no {name}; try method unet")
        plan = self.delegate(method).study(source, task)
        if method is WaveletDenoise:
            plan = self._like_the_others(plan, source)
        plan.findings["method"] = self.method
        return plan

    def _like_the_others(self, plan: Plan, source: Source) -> Plan:
        """Gives the wavelet method their findings, and `reduction_db` if that was set."""
        try:
            noise = NoisePrint.learn(source, region=self.noise_region or LEAD_IN_S)
        except TakesmithError:
            if self.noise_region:
                raise
            return untouched("no noise to learn from")
        report = self._report(noise, "lead-in", acted=self.reduction_db > 0)
        plan.findings |= report["findings"]
        plan.products |= report["products"]
        if (render := plan.render) and "reduction_db" in self.given():
            depth = float(1 - self._floor)
            plan.render = lambda block, start: blend(block, render(block, start), depth)
        return plan

"""What the denoising methods share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from takesmith.findings import Finding, Kind
from takesmith.parameters import Number, Resource, Span
from takesmith.processor import Restorer
from takesmith.restoration.noise.noise_print import NoisePrint
from takesmith.source import Source
from takesmith.task import Plan

NO_NOISE = "Found no noise to remove."


class NoiseReducer(Restorer):
    """A processor that can be told what the noise is."""

    reduction_db = Number(24.0, 0, 80, unit="dB", help="The most that the noise is turned down.")
    noise_region = Span(help="A stretch with only noise in it, to learn from.")
    noise_print = Resource("noise_print", NoisePrint, help="A saved noise print to remove.")

    @property
    def _floor(self) -> float:
        return float(np.float32(10 ** (-self.reduction_db / 20)))

    def _given_noise(self, source: Source) -> NoisePrint | None:
        if self.noise_region:
            return NoisePrint.learn(source, region=self.noise_region)
        return self.noise_print

    def _report(
        self, source: Source, noise: NoisePrint, origin: str, *, acted: bool
    ) -> dict[str, Any]:
        """The findings and products of a plan. `origin` is where an estimate came from."""
        origin = "region" if self.noise_region else "print" if self.noise_print else origin
        report = noise_report(source, noise, origin, acted=acted)
        if self.noise_region and self.noise_print:
            report["findings"]["warnings"] = ["the noise region was used, and not the noise print"]
        return report


def noise_report(source: Source, noise: NoisePrint, origin: str, *, acted: bool) -> dict[str, Any]:
    level_db = round(noise.level_db, 1)
    findings = {
        "summary": NO_NOISE,
        "acted": acted,
        "noise_level_db": level_db,
        "noise_source": origin,
    }
    found = [throughout(source, level_db=level_db)] * acted
    return {"findings": findings, "products": {"noise_print": noise}, "found": found}


def throughout(source: Source, what: str = "noise", **facts: float) -> Finding:
    return Finding(Kind.NOISE, what, 0, source.frames / source.sample_rate, facts)


def untouched(reason: str = NO_NOISE, left: Sequence[Finding] = ()) -> Plan:
    return Plan(
        findings={"summary": reason, "acted": False, "noise_level_db": None}, found=list(left)
    )

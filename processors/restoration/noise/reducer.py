"""What the denoising methods share."""

from typing import Any

import numpy as np

from takesmith.parameters import Number, Resource, Span
from takesmith.processor import Restorer
from takesmith.restoration.noise.noise_print import NoisePrint
from takesmith.source import Source
from takesmith.task import Plan

_ORIGINS = {
    "print": "from the noise print",
    "region": "in the noise region",
    "pauses": "in the pauses",
    "lead-in": "in the first second",
    "music": "under the music",
}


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

    def _report(self, noise: NoisePrint, origin: str, *, acted: bool) -> dict[str, Any]:
        """The findings and products of a plan. `origin` is where an estimate came from."""
        origin = "region" if self.noise_region else "print" if self.noise_print else origin
        report = noise_report(noise, origin, acted=acted)
        if self.noise_region and self.noise_print:
            report["findings"]["warnings"] = ["the noise region was used, and not the noise print"]
        return report


def noise_report(noise: NoisePrint, origin: str, *, acted: bool) -> dict[str, Any]:
    level_db = round(noise.level_db, 1)
    summary = f"noise at {level_db:.0f} dBFS {_ORIGINS[origin]}"
    findings = {
        "summary": summary if acted else f"{summary}, left alone",
        "acted": acted,
        "noise_level_db": level_db,
        "noise_source": origin,
    }
    return {"findings": findings, "products": {"noise_print": noise}}


def untouched(reason: str) -> Plan:
    return Plan(findings={"summary": reason, "acted": False, "noise_level_db": None})

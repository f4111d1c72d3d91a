"""What the denoising methods share."""

from abc import abstractmethod
from typing import Any

import numpy as np

from takesmith.models.denoiser.inference import TIME_STRIDE
from takesmith.models.denoiser.noise import PAUSE_FRAMES
from takesmith.parameters import Number, Resource, Span
from takesmith.processor import Restorer
from takesmith.restoration.noise.noise_print import NoisePrint, transforms
from takesmith.restoration.noise.survey import Group, Survey, survey
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

NEGLIGIBLE_DB = 60  # noise this far below the recording is left alone, unless it was pointed out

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
    def _floor(self) -> np.float32:
        return np.float32(10 ** (-self.reduction_db / 20))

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


class AxisDenoiser(NoiseReducer):
    """Surveys the noise, then cleans the principal axes of each pair of channels."""

    _context_frames: int  # of the long window
    _block_frames: int

    @abstractmethod
    def _refine(self, found: Survey, *, given: bool) -> "Cleaner":
        """Corrects the survey's noise as the method sees fit, and says how to remove it."""

    def study(self, source: Source, task: Task) -> Plan:
        given = self._given_noise(source)
        long, _ = transforms(source.sample_rate)
        if not given and source.frames < (PAUSE_FRAMES + 1) * long.hop:
            return untouched("too short to tell noise from sound; give a noise print")
        found = survey(source, task, given)
        if not found or not found.axes:
            return untouched("silence")
        cleaner = self._refine(found, given=given is not None)
        noise = given or found.noise_print()
        snr_db = float(found.level_db - noise.level_db)
        paused = any(axis.estimate.paused or axis.estimate.bare for axis in found.axes)
        acted = self.reduction_db > 0 and (given is not None or snr_db < NEGLIGIBLE_DB)
        report = self._report(noise, "pauses" if paused else "music", acted=acted)
        report["findings"]["snr_db"] = round(snr_db, 1)
        gain = np.float32(found.gain)

        def render(block: Audio, start: int) -> Audio:
            result = _mirrored(block, start, source.frames)
            for group in found.groups:
                if group.axes:
                    axes = (group.rotation * gain) @ result[group.channels]
                    axes -= cleaner.clean(axes, group)
                    result[group.channels] -= (group.rotation.T / gain) @ axes
            return result

        # At high rates and with many channels, shorter blocks keep memory down.
        crowding = max(1, round(source.sample_rate / 48000) * max(1, source.channels // 4))
        return Plan(
            render if acted else None,
            context=self._context_frames * long.hop,
            align=TIME_STRIDE * long.hop,
            block=max(32, self._block_frames // crowding) * long.hop,
            **report,
        )


def _mirrored(block: Audio, start: int, frames: int) -> Audio:
    """A copy with reflections for the silence beyond the ends, so the noise does not step."""
    length = block.shape[-1]
    first, last = max(0, -start), min(length, frames - start)
    return np.pad(block[:, first:last], ((0, 0), (first, length - last)), "symmetric")


class Cleaner:
    """Removes the surveyed noise from blocks, with no gain below `floor`."""

    def __init__(self, found: Survey, floor: np.float32) -> None:
        self.floor = floor
        self.long, self.short = transforms(found.sample_rate)

    @abstractmethod
    def clean(self, axes: Audio, group: Group) -> Audio:
        """A block of the group's axes, without their noise."""

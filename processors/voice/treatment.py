"""What the processors of a close voice share: one hearing, and audio or an envelope from it."""

from abc import abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from takesmith.dsp.curves import corners
from takesmith.dsp.stft import Stft
from takesmith.edits import Edits, Points
from takesmith.findings import Finding, Kind, merged
from takesmith.models.voice_labeller.inference import WEIGHTS
from takesmith.parameters import Resource
from takesmith.processor import Processor
from takesmith.source import Source
from takesmith.task import Plan, Task
from takesmith.voice.masks import ByBin, Mask, masked
from takesmith.voice.moments import Moments, listen

NO_VOICE = "Found no voice by itself."
_TOLERANCE = 0.004  # of a gain, by which the envelope's lines may miss it
_LONGEST_SEARCH = 1 << 12  # steps


@dataclass
class Treated:
    """A voice, and what has been done to it so far."""

    source: Source
    moments: Moments
    gains: np.ndarray  # for each step, still to be applied
    found: list[Finding] = field(default_factory=list)
    findings: dict[str, Any] = field(default_factory=dict)

    def note(self, kind: Kind, what: str, start: float, stop: float, **facts: float) -> None:
        """`start` and `stop` count steps."""
        end_s = self.source.frames / self.source.sample_rate
        start_s, end_s = (min(max(0, at * self.moments.step_s), end_s) for at in (start, stop))
        self.found.append(Finding(kind, what, start_s, end_s, facts))

    def take_out(self, kind: Kind, what: str, stft: Stft, masks: list[Mask], by_bin: ByBin) -> None:
        """One that is in several channels counts once."""
        if masks:
            self.source = masked(self.source, stft, masks, by_bin)
        earlier, size = len(self.found), stft.hop / self.moments.step
        for mask in masks:
            self.note(kind, what, mask.first * size, mask.stop * size)
        self.found[earlier:] = merged(self.found[earlier:], gap_s=0)


def envelope(gains: np.ndarray, step_s: float) -> Points:
    """The fewest points that an engineer need see."""
    kept = corners(gains, _TOLERANCE * gains.min(), range(0, len(gains), _LONGEST_SEARCH))
    values = gains[kept]
    is_level = np.r_[False, (values[:-2] == values[1:-1]) & (values[1:-1] == values[2:]), False]
    chosen = np.array(kept)[~is_level[: len(kept)]]
    return tuple(zip((chosen * step_s).tolist(), gains[chosen].tolist(), strict=True))


class Treatment(Processor):
    nothing: ClassVar[str]  # the summary if the voice needs none of it
    model = Resource("model", Path, help="An ONNX file to use instead of the bundled labeller.")

    @abstractmethod
    def treat(self, voice: Treated, task: Task) -> None:
        """Changes its source or its gains, and notes what was done."""

    def study(self, source: Source, task: Task) -> Plan:
        moments = listen(source, task.portion(0.7), self.model or WEIGHTS)
        voice = Treated(source, moments, np.ones(len(moments.power)))
        self.treat(voice, task.portion(0.5))
        summary = self.nothing if moments.is_voice.any() else NO_VOICE
        changed, gains = voice.source is not source, voice.gains
        if getattr(self, "as_edits", False) and "volume" in task.edits:
            gains = 1 + self.amount * (gains - 1)  # audio gets its `amount` when it is rendered
        edits = Edits(volume=envelope(gains, moments.step_s)) if (gains != 1).any() else None
        findings = {"summary": summary, "acted": changed or bool(edits)} | voice.findings
        render = Plan.reading(voice.source).render if changed else None
        return Plan(render, findings=findings, found=voice.found, edits=edits)

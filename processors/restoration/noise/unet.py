"""Denoising with the bundled network."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from takesmith.dsp.runs import runs
from takesmith.errors import ParameterError
from takesmith.models.denoiser.inference import BUNDLED, NoiseNetwork, version_of
from takesmith.models.speech_detector.detector import Content, detect
from takesmith.models.speech_detector.features import STEP_S
from takesmith.parameters import Resource
from takesmith.restoration.noise.following import Division, FollowingReducer
from takesmith.restoration.noise.passages import divided, spans_of
from takesmith.restoration.noise.statistical import StatisticalDenoise
from takesmith.restoration.noise.tracking import Passage
from takesmith.source import Source
from takesmith.task import Plan, Task

# The speech weights take music for noise, while the music weights only leave some noise behind.
# So doubt, and what is neither, lean to music.
_LEANING = 0.1
_SWITCH_S = 2.0  # of plain speech that it takes to pay for a change of weights
_SURELY = 0.75
_MAY_BE_MUSIC = {
    "what": "sound around speech that may be music",
    "advice": "if it is noise, use the method speech",
}


class UNetDenoise(FollowingReducer):
    """Follows the noise through time with a small network, and masks it in two stages.

    Passages of plain speech get weights that keep the talker alone. All else gets weights that
    spare any music, as does a recording whose noise is given.

    The first stage masks a long window, and the second corrects that result in a short one. The
    two supervised stages are after E. Moliner and V. Välimäki, "A two-stage U-Net for high-fidelity
    denoising of historical recordings", ICASSP 2022. Takes and returns (channels, frames).

    >>> import numpy as np
    >>> hiss = np.random.default_rng(0).normal(0, 0.01, (1, 88200))
    >>> bool(UNetDenoise()(hiss, 44100).std() < 0.003)
    True
    """

    model = Resource(
        "model", Path, help="A fine-tuned ONNX file to use instead of the bundled one."
    )

    def study(self, source: Source, task: Task) -> Plan:
        if self.model and version_of(self.model) == 1:
            from takesmith.restoration.noise.release1 import network

            plan = network.study(self, self.model, source, task)
            return plan or self.delegate(StatisticalDenoise).study(source, task)
        return super().study(source, task)

    def _division(self, source: Source, task: Task) -> Division:
        music = NoiseNetwork(self.model or BUNDLED["music"])
        if music.task == "room":
            raise ParameterError(f"{self.model}: these weights are for rooms; use them in Dereverb")
        if self.model or self.noise_print or self.noise_region:
            return Division([Passage(0, music)])
        content = detect(source, partial(task.map, share=0.05))
        passages = divided(
            STEP_S * (content.plain_speech - content.any_music - _LEANING),
            (music, NoiseNetwork(BUNDLED["speech"])),
            step=STEP_S * source.sample_rate,
            switch=_SWITCH_S,
        )
        spared = spans_of(music, passages, source.frames, source.sample_rate)
        return Division(passages, [doubt for span in spared for doubt in _doubts(content, span)])

    def _describe(self, findings: dict[str, Any], passages: list[Passage], source: Source) -> None:
        networks = {its.task: its for _, its in passages if isinstance(its, NoiseNetwork)}
        findings["weights"] = "own" if self.model else " and ".join(sorted(networks))
        if "speech" in networks and not self.model:
            spans = spans_of(networks["speech"], passages, source.frames, source.sample_rate)
            findings["speech_sections"] = spans
            findings["summary"] += f", with the weights for {findings['weights']}"


def _doubts(content: Content, span: dict[str, float]) -> Iterator[dict[str, Any]]:
    """Where a span that is treated as music may be plain speech."""
    first, stop = (round(span[end] / STEP_S) for end in ("start_s", "end_s"))
    unsure = ((content.speech > 0.5) & (content.any_music < _SURELY))[first:stop]
    for start, end in (first + runs(unsure)) * STEP_S:
        if end - start > _SWITCH_S:
            yield {
                "start_s": float(start),
                "end_s": min(float(end), span["end_s"]),
                **_MAY_BE_MUSIC,
            }


class _OneSetOfWeights(FollowingReducer):
    weights: ClassVar[str]

    def _division(self, source: Source, task: Task) -> Division:
        return Division([Passage(0, NoiseNetwork(BUNDLED[self.weights]))])

    def _describe(self, findings: dict[str, Any], passages: list[Passage], source: Source) -> None:
        findings["weights"] = self.weights


class MusicDenoise(_OneSetOfWeights):
    """The bundled network with the weights that spare any music, whatever the recording holds."""

    weights = "music"


class SpeechDenoise(_OneSetOfWeights):
    """The bundled network with the weights that keep only a talker. Music counts as noise."""

    weights = "speech"

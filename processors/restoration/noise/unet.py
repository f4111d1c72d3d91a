"""Denoising with the bundled network."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from takesmith.dsp.runs import runs
from takesmith.errors import ParameterError
from takesmith.findings import Advice, Finding, Kind
from takesmith.models.denoiser.inference import BUNDLED, NoiseNetwork, version_of
from takesmith.models.denoiser.version1 import Version1Network
from takesmith.models.speech_detector.detector import Content, detect
from takesmith.models.speech_detector.features import STEP_S
from takesmith.parameters import Resource
from takesmith.restoration.diagnosis import WARY_ASKING, Diagnosis, diagnose
from takesmith.restoration.noise.following import SHORTEST_S, Division, FollowingReducer
from takesmith.restoration.noise.passages import divided, passages_of, spans_of
from takesmith.restoration.noise.tracking import Passage, cleaned
from takesmith.source import Excerpt, Source
from takesmith.task import Plan, Task

# The speech weights take music for noise, while the music weights only leave some noise behind.
# So what is neither leans to music, and a note between words counts several times over.
_LEANING, _NOTE_WEIGHT = 0.1, 4
_SWITCH_S = 1.0  # of plain speech that it takes to pay for a change of weights
_SURELY, _WORTH_NAMING_S = 0.75, 2.0
# The judge's log odds that noise needs. Loud music hides noise that goes on under it, so a moment
# counts for more than it can count against, and stopping or starting costs two seconds against.
_NEEDED, _SAY, _GATE_S = 0.0, (-1, 3), 2.0
_MAIN_SOUND = 1.5, -0.5  # what noise needs if it is most of the item, unasked and asked
_SAMPLE_S, _BURIED_DB = 3, -9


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

    def study(self, source: Source, task: Task, diagnosis: Diagnosis | None = None) -> Plan:
        return self._cleaned(source, task, self._division(source, task, diagnosis))

    def _division(self, source: Source, task: Task, diagnosis: Diagnosis | None = None) -> Division:
        if self.model and version_of(self.model) == 1:
            return Division([Passage(0, Version1Network(self.model))])
        if self.model or self.noise_print or self.noise_region:
            music = NoiseNetwork(self.model or BUNDLED["music"])
            if music.task == "room":
                raise ParameterError(
                    f"{self.model}: these weights are for rooms; use them in Dereverb"
                )
            return Division([Passage(0, music)])
        diagnosis = diagnosis or diagnose(source, task.portion(0.1), (), asked=True)
        step, seconds = STEP_S * source.sample_rate, source.frames / source.sample_rate
        odds = diagnosis.states["noise"]
        odds = odds.take(
            (np.arange(0.5, np.ceil(seconds / STEP_S)) * step / diagnosis.step).astype(int),
            mode="clip",
        )
        noisy, if_asked = (
            divided(STEP_S * np.clip(odds - _NEEDED + WARY_ASKING * asked, *_SAY), switch=_GATE_S)
            for asked in (diagnosis.asked, max(1, diagnosis.asked))
        )
        if not if_asked.any() and _is_buried(source, task.portion(0.05)):
            noisy, if_asked = noisy | bool(diagnosis.asked), ~if_asked
        if not noisy.any():
            advice = Advice("if you hear it", "Denoise")
            return Division([], list(_named(if_asked, seconds, "possible noise", advice)))
        content = detect(source, partial(task.map, share=0.05))
        spoken = _spoken(content)
        networks = [
            NoiseNetwork(BUNDLED[name]) if used.any() else None
            for name, used in (("music", ~spoken), ("speech", spoken))
        ]
        passages = passages_of(noisy * (1 + spoken), (None, *networks), step=step)
        advice = Advice("if it is noise", "Denoise", {"method": "speech"})
        left = _named(_unsure(content) & noisy & ~spoken, seconds, "sound behind speech", advice)
        is_doubted = np.median(odds[noisy]) < _MAIN_SOUND[bool(diagnosis.asked)]
        return Division(passages, list(left), may_be_meant=is_doubted)

    def _describe(self, findings: dict[str, Any], passages: list[Passage], source: Source) -> None:
        networks = {its.task: its for _, its in passages if isinstance(its, NoiseNetwork)}
        findings["weights"] = "own" if self.model else " and ".join(sorted(networks))
        if "speech" in networks and not self.model:
            spans = spans_of(networks["speech"], passages, source.frames, source.sample_rate)
            findings["speech_sections"] = spans


def _is_buried(source: Source, task: Task) -> bool:
    """The judge takes noise as loud as the music for part of it, so the network tries some."""
    sample = Excerpt.middle(source, _SAMPLE_S)
    if sample.frames < SHORTEST_S * source.sample_rate or not sample.read(0, sample.frames).any():
        return False
    passages = [Passage(0, NoiseNetwork(BUNDLED["music"]))]
    return cleaned(sample, task, passages, least_gain=0)[1].removed_db() > _BURIED_DB


def _spoken(content: Content) -> np.ndarray:
    """The steps for the speech weights. A note may start or end within the step next to it."""
    music = content.any_music * (1 + _NOTE_WEIGHT * (1 - content.speech))
    spoken = np.pad(
        divided(STEP_S * (content.plain_speech - music - _LEANING), switch=_SWITCH_S), 1, "edge"
    )
    return spoken[:-2] & spoken[1:-1] & spoken[2:]


def _unsure(content: Content) -> np.ndarray:
    return (content.speech > 0.5) & (content.any_music < _SURELY)


def _named(steps: np.ndarray, seconds: float, what: str, advice: Advice) -> Iterator[Finding]:
    for start_s, end_s in (runs(steps) * STEP_S).tolist():
        if end_s - start_s > min(_WORTH_NAMING_S, seconds / 2):
            yield Finding(Kind.NOISE, what, start_s, min(end_s, seconds), advice=advice)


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

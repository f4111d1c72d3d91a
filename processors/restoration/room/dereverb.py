"""Takes a room's late reverberation off a voice."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from takesmith.errors import ParameterError
from takesmith.findings import Advice, Finding, Kind
from takesmith.models.denoiser.inference import BUNDLED, NoiseNetwork, version_of
from takesmith.models.speech_detector.detector import detect
from takesmith.models.speech_detector.features import STEP_S
from takesmith.parameters import Flag, Number, Resource
from takesmith.processor import Restorer
from takesmith.restoration.noise.passages import divided, passages_of, spans_of
from takesmith.restoration.noise.tracking import Passage, cleaned
from takesmith.restoration.room.cleaner import RoomCleaner
from takesmith.restoration.room.decay import decay_time_s
from takesmith.source import Source
from takesmith.task import Plan, Task

SHORTEST_S = 0.45
DRY_DB = -30  # a tail this far below the voice is not worth touching it for
_SWITCH_S = 2.0  # of music that it takes to pay for starting or stopping
_MUSIC_LEFT = Advice("if the voice cannot be split off first", "Dereverb", {"voice_only": False})


class Dereverb(Restorer):
    """Takes the late reverberation off speech or singing, and leaves a dry voice alone.

    The direct sound and the first 50 ms of reflections stay, and so does noise. `findings` then
    holds the room's `decay_time_s`. Takes and returns (channels, frames).

    >>> import numpy as np
    >>> dereverb = Dereverb()
    >>> dereverb(np.zeros((1, 44100)), 44100).shape, dereverb.findings["acted"]
    ((1, 44100), False)
    """

    common = ("amount", "reduction_db", "voice_only", "removed")

    reduction_db = Number(24.0, 0, 80, unit="dB", help="The most that the room is turned down.")
    voice_only = Flag(True, help="Leave passages with instruments as they are.")
    model = Resource(
        "model", Path, help="A fine-tuned ONNX file to use instead of the bundled one."
    )

    def study(self, source: Source, task: Task) -> Plan:
        cleaner = RoomCleaner(self._network())
        if not source.ceiling():
            return _untouched("Found only silence.")
        if source.frames < SHORTEST_S * source.sample_rate:
            return _untouched("It is too short to tell the room from the voice.")
        passages = self._passages(cleaner, source, task)
        spans = partial(spans_of, passages=passages, frames=source.frames)
        kept = spans(None, sample_rate=source.sample_rate)
        left = [
            Finding(Kind.ROOM, "the reverberation of music", **s, advice=_MUSIC_LEFT) for s in kept
        ]
        if not (treated := spans(cleaner, sample_rate=source.sample_rate)):
            return _untouched("Found no voice by itself.", left)
        floor = float(np.float32(10 ** (-self.reduction_db / 20)))
        result, course = cleaned(source, task.portion(0.95), passages, least_gain=floor)
        if (removed_db := course.removed_db()) < DRY_DB:
            return _untouched(
                "The voice is dry." if self.reduction_db else "The reduction is 0.", left
            )
        decay_s = decay_time_s(source, result, treated)
        decay_s, removed_db = decay_s and round(decay_s, 2), round(removed_db, 1)
        findings = {"acted": True, "decay_time_s": decay_s, "reverberation_db": removed_db}
        facts = {"decay_time_s": decay_s, "relative_db": removed_db}
        found = [Finding(Kind.ROOM, "reverberation", **span, facts=facts) for span in treated]
        return Plan.reading(result, findings=findings, found=found + left)

    def _network(self) -> NoiseNetwork:
        path = self.model or BUNDLED["room"]
        if version_of(path) > 1 and (network := NoiseNetwork(path)).task == "room":
            return network
        raise ParameterError(f"{path}: not a model for rooms; train one with --task room")

    def _passages(self, cleaner: RoomCleaner, source: Source, task: Task) -> list[Passage]:
        """The network would take an instrument's sustain for a room."""
        if not self.voice_only:
            return [Passage(0, cleaner)]
        content = detect(source, partial(task.map, share=0.05))
        voice = np.maximum(content.speech, content.singing)
        # A long tail sounds half like music, but not like several players.
        music = content.music * np.maximum(content.music, content.ensemble)
        is_music = divided(STEP_S * (music - voice * (1 - music)), switch=_SWITCH_S)
        return passages_of(is_music, (cleaner, None), step=STEP_S * source.sample_rate)


def _untouched(summary: str, left: Sequence[Finding] = ()) -> Plan:
    findings = {"summary": summary, "acted": False, "decay_time_s": None}
    return Plan(findings=findings, found=list(left))

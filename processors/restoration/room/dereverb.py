"""Takes a room's late reverberation off a voice."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from takesmith.errors import ParameterError
from takesmith.models.denoiser.inference import BUNDLED, NoiseNetwork, version_of
from takesmith.models.speech_detector.detector import detect
from takesmith.models.speech_detector.features import STEP_S
from takesmith.parameters import Flag, Number, Resource
from takesmith.processor import Restorer
from takesmith.restoration.noise.passages import divided, spans_of
from takesmith.restoration.noise.tracking import Passage, cleaned
from takesmith.restoration.room.cleaner import RoomCleaner
from takesmith.restoration.room.decay import decay_time_s
from takesmith.source import Source
from takesmith.task import Plan, Task

SHORTEST_S = 0.45
DRY_DB = -30  # a tail this far below the voice is not worth touching it for
_SWITCH_S = 2.0  # of music that it takes to pay for starting or stopping
_MUSIC_LEFT = {
    "what": "music, whose reverberation is kept",
    "advice": "split the voice off first, or switch voice_only off",
}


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
            return _untouched("silence")
        if source.frames < SHORTEST_S * source.sample_rate:
            return _untouched("too short to tell the room from the voice")
        passages = self._passages(cleaner, source, task)
        spans = partial(spans_of, passages=passages, frames=source.frames)
        kept = [span | _MUSIC_LEFT for span in spans(None, sample_rate=source.sample_rate)]
        left = {"left": kept} if kept else {}
        if not (treated := spans(cleaner, sample_rate=source.sample_rate)):
            return _untouched("no voice by itself", **left)
        floor = float(np.float32(10 ** (-self.reduction_db / 20)))
        result, course = cleaned(source, task.portion(0.95), passages, least_gain=floor)
        if (removed_db := course.removed_db()) < DRY_DB:
            return _untouched("a dry voice" if self.reduction_db else "reduction_db is 0", **left)
        decay_s = decay_time_s(source, result, treated)
        decay = f", with a decay time of {decay_s:.1f} s" if decay_s else ""
        findings = {
            "summary": f"reverberation at {removed_db:.0f} dB{decay}",
            "acted": True,
            "decay_time_s": decay_s and round(decay_s, 2),
            "reverberation_db": round(removed_db, 1),
        }
        return Plan.reading(result, findings=findings | left)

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
        return divided(
            STEP_S * (music - voice * (1 - music)),
            (cleaner, None),
            step=STEP_S * source.sample_rate,
            switch=_SWITCH_S,
        )


def _untouched(summary: str, **more: Any) -> Plan:
    return Plan(findings={"summary": summary, "acted": False, "decay_time_s": None, **more})

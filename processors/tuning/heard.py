"""What a recording holds, as far as Retune must know before it looks for notes."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from takesmith.models.speech_detector.detector import Content, detect
from takesmith.models.speech_detector.features import STEP_S
from takesmith.source import Source
from takesmith.task import Task
from takesmith.tuning.line.pitch import HOP_S, PitchTrack, runs, track_pitch
from takesmith.tuning.line.repeats import VALUE_S, sung_elsewhere

Span = tuple[float, float]

# A stretch of possible speech counts as a whole, if some of it is likely. One threshold would
# tune the held vowel in a sentence, and leave out the quick words of a song.
POSSIBLE, LIKELY = 0.3, 0.8
# A lone voice's periods correlate by about 0.97, or 0.9 in a live room. A chord's do by 0.7, or
# more where one string rings on. The less the detector hears an ensemble, the more is forgiven.
PERIODICITY_BY_ENSEMBLE = ((0, 0.25, 0.5), (0.7, 0.79, 0.97))
SURELY_SEVERAL = 0.9  # the pitch is then not even tracked


class Heard:
    """Each analysis is made when it is first needed, and then shared."""

    def __init__(self, source: Source, task: Task) -> None:
        self.source, self._task = source, task

    @cached_property
    def content(self) -> Content:
        return detect(self.source, partial(self._task.map, share=0.05))

    @cached_property
    def track(self) -> PitchTrack:
        return track_pitch(self.source, self._task)

    def is_one_line(self) -> bool:
        """Whether most of its music, by amplitude, is one voice or instrument."""
        music = self.content.any_music + 1e-3  # speech counts only where there is nothing else
        ensemble = np.average(self.content.ensemble, weights=music)
        if ensemble > SURELY_SEVERAL:
            return False
        track = self.track
        weight = np.interp(HOP_S * np.arange(len(track.pitch)), self.content.times_s, music)
        weight *= 10 ** ((track.level_db - track.level_db.max()) / 20)
        periodic = track.periodicity > np.interp(ensemble, *PERIODICITY_BY_ENSEMBLE)
        return bool(np.average(periodic, weights=weight) > 0.5)

    def speech(self, *, but: Sequence[Span] = ()) -> list[Span]:
        """Where someone speaks and no one sings, outside the given spans."""
        content, length_s = self.content, self.source.frames / self.source.sample_rate
        spoken = content.speech * (1 - np.maximum(content.singing, content.ensemble))
        unwritten = np.ones(len(spoken), bool)
        for start_s, end_s in but:
            unwritten[max(0, int(start_s / STEP_S)) : max(0, int(end_s / STEP_S) + 1)] = False
        # The detector places an edge to within a step, and a tuned word is the greater harm.
        padded = np.pad(spoken * unwritten, 1)
        spoken = np.maximum.reduce([padded[:-2], padded[1:-1], padded[2:]]) * unwritten
        is_speech = np.zeros(len(spoken), bool)
        for run in runs(spoken > POSSIBLE):
            is_speech[run] = spoken[run].max() > LIKELY
        if is_speech.any() and (content.singing[~is_speech] > LIKELY).any():
            each = round(STEP_S / VALUE_S)
            hops = (np.arange(each * len(is_speech)) * VALUE_S / HOP_S).round().astype(int)
            repeats = sung_elsewhere(
                self.track.pitch.take(hops, mode="clip"), is_speech.repeat(each)
            )
            is_speech &= ~repeats.reshape(-1, each).any(axis=1)
        return [
            (run.start * STEP_S, round(min(run.stop * STEP_S, length_s), 3))
            for run in runs(is_speech)
        ]


def outside(spans: Sequence[Span], times_s: Sequence[float]) -> np.ndarray:
    """Which of the times lie in none of the ascending spans."""
    return np.searchsorted(np.ravel(spans), times_s, "right") % 2 == 0

"""What a recording holds, four times a second."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from takesmith.dsp.downmix import downmix
from takesmith.dsp.resample import resample
from takesmith.models import runtime
from takesmith.models.speech_detector.features import (
    CLASSES,
    SAMPLE_RATE,
    STEP_FRAMES,
    STEP_S,
    features,
    spectrum_of,
)
from takesmith.source import Source

WEIGHTS = Path(__file__).with_name("speech_detector.onnx")
_BLOCK_STEPS = 96
_CONTEXT_STEPS = 18  # as far as the features and the network reach

Mapper = Callable[[Callable[[int], np.ndarray], Sequence[int]], Iterable[np.ndarray]]


@dataclass(frozen=True)
class Content:
    """Probabilities, of which number `i` holds from `i * STEP_S` on. They need not add up to one.

    Each bridges pauses of up to a second or so. In silence and in bare noise all are low.
    """

    speech: np.ndarray
    singing: np.ndarray
    music: np.ndarray  # instruments or drums, down to a bed far below a voice
    ensemble: np.ndarray  # several notes or players at once, as against a single line

    @property
    def times_s(self) -> np.ndarray:
        """The middle of each step."""
        return (np.arange(len(self.speech)) + 0.5) * STEP_S

    @property
    def any_music(self) -> np.ndarray:
        """Sung or played."""
        return np.maximum(self.singing, self.music)

    @property
    def plain_speech(self) -> np.ndarray:
        """Speech with no music, in whatever noise or room."""
        return self.speech * (1 - self.any_music)


def detect(source: Source, mapper: Mapper = map, *, weights: Path = WEIGHTS) -> Content:
    """Listens to a source of any rate and level, in blocks. Pass `task.map` to use its threads."""
    model = runtime.load(weights)
    step = STEP_S * source.sample_rate
    steps = math.ceil(source.frames / step)

    def listen(first: int) -> np.ndarray:
        start = max(0, first - _CONTEXT_STEPS)
        stop = min(steps, first + _BLOCK_STEPS + _CONTEXT_STEPS)
        mono = downmix(source.read(round(start * step), round(stop * step)))
        mono = resample(mono, source.sample_rate, SAMPLE_RATE, frames=(stop - start) * STEP_FRAMES)
        [odds] = model.run(features=features(spectrum_of(mono))[None])
        return 0.5 + 0.5 * np.tanh(odds[0, first - start :][:_BLOCK_STEPS] / 2)

    blocks = mapper(listen, range(0, steps, _BLOCK_STEPS))
    return Content(*np.concatenate([np.zeros((0, len(CLASSES)), np.float32), *blocks]).T)

"""What the public models share: stereo chunks of one length at 44.1 kHz, on one session."""

import threading
from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from takesmith.dsp.resample import resample
from takesmith.errors import TakesmithError
from takesmith.framing import by_pairs, windowed
from takesmith.models.catalogue import MODELS
from takesmith.models.runtime import load
from takesmith.parameters import Flag
from takesmith.separation.bundled.unet import model_file
from takesmith.separation.stems import Method
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

RATE = 44100
_OVERLAP = 0.25
_ONE_AT_A_TIME = threading.Lock()  # a run takes gigabytes, and uses every thread itself

Transform = Callable[[np.ndarray], np.ndarray]


class PublicMethod(Method):
    """A model from `takesmith models`, or a file with the same input and output."""

    name: ClassVar[str]
    input_shape: ClassVar[tuple[int, ...]]
    output_shape: ClassVar[tuple[int, ...]]
    chunk: ClassVar[int]  # the frames that one run yields

    model = model_file()
    accelerated = Flag(True, help="Use a GPU if onnxruntime has one; the CPU is the fall-back.")

    @abstractmethod
    def front_end(self, network: Transform, source: Source, task: Task) -> Transform:
        """A function from (2, chunk) audio to (parts but the last, 2, chunk)."""

    def study_parts(self, source: Source, task: Task) -> Plan:
        separate, rate = self.front_end(self._network(task), source, task), source.sample_rate

        def of_pair(pair: Audio) -> np.ndarray:
            parts = separate(resample(pair, rate, RATE, frames=self.chunk))
            return resample(parts, RATE, rate, frames=pair.shape[1])

        def work(audio: Audio) -> np.ndarray:
            # A network's biases would otherwise put noise into a silent channel.
            return by_pairs(of_pair, audio) * audio.any(axis=1, keepdims=True)

        window = int(self.chunk * rate / RATE)
        return windowed(work, source, task, window=window, overlap=int(_OVERLAP * window))

    def _network(self, task: Task) -> Transform:
        public = MODELS[self.name]
        path = self.model or public.installed_path()
        task.label = public.caution or task.label  # every front end shows it beside the progress
        task.advance(0)
        way_out = f"run `takesmith models download {self.name}`, or use the bundled method unet"
        try:
            model = load(
                path,
                threads=task.threads,
                accelerated=self.accelerated,
                avoid=public.unfit_providers,
            )
        except TakesmithError as error:
            raise TakesmithError(f"{error}; {way_out}") from None
        wrong = TakesmithError(f"{path}: not a model of the method {self.name}; {way_out}")
        first, *others = model.session.get_inputs()
        sizes = zip(first.shape, self.input_shape, strict=False)
        fits = all(size == wanted for size, wanted in sizes if isinstance(size, int))
        if others or len(first.shape) != len(self.input_shape) or not fits:
            raise wrong

        def run(values: np.ndarray) -> np.ndarray:
            batch = np.ascontiguousarray(values, np.float32).reshape(self.input_shape)
            with _ONE_AT_A_TIME:
                result = model.run(**{first.name: batch})[0]
            if result.shape != self.output_shape:
                raise wrong
            if not np.isfinite(result).all():
                raise TakesmithError(
                    f"{path}: the model gave NaN; turn accelerated off, or use the method unet"
                )
            return result[0]

        return run

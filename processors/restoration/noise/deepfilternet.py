"""Denoising speech with DeepFilterNet3."""

import numpy as np

from takesmith.dsp.resample import resample
from takesmith.framing import windowed
from takesmith.models.catalogue import MODELS
from takesmith.models.deepfilternet.inference import HOP, SAMPLE_RATE, DeepFilterNet, load
from takesmith.parameters import Number
from takesmith.processor import Restorer
from takesmith.restoration.noise.reducer import NoiseReducer, throughout, untouched
from takesmith.source import Source, minus
from takesmith.task import Plan, Task

_WINDOW_S, _OVERLAP_S = 15, 0.5
_RUN_IN = 200 * HOP  # its levels and its state take this long to settle, so it hears this twice
_LEVEL = 0.05  # RMS. Its features depend on the level, and this one is usual for speech


class DeepFilterDenoise(Restorer):
    """Keeps speech and takes out all else, music too, with the public DeepFilterNet3.

    By H. Schröter, T. Rosenkranz, A. N. Escalante-B. and A. Maier, 2023. It needs
    `takesmith models download deepfilternet`. Each channel is cleaned by itself.
    """

    reduction_db = Number(40.0, 0, 80, unit="dB", help=NoiseReducer.reduction_db.help)

    def study(self, source: Source, task: Task) -> Plan:
        network, rate = load(MODELS["deepfilternet"].installed_path()), source.sample_rate
        if not source.ceiling():
            return untouched()
        floor = np.float32(10 ** (-self.reduction_db / 20))

        def work(audio: np.ndarray) -> np.ndarray:
            distinct = audio[:1] if (audio == audio[0]).all() else audio  # a mono voice in stereo
            speech = np.stack([_speech(network, channel, rate) for channel in distinct])
            return audio - (1 - floor) * (audio - speech)

        sizes = {"window": int(_WINDOW_S * rate), "overlap": int(_OVERLAP_S * rate)}
        blocks = task.render(windowed(work, source, task, **sizes), source, share=0.95)
        result = task.spool(blocks, rate, source.channels)
        energy = sum(
            np.square(block, dtype=float).sum() for block in minus(source, result).blocks()
        )
        level_db = 10 * np.log10(energy / (source.frames * source.channels) + 1e-30)
        findings = {"acted": self.reduction_db > 0, "noise_level_db": round(float(level_db), 1)}
        found = throughout(source, "all but the speech", level_db=findings["noise_level_db"])
        return Plan.reading(result, findings=findings, found=[found])


def _speech(network: DeepFilterNet, channel: np.ndarray, rate: float) -> np.ndarray:
    level = np.sqrt(np.mean(np.square(channel, dtype=float))) / _LEVEL
    if not level:
        return channel
    audio = resample((channel / level).astype(np.float32), rate, SAMPLE_RATE)
    run_in = audio[:_RUN_IN]
    speech = network.enhance(np.concatenate([run_in, audio]))[len(run_in) :]
    if not speech.size:
        return channel
    return (level * resample(speech, SAMPLE_RATE, rate, frames=len(channel))).astype(np.float32)

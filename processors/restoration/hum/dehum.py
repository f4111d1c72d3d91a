"""Subtracts mains hum and buzz."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from takesmith.parameters import OptionalNumber
from takesmith.processor import Restorer
from takesmith.restoration.hum.fit import Hum, fit_hum
from takesmith.restoration.hum.search import SPEEDS, evidence
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

MAINS_HZ = (50.0, 60.0)
STRETCH_S, OVERLAP_S = 14.0, 3.0  # hum is fitted a stretch at a time
SHORTEST_S = 0.5
# Evidence that proves hum in one stretch among many, that proves it in a recording of one
# stretch, and that lets a stretch be treated once hum is proved.
PROOF, ENOUGH, TRACE = 30.0, 12.0, 2.0
FAINTEST_DB = -55.0  # against the programme
_SILENCE = 64  # so many zeros in a row are digital silence


class Dehum(Restorer):
    """Finds 50 or 60 Hz hum and its harmonics, follows their drift, and subtracts them.

    Nothing is notched: the hum's own waveform is estimated where the music is quiet and
    subtracted everywhere, so a bass note on the same frequency stays.

    Takes (channels, frames) or (frames, channels), and returns the same shape.

    >>> hiss = np.random.default_rng(0).normal(0, 0.01, 80000)
    >>> dehum = Dehum()
    >>> cleaned = dehum(hiss + 0.1 * np.sin(2 * np.pi * 60 * np.arange(80000) / 16000), 16000)
    >>> round(dehum.findings["hum_hz"]), round(float(cleaned.std()), 2)
    (60, 0.01)
    """

    frequency_hz = OptionalNumber(
        None, 16, 420, unit="Hz", help="The hum's fundamental, to within 1 %; auto tries 50 and 60."
    )

    def study(self, source: Source, task: Task) -> Plan:
        nothing = Plan(findings={"hum_hz": None, "summary": "no hum"})
        nominals = (self.frequency_hz,) if self.frequency_hz else MAINS_HZ
        if source.frames < SHORTEST_S * source.sample_rate:
            return nothing
        stretches = _stretches(source)

        def weigh(stretch: range) -> np.ndarray:
            return evidence(source.read(stretch.start, stretch.stop), source.sample_rate, nominals)

        scores = np.array(list(task.map(weigh, stretches)))
        frequencies = _frequencies(scores, nominals, certain=bool(self.frequency_hz))
        if not frequencies:
            return nothing

        @lru_cache(maxsize=task.threads + 2)
        def fitted(index: int) -> Hum:
            audio = source.read(stretches[index].start, stretches[index].stop)
            return fit_hum(audio, source.sample_rate, frequencies[index])

        def level(index: int) -> float:
            audio = source.read(stretches[index].start, stretches[index].stop)
            return fitted(index).power() / (np.square(audio, dtype=np.float64).mean() or 1)

        sampled = list(frequencies)[:: max(1, len(frequencies) // 3)]
        level_db = 10 * math.log10(np.median(list(task.map(level, sampled, share=0.1))) + 1e-20)
        if level_db < FAINTEST_DB and not self.frequency_hz:
            return nothing

        def render(block: Audio, start: int) -> Audio:
            result = block.copy()
            for index in frequencies:
                stretch = stretches[index]
                first, last = max(start, stretch.start), min(start + block.shape[1], stretch.stop)
                if first < last:
                    hum = fitted(index).waveform(first - stretch.start, last - stretch.start)
                    hum *= _fade(stretches, index, first, last)
                    result[:, first - start : last - start] -= hum
            return _keep_silence(block, result)

        hum_hz = float(np.median(list(frequencies.values())))
        findings = {
            "hum_hz": round(hum_hz, 2),
            "hum_db": round(level_db, 1),
            "summary": f"hum at {hum_hz:.2f} Hz, {-level_db:.0f} dB below the programme",
        }
        # Long blocks, so that two threads seldom fit the same stretch.
        block = min(len(stretches[0]), (1 << 20) // source.channels)
        return Plan(render, context=_SILENCE, align=_SILENCE, block=block, findings=findings)


def _stretches(source: Source) -> list[range]:
    """Overlapping stretches of equal length that cover the source."""
    overlap = round(OVERLAP_S * source.sample_rate)
    count = max(1, round((source.frames - overlap) / source.sample_rate / (STRETCH_S - OVERLAP_S)))
    starts = [index * (source.frames - overlap) // count for index in range(count + 1)]
    return [range(start, following + overlap) for start, following in pairwise(starts)]


def _frequencies(
    scores: np.ndarray, nominals: tuple[float, ...], *, certain: bool
) -> dict[int, float]:
    """The fundamental in each stretch that has hum, from (stretches, nominals, speeds) scores."""
    mean = scores.mean(axis=0)
    nominal, speed = np.unravel_index(mean.argmax(), mean.shape)
    # Notes come and go, so less evidence is needed of something that lasts a long recording.
    throughout = certain or mean.max() >= ENOUGH * max(0.8, len(scores) ** -0.25)
    if not throughout:
        if scores.max() < PROOF:
            return {}
        _, nominal, speed = np.unravel_index(scores.argmax(), scores.shape)
    if mean.max() == 0:
        speed = np.intp(len(SPEEDS) // 2)
    found = {}
    for index, score in enumerate(scores[:, nominal]):
        near = np.where(abs(SPEEDS - SPEEDS[speed]) < 0.002, score, 0)
        own = score if score.max() >= PROOF else near
        if certain or own.max() >= (TRACE if throughout else 2 * TRACE):
            best = own.argmax() if own.max() >= 2 * TRACE else speed
            found[index] = float(nominals[nominal] * SPEEDS[best])
    return found


def _fade(stretches: list[range], index: int, first: int, last: int) -> np.ndarray:
    """A stretch's share of frames `first` to `last`. The shares of all stretches add up to one."""
    frames, own, share = np.arange(first, last), stretches[index], np.ones(last - first, np.float32)
    if index > 0:
        share *= np.minimum(1, (frames - own.start) / (stretches[index - 1].stop - own.start))
    if index + 1 < len(stretches):
        share *= np.minimum(1, (own.stop - frames) / (own.stop - stretches[index + 1].start))
    return share


def _keep_silence(block: Audio, result: Audio) -> Audio:
    """Digital silence has no hum in it, and must not be given any."""
    silent = ~block.reshape(len(block), -1, _SILENCE).any(axis=-1)
    near = silent | np.roll(silent, 1, axis=1) | np.roll(silent, -1, axis=1)
    result[np.repeat(near, _SILENCE, axis=1) & (block == 0)] = 0
    return result

"""Listens to a recording once, for every repair of a voice."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.runs import runs
from takesmith.models.judge.heard import Heard
from takesmith.models.voice_labeller.heard import FINE, GROUP, windows
from takesmith.models.voice_labeller.inference import LABELS, WEIGHTS, labelled
from takesmith.restoration.diagnosis import SENSITIVITY_SPAN
from takesmith.restoration.noise.passages import divided
from takesmith.source import Audio, Source
from takesmith.task import Task
from takesmith.voice.masks import Mask

_BLOCK_S, _CONTEXT_S = 12, 1.2
_POP_SKIRT, _CLICK_SKIRT = 7, 2  # frames on each side of a label, in which a mask still acts
_SAY, _SWITCH = 3.0, 6.0  # log odds that a second can count for, and that a change of mind costs
_AROUND = 100  # groups of steps, or 5 s, in which a moment is loud or not
_NOTHING, _LEAST = -9.0, -2.0  # log odds; an event has at least the latter


class Event(NamedTuple):
    odds: float
    mask: Mask


@dataclass
class Moments:
    """Each array has a value for every step. Labels are log odds in any channel."""

    step: int  # frames
    step_s: float
    is_voice: np.ndarray
    word: np.ndarray
    ess: np.ndarray
    breath: np.ndarray
    power: np.ndarray  # of the mean channel, from 150 Hz to 4 kHz
    pops: list[Event]
    clicks: list[Event]

    def steps(self, seconds: float) -> int:
        return max(1, round(seconds / self.step_s))

    def near(self, start: int, stop: int, seconds: float) -> slice:
        return slice(max(0, start - self.steps(seconds)), stop + self.steps(seconds))

    def floor(self, start: int, stop: int) -> float:
        """The power of the quietest moment within a few seconds: that of the noise, or more."""
        power = self.power[self.near(start, stop, 5)]
        size = min(GROUP, len(power))
        return float(power[: len(power) // size * size].reshape(-1, size).mean(axis=1).min())


def passing(events: list[Event], needed: float, sensitivity: float) -> list[Mask]:
    return [mask for odds, mask in events if odds + SENSITIVITY_SPAN * (sensitivity - 0.5) > needed]


def listen(source: Source, task: Task, weights: Path = WEIGHTS) -> Moments:
    rate, step = source.sample_rate, windows(source.sample_rate)[1].hop
    block, context = (
        max(1, round(s * rate / step / GROUP)) * GROUP for s in (_BLOCK_S, _CONTEXT_S)
    )

    def look(audio: Audio, start: int) -> tuple[np.ndarray, np.ndarray, list[Event], list[Event]]:
        steps, heard = audio.shape[1] // step, Heard(audio, rate)
        labels, power = np.full((steps, len(LABELS)), _NOTHING, np.float32), np.zeros(steps)
        first, own, pops, clicks = start // step, slice(context, steps - context), [], []
        for rows, channel in zip(heard.rows, heard.channels, strict=True):
            said, body = labelled(channel.signal, rate, weights)
            labels = np.maximum(labels, said.labels)
            power += body.astype(float) * (channel.peak**2 * len(rows) / len(audio))
            pops += _events(said.labels[:, -1], said.pop_shares, _POP_SKIRT, rows, first, context)
            fine = FINE * first, FINE * context
            clicks += _events(said.clicks, said.click_shares, _CLICK_SKIRT, rows, *fine)
        return labels[own], power[own], pops, clicks

    scan = task.scan(
        source, look, block=block * step, context=context * step, align=GROUP * step, share=1
    )
    labels, powers, pops, clicks = zip(*scan, strict=True)
    count = -(-source.frames // step)
    (voice, word, ess, breath, _), power = np.concatenate(labels).T, np.concatenate(powers)
    is_voice = _is_voice(voice, power, step / rate)[:count]

    def in_the_voice(blocks: tuple[list[Event], ...], size: int) -> list[Event]:
        events = sorted((one for some in blocks for one in some), key=lambda one: one.mask.first)
        return [e for e in events if is_voice[min(max(e.mask.first // size, 0), count - 1)]]

    word, ess, breath = (np.where(is_voice, x[:count], _NOTHING) for x in (word, ess, breath))
    events = in_the_voice(pops, 1), in_the_voice(clicks, FINE)
    return Moments(step, step / rate, is_voice, word, ess, breath, power[:count], *events)


def _events(
    odds: np.ndarray, shares: np.ndarray, skirt: int, rows: list[int], first: int, context: int
) -> list[Event]:
    """Those that peak in the block's own part."""
    near = np.convolve(odds > _LEAST, np.ones(2 * skirt + 1), "same") > 0
    return [
        Event(float(odds[a:b].max()), Mask(first + a, rows, shares[a:b].astype(np.float16)))
        for a, b in runs(near).tolist()
        if context <= a + odds[a:b].argmax() < len(odds) - context
    ]


def _is_voice(odds: np.ndarray, power: np.ndarray, step_s: float) -> np.ndarray:
    """Pauses go with what is around them, as only loud moments have a say."""
    odds, power = (x.reshape(-1, GROUP).mean(axis=1) for x in (odds, power))
    loudest = sliding_window_view(np.pad(power, _AROUND), 2 * _AROUND + 1).max(axis=1)
    say = np.sqrt(np.minimum(1, 30 * power / (loudest + 1e-300))) * (GROUP * step_s)
    return divided(say * odds.clip(-_SAY, _SAY), switch=_SWITCH).repeat(GROUP)

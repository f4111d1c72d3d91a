"""Runs every processor on short damaged pieces, as jobs, so that all their kernels get compiled.

A new processor needs no line here, unless only another defect or setting reaches one of its
kernels. tests/bridge/test_compile_ahead.py says so then: add to `_pieces` or to `_ALSO`.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from takesmith.bridge.audio import writing
from takesmith.bridge.demo import damaged_piece
from takesmith.bridge.job import Item, Job, Played
from takesmith.bridge.presets import Preset
from takesmith.bridge.registry import MAIN, processors
from takesmith.bridge.runner import run_job
from takesmith.bridge.steps import Step, separates
from takesmith.errors import TakesmithError
from takesmith.group import Joins
from takesmith.source import ArraySource, Audio

_SECONDS = 4.0
_ALSO: tuple[Step, ...] = (
    {"processor": "Retune", "method": "melody", "notes": "A3 C4 E4"},
    {"processor": "Inpaint", "regions": [[1, 1.15]]},
)


def warm_up(folder: Path, on_progress: Callable[[float, str], None]) -> None:
    """Works in `folder`. Raises if a main processor fails; the others may lack a download."""
    items = [_saved(folder, str(number), *piece) for number, piece in enumerate(_pieces())]
    steps = [*({"processor": name} for name in processors()), *_ALSO]
    for index, step in enumerate(steps):
        name = step["processor"]
        on_progress((index + 1) / len(steps), name)
        preset = Preset("warm-up", [step], "stems" if separates([step]) else "take")
        # The report's plots have a first time too: matplotlib lists the fonts.
        some = items if name in MAIN else items[:1]
        if processors()[name].joins == Joins.ALL:
            some = [replace(item, plays=(Played(0, 1, 0, 1),)) for item in items[:3]]
        job = Job(preset, tuple(some), report=not index)
        errors = [item.error for item in run_job(job).items if item.error]
        if errors and name in MAIN:
            raise TakesmithError(f"{name}: {errors[0]}")


def _pieces() -> Iterator[tuple[Audio, int]]:
    """In stereo and in mono, because numba compiles once for each layout of an array."""
    for rate, channels in ((44100, 2), (48000, 1)):
        clean, worn = damaged_piece(rate, seconds=_SECONDS)
        yield worn[:channels], rate
        yield _off_old_tape(clean[:channels], rate), rate
    yield _clipped_in_a_preamp(clean[:1]), rate


def _clipped_in_a_preamp(clean: Audio) -> Audio:
    """Its coupling capacitor then slopes the flat tops."""
    from scipy.signal import lfilter

    limit = np.percentile(np.abs(clean), 96)
    return lfilter([1, -1], [1, -0.998], clean.clip(-limit, limit)).astype(np.float32)


def _off_old_tape(clean: Audio, rate: int) -> Audio:
    """Played in a room, then 30 cents flat, with wow and with dropouts."""
    from scipy.signal import fftconvolve

    frames = np.arange(clean.shape[1])
    decay = 10 ** (-3 * frames[:rate] / (0.7 * rate))
    room = np.random.default_rng(0).normal(size=(len(clean), rate)) * decay
    wet = clean + 0.5 * fftconvolve(clean, room / np.linalg.norm(room[0]), axes=1)[:, : len(frames)]
    speed = 2 ** (-30 / 1200) * (1 + 0.005 * np.sin(2 * np.pi * 1.3 * frames / rate))
    played = np.array([np.interp(np.cumsum(speed), frames, channel) for channel in wet])
    for start_s, seconds in ((1.1, 0.002), (1.7, 0.02), (2.3, 0.08)):
        played[:, round(start_s * rate) :][:, : round(seconds * rate)] = 0
    return (0.7 * played / np.abs(played).max()).astype(np.float32)


def _saved(folder: Path, name: str, audio: Audio, rate: int) -> Item:
    with writing(folder / f"{name}.wav", like=ArraySource(audio, rate)) as writer:
        writer.write(audio)
    return Item(name, writer.path, folder, name, replace=True)

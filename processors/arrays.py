"""The one check of a caller's array, in any of the layouts that pedalboard takes."""

from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from takesmith.errors import TakesmithError
from takesmith.group import Group, Member, require_few
from takesmith.source import MAX_CHANNELS, RATES_HZ, ArraySource, Audio, Source, in_memory
from takesmith.task import Task

Layout = Callable[[Audio], np.ndarray]


def checked(input_array: ArrayLike, sample_rate: float) -> tuple[ArraySource, Layout]:
    """The array as a source, and a function that gives a result the array's layout.

    As in pedalboard, the shorter axis holds the channels. A square array has channels first.
    """
    array = np.asarray(input_array)
    if array.dtype.kind != "f":
        raise TakesmithError(f"audio must be floating point, not {array.dtype}; scale it to ±1")
    if array.ndim not in (1, 2):
        raise TakesmithError(f"audio must have one or two dimensions, not shape {array.shape}")
    low, high = RATES_HZ
    if not isinstance(sample_rate, Real) or not low <= float(sample_rate) <= high:
        raise TakesmithError(f"sample_rate must be from {low} to {high} Hz, not {sample_rate!r}")
    frames_first = array.ndim == 2 and _has_frames_first(*array.shape)
    audio = np.atleast_2d(array.T if frames_first else array)
    if not 1 <= len(audio) <= MAX_CHANNELS:
        raise TakesmithError(f"audio must have 1 to {MAX_CHANNELS} channels, not {len(audio)}")
    with np.errstate(over="ignore"):
        source = ArraySource(audio, float(sample_rate))
    source.ceiling()

    def layout(result: Audio) -> np.ndarray:
        if array.ndim == 1:
            return result[0].copy()
        return (result.T if frames_first else result).copy(order="C")

    return source, layout


def is_group(given: object) -> bool:
    """Whether it is a list of arrays, each a recording of its own."""
    return isinstance(given, list | tuple) and {isinstance(x, np.ndarray) for x in given} == {True}


def process_group(
    stream: Callable[[Group, Task], list[Iterator[Audio]]], arrays: Any, sample_rate: Any
) -> Any:
    """A result for each array. They start together, and may each have a rate of their own."""
    rates = sample_rate if isinstance(sample_rate, list | tuple) else [sample_rate] * len(arrays)
    if len(rates) != len(arrays):
        raise TakesmithError(f"there are {len(arrays)} arrays and {len(rates)} sample rates")
    require_few(len(arrays))
    sources, layouts = zip(*map(checked, arrays, rates), strict=True)
    ties = frozenset({"all"})
    group = Group([Member(each, f"track {n}", ties=ties) for n, each in enumerate(sources, 1)])
    results = (
        in_memory(blocks, source.sample_rate, source.channels)
        for blocks, source in zip(stream(group, Task()), sources, strict=True)
    )
    return [layout(r.read(0, r.frames)) for layout, r in zip(layouts, results, strict=True)]


def as_source(audio: Source | ArrayLike, sample_rate: float | None = None) -> Source:
    """For functions that take either a source, or an array and its rate."""
    if isinstance(audio, Source):
        return audio
    if sample_rate is None:
        raise TakesmithError("an array needs its sample_rate")
    return checked(audio, sample_rate)[0]


def _has_frames_first(rows: int, columns: int) -> bool:
    return rows == 0 if 0 in (rows, columns) else rows > columns

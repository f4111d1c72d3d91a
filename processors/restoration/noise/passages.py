"""Divides a recording into passages for different cleaners."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from takesmith.restoration.noise.tracking import Cleaner, Passage


class Span(TypedDict):
    start_s: float
    end_s: float


def divided(advantage: np.ndarray, *, switch: float) -> np.ndarray:
    """The steps whose `advantage` has the greatest sum, where each change costs `switch`.

    So a short stretch of doubt goes with its surroundings.
    """
    lead, leads = 0.0, []  # of the best division that ends inside, over one that ends outside
    for value in advantage.tolist():
        lead = min(max(lead, -switch), switch) + value
        leads.append(lead)
    inside = np.full(len(leads), lead > 0)
    for index in range(len(leads) - 1, 0, -1):
        inside[index - 1] = leads[index - 1] > (-switch if inside[index] else switch)
    return inside


def passages_of(
    choices: np.ndarray, cleaners: Sequence[Cleaner | None], *, step: float
) -> list[Passage]:
    """From an index into `cleaners` for each `step` frames."""
    starts = np.flatnonzero(np.diff(choices.astype(int), prepend=-1)).tolist()
    return [Passage(round(start * step), cleaners[int(choices[start])]) for start in starts]


def spans_of(
    cleaner: Cleaner | None, passages: Sequence[Passage], frames: int, sample_rate: float
) -> list[Span]:
    ends = [*(passage.start for passage in passages[1:]), frames]
    return [
        {"start_s": round(start / sample_rate, 2), "end_s": round(end / sample_rate, 2)}
        for (start, its_cleaner), end in zip(passages, ends, strict=True)
        if its_cleaner is cleaner
    ]

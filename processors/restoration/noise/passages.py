"""Divides a recording into passages for two cleaners."""

from collections.abc import Sequence

import numpy as np

from takesmith.restoration.noise.tracking import Cleaner, Passage


def divided(
    advantage: np.ndarray, cleaners: Sequence[Cleaner | None], *, step: float, switch: float
) -> list[Passage]:
    """The division with the greatest sum of `advantage` under the second of the `cleaners`.

    There is one value for each `step` frames. A change of cleaner costs `switch`, so a short
    stretch of doubt goes with its surroundings.
    """
    lead, leads = 0.0, []  # of the best division that ends with the second, over the first
    for value in advantage.tolist():
        lead = min(max(lead, -switch), switch) + value
        leads.append(lead)
    second, passages = lead > 0, []
    for index in range(len(leads) - 1, 0, -1):
        if (earlier := leads[index - 1] > (-switch if second else switch)) != second:
            passages.append(Passage(round(index * step), cleaners[second]))
            second = earlier
    return [Passage(0, cleaners[second]), *reversed(passages)]


def spans_of(
    cleaner: Cleaner | None, passages: Sequence[Passage], frames: int, sample_rate: float
) -> list[dict[str, float]]:
    ends = [*(passage.start for passage in passages[1:]), frames]
    return [
        {"start_s": round(start / sample_rate, 2), "end_s": round(end / sample_rate, 2)}
        for (start, its_cleaner), end in zip(passages, ends, strict=True)
        if its_cleaner is cleaner
    ]

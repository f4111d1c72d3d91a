"""Which of the gaps that were judged are filled, and which are only named."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from takesmith.models.judge.proposals.gaps import LONGEST_S, SMEARED
from takesmith.restoration.diagnosis import DOUBT, WARY_ASKING, Diagnosis, probability

_NAMES = ("lost buffer", "held sample", "lost buffer", "repeated buffer")  # by a gap's details
_RINGING_S = 0.0005  # beyond a smeared edge. A model that took it for music would carry it inside


@dataclass(frozen=True, order=True)
class Gap:
    """Frames to rebuild in some channels."""

    start: int
    stop: int
    channels: tuple[int, ...]
    what: str
    margin: float = np.inf  # by which its odds pass
    sure: float | None = None
    is_smeared: bool = False


def lost_buffers(diagnosis: Diagnosis) -> tuple[list[Gap], list[Gap]]:
    """Those to fill, and those that may be edits or are too long."""
    rate = diagnosis.source.sample_rate
    ringing, seen = round(_RINGING_S * rate), []
    for judged in diagnosis.events["gaps"]:
        # Coding smears every gap or none, so one sort is no company for the other.
        margins, is_smeared = np.zeros(len(judged.odds)), judged.details == SMEARED
        for sort in (is_smeared, ~is_smeared):
            margins[sort] = diagnosis.margins(judged.odds[sort], asking=WARY_ASKING)
        for n in np.flatnonzero(margins > -2 * DOUBT).tolist():
            kind, (start, stop) = judged.details[n], judged.spans[n].tolist()
            wider, odds = ringing * int(kind == SMEARED), float(judged.odds[n])
            seen.append(
                Gap(
                    start - wider,
                    stop + wider,
                    tuple(judged.rows),
                    _NAMES[kind],
                    margins[n],
                    probability(odds),
                    bool(wider),
                )
            )
    filled, named, longest = [], [], LONGEST_S * rate + 2 * ringing
    for gap in _joined(seen, ringing):
        if gap.stop - gap.start > longest:  # only the user can have it filled, so less will do
            named.append(gap)
        elif gap.margin > 0:
            filled.append(gap)
        elif gap.margin > -DOUBT and gap.sure and gap.sure > 0.5:
            named.append(gap)
    return filled, named


def _joined(seen: list[Gap], ringing: int) -> Iterator[Gap]:
    """Makes one gap of the same loss in several channels, with the surest verdict among them."""
    groups: list[list[Gap]] = []
    for gap in sorted(seen, key=lambda gap: (gap.start, -gap.stop)):
        if groups and _is_same(groups[-1][0], gap):
            groups[-1].append(gap)
        else:
            groups.append([gap])
    for group in groups:
        surest = max(group, key=lambda gap: gap.margin)
        channels = tuple(sorted({channel for gap in group for channel in gap.channels}))
        exact = [gap for gap in group if not gap.is_smeared and gap.margin > 0]
        covered = max(gap.stop for gap in exact) - exact[0].start if exact else 0
        if exact and covered > 0.9 * (surest.stop - surest.start - 2 * ringing):
            surest = max(exact, key=lambda gap: gap.margin)  # it was dither that blurred the edges
        alike = [gap for gap in group if gap.is_smeared == surest.is_smeared]
        stop = max(gap.stop for gap in alike)
        yield replace(surest, start=alike[0].start, stop=stop, channels=channels)


def _is_same(first: Gap, later: Gap) -> bool:
    if first.margin > 0 and later.stop <= first.stop:  # dither can split a gap
        return True
    shared = min(first.stop, later.stop) - later.start
    return 2 * shared > max(first.stop, later.stop) - first.start

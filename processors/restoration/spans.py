"""Stretches of time in the findings: where damage was, and where it was left."""

from collections.abc import Iterable
from typing import Any, NamedTuple


class Stretch(NamedTuple):
    what: str
    start_s: float
    end_s: float

    def entry(self, **facts: Any) -> dict[str, Any]:
        """As an item of `findings["damage"]`, or with `advice` of `findings["left"]`."""
        times = {"start_s": round(float(self.start_s), 3), "end_s": round(float(self.end_s), 3)}
        return {"what": self.what, **times, **facts}


def merged(stretches: Iterable[Stretch], *, gap_s: float) -> list[Stretch]:
    """In order, with those of one kind joined wherever they are no more than `gap_s` apart."""
    result: list[Stretch] = []
    for one in sorted(stretches):
        if result and result[-1].what == one.what and one.start_s <= result[-1].end_s + gap_s:
            result[-1] = result[-1]._replace(end_s=max(result[-1].end_s, one.end_s))
        else:
            result.append(one)
    return sorted(result, key=lambda one: one.start_s)

"""What a processor found, and what became of it. Every message is made from these."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from typing import Any


class Kind(StrEnum):
    GAP = "gap"
    DROPOUT = "dropout"
    CLIPPING = "clipping"
    CLICKS = "clicks"
    THUMP = "thump"
    OFFSET = "offset"
    RUMBLE = "rumble"
    HUM = "hum"
    NOISE = "noise"
    ROOM = "room"
    WOW = "wow"
    BLEED = "bleed"
    POP = "pop"
    MOUTH_CLICK = "mouth_click"
    ESS = "ess"
    BREATH = "breath"
    LEVEL = "level"


@dataclass(frozen=True)
class Advice:
    """What to try: `words`, then a processor with some settings, as each front end says that."""

    words: str = ""
    processor: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)

    def sentence(self, way: Callable[["Advice"], str]) -> str:
        text = ", ".join(filter(None, [self.words, self.processor and way(self)]))
        return f"{text[:1].upper()}{text[1:]}."

    def in_python(self) -> str:
        plain = json.loads(json.dumps(dict(self.settings), default=float))  # without numpy's types
        settings = ", ".join(f"{name}={value!r}" for name, value in plain.items())
        return f"try {self.processor}({settings})"


@dataclass(frozen=True)
class Finding:
    """One with `advice` was left as it was. Each name in `facts` ends in its unit."""

    kind: Kind
    what: str
    start_s: float
    end_s: float
    facts: Mapping[str, Any] = field(default_factory=dict)
    sure: float | None = None  # the judge's probability that it is damage
    advice: Advice | None = None

    @property
    def key(self) -> str:
        """The list in `findings` that holds it."""
        if self.advice:
            return "left"
        return "repairs" if self.kind in (Kind.GAP, Kind.DROPOUT, Kind.THUMP) else "damage"

    def entry(self) -> dict[str, Any]:
        times = {"start_s": round(float(self.start_s), 6), "end_s": round(float(self.end_s), 6)}
        entry = {"kind": self.kind.value, "what": self.what, **times, **self.facts}
        if self.sure is not None:
            entry["sure_share"] = round(self.sure, 3)
        if self.advice:
            entry |= {
                "advice": self.advice.sentence(Advice.in_python),
                "remedy": asdict(self.advice),
            }
        return entry


def merged(found: Iterable[Finding], *, gap_s: float) -> list[Finding]:
    """In order, with like ones joined where they are no more than `gap_s` apart.

    Counts add up. Other facts, and the advice, are the first one's.
    """
    result: list[Finding] = []
    for one in sorted(found, key=lambda one: (one.key, one.what, one.start_s)):
        last = result[-1] if result else None
        if (
            last
            and (last.key, last.what) == (one.key, one.what)
            and one.start_s <= last.end_s + gap_s
        ):
            sums = {n: last.facts[n] + one.facts[n] for n in ("count", "samples") if n in one.facts}
            sure = max(filter(None, (last.sure, one.sure)), default=None)
            end_s = max(last.end_s, one.end_s)
            result[-1] = replace(last, end_s=end_s, facts={**last.facts, **sums}, sure=sure)
        else:
            result.append(one)
    return sorted(result, key=lambda one: one.start_s)


def listed(found: Sequence[Finding]) -> dict[str, list[dict[str, Any]]]:
    """As the lists of `findings`."""
    ordered = sorted(found, key=lambda one: one.start_s)
    keys = ("damage", "repairs", "left")
    return {key: [one.entry() for one in ordered if one.key == key] for key in keys}

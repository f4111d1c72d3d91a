"""Findings in words: what was done, with how much, and then what was left."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from takesmith.findings import Finding, Kind

_MOST_NAMED = 3
_CRACKLE_PER_S = 2


def done(found: Sequence[Finding]) -> str:
    """Empty if nothing was mended."""
    sentences = []
    for verb, phrases in _PHRASES.items():
        things = [
            thing
            for kind, phrase in phrases.items()
            if (some := [one for one in found if one.kind == kind and not one.advice])
            for thing in phrase(some)
        ]
        if things:
            sentences.append(f"{verb} {listing(things, most=len(things))}.")
    return " ".join(sentences)


def listing(things: Sequence[str], *, most: int = _MOST_NAMED) -> str:
    """
    >>> listing(["a", "b"]), listing(list("abcde"))
    ('a and b', 'a, b, c and 2 more')
    """
    things = [*things[:most], f"{len(things) - most} more"] if len(things) > most else things
    return " and ".join(filter(None, [", ".join(things[:-1]), things[-1]]))


def lines(findings: Mapping[str, Any]) -> list[str]:
    """The summary, then each kind of `left` entry once, with its first time and what to try."""
    kinds: dict[str, list[dict[str, Any]]] = {}
    for entry in findings.get("left", ()):
        kinds.setdefault(entry["what"], []).append(entry)
    left = [_left(entries) for entries in list(kinds.values())[:_MOST_NAMED]]
    if len(kinds) > _MOST_NAMED:
        left.append(f"Also left: {', '.join(list(kinds)[_MOST_NAMED:])}.")
    summary = findings.get("summary", "")
    return [_stopped(summary)] * bool(summary) + left


def with_left(findings: dict[str, Any]) -> dict[str, Any]:
    """With all of `lines` as the summary."""
    said = lines(findings)
    return findings | {"summary": " ".join(said)} if said else findings


def clock(seconds: float) -> str:
    """
    >>> clock(59.97), clock(3.21)
    ('1:00.0', '0:03.2')
    """
    minutes, rest = divmod(round(seconds, 1), 60)
    return f"{minutes:.0f}:{rest:04.1f}"


def _stopped(text: str) -> str:
    return f"{text.rstrip('.')}."


def _left(entries: list[dict[str, Any]]) -> str:
    first, others = entries[0], len(entries) - 1
    more = f" and in {_counted(others, 'more place')}" * bool(others)
    place = f"Left: {first['what'].rstrip('.')} at {clock(first['start_s'])}{more}."
    return f"{place} {_stopped(first['advice'])}" if first.get("advice") else place


def _counted(count: int, what: str) -> str:
    return f"{count:,} {what}" + ("" if count == 1 else "es" if what.endswith(("ch", "s")) else "s")


def _by_name(found: list[Finding]) -> Iterable[list[Finding]]:
    return (
        [one for one in found if one.what == what] for what in dict.fromkeys(f.what for f in found)
    )


def _total(found: list[Finding], name: str) -> Any:
    return sum(one.facts[name] for one in found)


def _longest(found: list[Finding]) -> Mapping[str, Any]:
    return max(found, key=lambda one: one.end_s - one.start_s).facts


def _each(found: list[Finding]) -> list[str]:
    return [_counted(len(some), some[0].what) for some in _by_name(found)]


def _clipping(found: list[Finding]) -> list[str]:
    lowest, highest = (
        f"{pick(one.facts['level_db'] for one in found) + 0:.1f}" for pick in (min, max)
    )
    levels = lowest if lowest == highest else f"{lowest} to {highest}"
    return [f"{_counted(_total(found, 'samples'), 'sample')} clipped at {levels} dBFS"]


def _clicks(found: list[Finding]) -> list[str]:
    count, seconds = _total(found, "count"), sum(one.end_s - one.start_s for one in found)
    if count < 10 * _CRACKLE_PER_S or count < _CRACKLE_PER_S * seconds:
        return [_counted(count, "click")]
    return [f"crackle ({count / seconds:.0f} clicks a second)"]


def _hum(found: list[Finding]) -> list[str]:
    def level(db: float) -> str:
        return f"{-db:.0f} dB under the programme" if db < -1 else "as loud as the programme"

    return [f"{some[0].what} ({level(_longest(some)['relative_db'])})" for some in _by_name(found)]


def _noise(found: list[Finding]) -> list[str]:
    facts = _longest(found)
    what = (
        f"{found[0].what} (at {facts['level_db']:.0f} dBFS)"
        if "level_db" in facts
        else found[0].what
    )
    fall_db = round(facts.get("reduction_db", 0))
    return [f"{fall_db} dB of {what}" if fall_db else what]


def _room(found: list[Finding]) -> list[str]:
    facts = _longest(found)
    decay = f", with a decay time of {facts['decay_time_s']:.1f} s" if facts["decay_time_s"] else ""
    return [f"reverberation ({-facts['relative_db']:.0f} dB under the recording{decay})"]


def _bleed(found: list[Finding]) -> list[str]:
    return [f"bleed ({-_longest(found)['relative_db']:.0f} dB under the recording)"]


def _lowered(found: list[Finding]) -> list[str]:
    least, most = (f"{pick(x.facts['reduction_db'] for x in found):.0f}" for pick in (min, max))
    return [f"{_each(found)[0]} (by {'' if least == most else 'up to '}{most} dB)"]


def _ridden(found: list[Finding]) -> list[str]:
    least, most = (f"{pick(x.facts['gain_db'] for x in found):+.1f}" for pick in (min, max))
    return [f"{_each(found)[0]} (by {least if least == most else f'{least} to {most}'} dB)"]


def _first(found: list[Finding]) -> list[str]:
    return [max(found, key=lambda one: one.end_s - one.start_s).what]


_PHRASES: dict[str, dict[Kind, Callable[[list[Finding]], list[str]]]] = {
    "Rebuilt": {Kind.GAP: _each, Kind.DROPOUT: _each, Kind.CLIPPING: _clipping},
    "Removed": {
        Kind.CLICKS: _clicks,
        Kind.THUMP: _each,
        Kind.OFFSET: _first,
        Kind.RUMBLE: _first,
        Kind.HUM: _hum,
        Kind.NOISE: _noise,
        Kind.ROOM: _room,
        Kind.BLEED: _bleed,
        Kind.POP: _each,
        Kind.MOUTH_CLICK: _each,
    },
    "Lowered": {Kind.ESS: _lowered, Kind.BREATH: _lowered},
    "Evened": {Kind.LEVEL: _ridden},
    "Steadied": {Kind.WOW: _first},
}

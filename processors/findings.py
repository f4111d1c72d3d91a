"""How damage that was left is put into words."""

from typing import Any

_MOST_NAMED = 3


def with_left_in_summary(findings: dict[str, Any]) -> dict[str, Any]:
    """Names each kind of `left` entry once, with its first time and what to try."""
    kinds: dict[str, list[dict[str, Any]]] = {}
    for entry in findings.get("left", ()):
        kinds.setdefault(entry["what"], []).append(entry)
    if not kinds:
        return findings
    phrases = [_phrase(entries) for entries in list(kinds.values())[:_MOST_NAMED]]
    if len(kinds) > _MOST_NAMED:
        phrases.append(f"{len(kinds) - _MOST_NAMED} more in the report")
    summary = findings.get("summary", "").rstrip(".")
    return findings | {"summary": f"{summary}; " * bool(summary) + "left: " + "; ".join(phrases)}


def _phrase(entries: list[dict[str, Any]]) -> str:
    first, others = entries[0], len(entries) - 1
    more = f" and in {others} more place{'s' * (others > 1)}" * bool(others)
    advice = f" ({first['advice'].rstrip('.')})" if first.get("advice") else ""
    return f"{first['what'].rstrip('.')} at {clock(first['start_s'])}{more}{advice}"


def clock(seconds: float) -> str:
    """
    >>> clock(59.97), clock(3.21)
    ('1:00.0', '0:03.2')
    """
    minutes, rest = divmod(round(seconds, 1), 60)
    return f"{minutes:.0f}:{rest:04.1f}"

"""Findings in words and units."""

from collections.abc import Iterator
from typing import Any

from takesmith.bridge.report.markup import Html, table, tag
from takesmith.summary import clock

MOST_ROWS = 500
# A finding's name ends in its unit. The rest is its label, unless that is here.
_UNITS = {
    "_level_db": "dBFS",
    "true_peak_db": "dBTP",
    "_db": "dB",
    "_lufs": "LUFS",
    "_hz": "Hz",
    "_ms": "ms",
    "_s": "s",
    "_cents": "cents",
    "_ppm": "ppm",
    "_share": "%",
    "_per_second": "a second",
}
_LABELS = {
    "clipped_share": "Clipped samples",
    "dc_offset_share": "DC offset, of full scale",
    "level_db": "Level",
    "hum_db": "Hum, against the programme",
    "relative_db": "Against the programme",
    "reverberation_db": "Reverberation, against the recording",
    "noise_level_db": "Noise",
    "true_peak_db": "True peak",
    "noise_source": "Noise was read from",
    "snr_db": "Sound above the noise",
    "stages": "Repairs made",
    "weights": "Weights used",
    "acted": "Audio changed",
}
_SHOWN_ELSEWHERE = ("processor", "summary", "warnings", "notes")
_HEADINGS = {"left": "Left as it was", "repairs": "Repairs"}


def diagnosis(findings: list[dict[str, Any]]) -> Iterator[Html]:
    shown = [
        (found["processor"], key, value)
        for found in findings
        for key, value in found.items()
        if key not in _SHOWN_ELSEWHERE
    ]
    timed = [(key, value) for _, key, value in shown if _is_timed(value)]
    rows = [(name, label(key), text) for name, key, value in shown if (text := worded(key, value))]
    yield from (html for key, entries in timed if key == "left" for html in _through(key, entries))
    if rows:
        yield tag("h2", "Diagnosis")
        yield table(("Processor", "Measure", "Value"), rows)
    yield from (html for key, entries in timed if key != "left" for html in _through(key, entries))


def label(key: str) -> str:
    suffix = next((end for end in _UNITS if key.endswith(end) and end != "_level_db"), "")
    return _LABELS.get(key) or key.removesuffix(suffix).replace("_", " ").capitalize()


def worded(key: str, value: Any) -> str:
    """Empty for what has no place in one cell."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list) and len(value) < 13:
        words = [worded(key, each) for each in value if not isinstance(each, list)]
        return ", ".join(filter(None, words))
    if isinstance(value, int | float):
        unit = next((unit for end, unit in _UNITS.items() if f"_{key}".endswith(end)), "")
        number = value * 100 if unit == "%" else value
        return (
            f"{number:,.0f} {unit}".strip()
            if abs(number) >= 1000
            else f"{number:.4g} {unit}".strip()
        )
    if (key, value) == ("noise_source", "music"):  # which may be speech
        return "under the sound"
    return value if isinstance(value, str) else ""


def _is_timed(value: Any) -> bool:
    entries = value if isinstance(value, list) else []
    return bool(entries) and all(isinstance(e, dict) and "start_s" in e for e in entries)


def _through(key: str, entries: list[dict[str, Any]]) -> Iterator[Html]:
    """A table of what happened when."""
    # Hum's `level_db` is no level in dBFS, and is given as `relative_db` too.
    entries = [e | {"level_db": None} if "relative_db" in e else e for e in entries]
    names = dict.fromkeys(name for entry in entries for name in entry if worded(name, entry[name]))
    columns = [name for name in names if name not in ("start_s", "end_s", "kind")]
    rows = (
        (
            " to ".join(clock(entry[end]) for end in ("start_s", "end_s") if end in entry),
            *(worded(name, entry.get(name)) for name in columns),
        )
        for entry in entries[:MOST_ROWS]
    )
    yield tag("h2", _HEADINGS.get(key) or f"{label(key.removesuffix('_sections'))} through time")
    yield tag("div", table(("Time", *map(label, columns)), rows), class_="scroll")
    if len(entries) > MOST_ROWS:
        yield tag("p", f"These are the first {MOST_ROWS} of {len(entries):,}; --json prints all.")

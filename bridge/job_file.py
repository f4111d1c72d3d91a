"""Reads the JSON form of a job, and refuses anything that it does not understand."""

import math
from pathlib import Path
from typing import Any

from takesmith.bridge.job import OUTPUTS, VERSION, Item, Job, Played, Seconds
from takesmith.bridge.presets import Preset, load_preset, preset_from
from takesmith.bridge.steps import Settings
from takesmith.edits import KINDS
from takesmith.errors import TakesmithError, suggestion

MOST_BYTES = 64 << 20
MOST_ITEMS = 10_000


class Fields:
    """A JSON object whose entries are taken one by one, each with its type checked."""

    def __init__(self, data: Any, what: str) -> None:
        if data == []:  # Lua cannot tell an empty object from an empty list
            data = {}
        if not isinstance(data, dict):
            raise TakesmithError(f"{what} must be a JSON object")
        self.left, self.what = dict(data), what
        self._asked: list[str] = []

    def take(self, key: str, kind: Any, default: Any = ...) -> Any:
        self._asked.append(key)
        value = self.left.pop(key, None)
        if value is None:
            if default is ...:
                raise TakesmithError(f"{self.what} has no {key}")
            return default
        if kind is float:
            return _number(value, key)
        if value in ([], {}) and kind in (list, dict):
            return kind()
        if not isinstance(value, kind) or (isinstance(value, str) and "\0" in value):
            raise TakesmithError(f"{key} of {self.what} cannot be {repr(value)[:60]}")
        return value

    def finish(self) -> None:
        for key in self.left:
            hint = suggestion(key, self._asked)
            raise TakesmithError(f"{self.what} has an unknown key {key!r}; {hint}")


def open_request(data: Any) -> tuple[str, Fields]:
    """The kind of a request, and the rest of it."""
    fields = Fields(data, "the job")
    version = fields.take("version", float)
    if version != VERSION:
        raise TakesmithError(
            f"the job has version {version:g} and this Takesmith reads {VERSION}; "
            "run `takesmith install` again"
        )
    return fields.take("kind", str, "render"), fields


def read_job(fields: Fields) -> Job:
    output = fields.take("output", str, "")
    preset = read_chain(fields, output)
    if output and output not in OUTPUTS:
        raise TakesmithError(f"output cannot be {output!r}; {suggestion(output, OUTPUTS)}")
    items = fields.take("items", list)
    if len(items) > MOST_ITEMS:
        raise TakesmithError(f"a job may have at most {MOST_ITEMS:,} items")
    noise_print = fields.take("noise_print", str, "")
    job = Job(
        preset,
        tuple(map(read_item, items)),
        output=output,
        removed=fields.take("removed", bool, False),
        report=fields.take("report", bool, False),
        skip_clean=fields.take("skip_clean", bool, False),
        noise_print=Path(noise_print) if noise_print else None,
    )
    fields.finish()
    return job


def read_chain(fields: Fields, output: str) -> Preset:
    """The `preset` or the inline `chain`, with `settings` applied."""
    name, chain = fields.take("preset", str, ""), fields.take("chain", list, None)
    if chain is None and not name:
        raise TakesmithError("the job has neither a preset nor a chain")
    preset = load_preset(name) if chain is None else preset_from({"chain": chain}, name or "chain")
    preset = preset.ending_in_stems() if output == "stems" else preset
    return preset.with_settings(_settings(fields))


def read_item(data: Any) -> Item:
    fields = Fields(data, "an item")
    source = Path(fields.take("source", str))
    raw, noise = fields.take("raw", dict, None), fields.take("noise_region", list, None)
    guide = fields.take("guide", list, None)
    item = Item(
        id=fields.take("id", str),
        source=source,
        folder=Path(fields.take("folder", str, source.parent)),
        name=fields.take("name", str, source.stem),
        raw=None if raw is None else _raw_format(Fields(raw, "raw")),
        start_s=fields.take("start_s", float, 0.0),
        end_s=fields.take("end_s", float, None),
        regions=tuple(_span(region, "regions") for region in fields.take("regions", list, [])),
        marked=tuple(_span(region, "marked") for region in fields.take("marked", list, [])),
        noise_region=None if noise is None else _span(noise, "noise_region"),
        guide=None if guide is None else tuple(map(_guide_note, guide)),
        settings=_settings(fields),
        plays=tuple(filter(lambda each: each.speed, map(_played, fields.take("plays", list, [])))),
        ties=frozenset(map(str, fields.take("ties", list, []))),
        track=fields.take("track", str, ""),
        inverted=fields.take("inverted", bool, False),
        is_guide=fields.take("is_guide", bool, False),
        edits=frozenset(map(str, fields.take("edits", list, []))).intersection(KINDS),
    )
    fields.finish()
    return item


def _settings(fields: Fields) -> Settings:
    tables = fields.take("settings", dict, {})
    return {name: Fields(values, f"settings for {name}").left for name, values in tables.items()}


def _raw_format(fields: Fields) -> tuple[int, int]:
    return round(fields.take("sample_rate", float)), round(fields.take("channels", float))


def _span(pair: Any, what: str) -> Seconds:
    if not isinstance(pair, list) or len(pair) != 2:
        raise TakesmithError(f"{what} takes a start and an end, not {repr(pair)[:60]}")
    start, end = (_number(value, what) for value in pair)
    if end <= start:
        raise TakesmithError(f"{what} must end after it starts, not {pair}")
    return start, end


def _played(row: Any) -> Played:
    if not isinstance(row, list) or len(row) != 4:
        raise TakesmithError(f"a row of plays has four times, not {repr(row)[:60]}")
    return Played(*_span(row[:2], "plays"), *(_number(value, "plays") for value in row[2:]))


def _guide_note(row: Any) -> tuple[float, float, int]:
    if not isinstance(row, list) or len(row) != 3:
        raise TakesmithError(f"a guide note is [start, end, pitch], not {repr(row)[:60]}")
    return (*_span(row[:2], "a guide note"), round(_number(row[2], "a guide note")))


def _number(value: Any, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        value = math.nan
    if not abs(value) < 1e9:
        raise TakesmithError(f"{what} must be a finite number")
    return float(value)

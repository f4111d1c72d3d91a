"""The Job that every front end builds, and the Result that it gets. See docs/jobs.md."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from takesmith.bridge.presets import Preset
from takesmith.bridge.steps import Settings
from takesmith.edits import Edits

VERSION = 1
TAKE = "take"  # the key of the one file of a result that has no stems
OUTPUTS = (TAKE, "stems", "findings")

Seconds = tuple[float, float]


class Played(NamedTuple):
    """From `start_s` to `end_s` of the project, a source plays from `first_s` to `last_s`."""

    start_s: float
    end_s: float
    first_s: float
    last_s: float

    @property
    def speed(self) -> float:
        return (self.last_s - self.first_s) / (self.end_s - self.start_s)


@dataclass(frozen=True)
class Item:
    """One recording to process. Every time counts seconds from the start of `source`."""

    id: str
    source: Path
    folder: Path  # results are <folder>/<name>.<preset or stem>.wav
    name: str
    target: Path | None = None  # the one result's exact name instead
    replace: bool = False  # replace a result of the same name, instead of numbering the new one
    raw: tuple[int, int] | None = None  # rate and channels, if `source` is bare float32
    start_s: float = 0.0
    end_s: float | None = None
    regions: tuple[Seconds, ...] = ()  # if any, only these change
    marked: tuple[Seconds, ...] = ()  # for every step that takes `regions`
    noise_region: Seconds | None = None
    guide: tuple[tuple[float, float, int], ...] | None = None  # start, end, MIDI note
    settings: Settings = field(default_factory=dict)
    plays: tuple[Played, ...] = ()  # without it, the item is processed alone
    ties: frozenset[str] = frozenset()  # those that share one are processed together
    track: str = ""  # what the others' summaries call it
    inverted: bool = False  # its take or its track turns the polarity
    is_guide: bool = False  # it is only listened to
    edits: frozenset[str] = frozenset()  # the kinds that it can take in place of audio
    clock: tuple[float, float] = (0, 1)  # where its source starts on its group's, and its speed
    company: tuple[Path, ...] = ()  # other inputs of a command that its result depends on


@dataclass(frozen=True)
class Job:
    preset: Preset  # with the user's settings already applied
    items: tuple[Item, ...]
    output: str = ""  # one of OUTPUTS; empty means the preset's own
    removed: bool = False  # write the input minus the result
    report: bool = False
    depth: str | None = None
    noise_print: Path | None = None  # for every step that takes one
    workers: int = 1
    skip_clean: bool = (
        False  # write nothing for an item in which no restorer finds anything to mend
    )
    # A command's job words advice as commands, and records what each result was made from.
    from_command: bool = False
    isolated: bool = False  # several items run in other processes, so that a crash ends only one

    @property
    def kind(self) -> str:
        return self.output or self.preset.output

    @property
    def label(self) -> str:
        """In the name of a result that is no stem."""
        return self.preset.name + ".removed" * self.removed

    def record(self) -> dict[str, Any]:
        """What a take keeps of the settings that made it: a preset's table, and its name."""
        return {
            "version": VERSION,
            "preset": self.preset.name,
            "output": self.kind,
            "removed": self.removed,
            "chain": self.preset.portable_chain(),
        }


def report_path(files: Mapping[str, Path]) -> Path:
    """Beside an item's results."""
    first = next(iter(files.values()))
    if TAKE in files:
        return first.with_suffix(".html")
    return first.with_name(f"{first.name.rsplit('.', 2)[0]}.stems.html")


@dataclass
class ItemResult:
    id: str
    files: dict[str, Path] = field(default_factory=dict)  # by stem in order, or under TAKE
    sample_rate: float = 0
    channels: int = 0
    frames: int = 0
    first_frame: int = 0  # where in the source the files begin
    findings: list[dict[str, Any]] = field(default_factory=list)  # each names its `processor`
    lines: list[str] = field(default_factory=list)  # what was done, then each thing that was left
    warnings: list[str] = field(default_factory=list)
    report: Path | None = None
    error: str | None = None
    edits: Edits | None = None  # to be made on its take, or on its file if it has one
    group: str | None = None  # the same for all that must be delivered together
    products: dict[str, Any] = field(default_factory=dict, repr=False)

    @property
    def summary(self) -> str:
        return " ".join(self.lines)

    def to_dict(self) -> dict[str, Any]:
        data = {key: value for key, value in vars(self).items() if key not in ("products", "lines")}
        data["edits"] = self.edits and asdict(self.edits) | {"kinds": sorted(self.edits.kinds)}
        return data | {"summary": self.summary, "stems": [s for s in self.files if s != TAKE]}


@dataclass
class Result:
    """Items that finished before a cancellation are kept."""

    items: list[ItemResult] = field(default_factory=list)
    record: dict[str, Any] = field(default_factory=dict)
    cancelled: bool = False

    def to_dict(self) -> dict[str, Any]:
        failed = bool(self.items) and all(item.error for item in self.items)
        return {
            "version": VERSION,
            "state": "cancelled" if self.cancelled else "failed" if failed else "done",
            "record": self.record,
            "items": [item.to_dict() for item in self.items],
        }

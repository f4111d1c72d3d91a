"""Which items of a project to process, and which part of which file each one needs."""

import tempfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from takesmith.bridge.audio import open_audio
from takesmith.bridge.project import media, stems
from takesmith.bridge.project.rpp import Element, tokens
from takesmith.bridge.project.takes import MediaItem
from takesmith.errors import TakesmithError, suggestion

HANDLE_S = 5.0
# Sources that every decoder starts at the same sample. The first two can be read in place.
_SEEKABLE = ("WAVE", "FLAC")
_EXACT = (*_SEEKABLE, "WAVPACK", "VORBIS", "OPUS")
_INEXACT = "only REAPER knows where its decoder starts {}; use the action in REAPER"


@dataclass(frozen=True)
class Part:
    """Seconds of a file. Items that need the same part share one result."""

    path: Path
    start_s: float = 0.0
    end_s: float | None = None


@dataclass
class SelectedItem:
    label: str
    track: Element
    item: MediaItem
    part: Part


@dataclass
class Selection:
    chosen: list[SelectedItem] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # each names an item and the cause


def has_selection(project: Element) -> bool:
    return any(_is_selected(i) for track in project.blocks("TRACK") for i in track.blocks("ITEM"))


def select_items(
    project: Element, folder: Path, *, tracks: Sequence[str], only_selected: bool, as_stems: bool
) -> Selection:
    """`folder` is the project's own. No `tracks` means every track."""
    selection, lengths = Selection(), dict[Path, float]()
    for number, track in _named(project, tracks):
        for block in track.blocks("ITEM"):
            if only_selected and not _is_selected(block):
                continue
            item = MediaItem(block)
            position = "".join(block.values("POSITION")[:1])[:9]
            label = f'"{item.take.name()}" at {position} s on track {number} ({track.name()})'
            try:
                if as_stems:
                    stems.check(track, item)
                selection.chosen.append(
                    SelectedItem(label, track, item, _part(item, project, folder, lengths))
                )
            except TakesmithError as error:
                selection.skipped.append(f"{label}: {error}")
    _prefer_whole_files(selection.chosen, lengths)
    return selection


def _is_selected(item: Element) -> bool:
    return item.values("SEL")[:1] == ["1"]


def _named(project: Element, names: Sequence[str]) -> list[tuple[int, Element]]:
    tracks = list(enumerate(project.blocks("TRACK"), 1))
    known = [track.name() for _, track in tracks]
    for name in names:
        if name.casefold() not in map(str.casefold, known):
            raise TakesmithError(f"there is no track {name!r}; {suggestion(name, known)}")
    wanted = {name.casefold() for name in names}
    return [pair for pair in tracks if not names or pair[1].name().casefold() in wanted]


def _part(item: MediaItem, project: Element, folder: Path, lengths: dict[Path, float]) -> Part:
    source = item.source()
    kind = "".join(tokens(source.head)[1:2])
    if kind in ("MP3", "VIDEO"):
        raise TakesmithError(_INEXACT.format("an MP3, an M4A or a video"))
    if kind not in _EXACT:
        raise TakesmithError(f"its source is {kind or 'empty'}, not an audio file")
    if item.block.number("ALLTAKES"):
        raise TakesmithError("it plays all its takes at once; turn off 'Play all takes'")
    edited = any(block.children for block in item.take.blocks("SPLS"))
    if edited and item.take.number("SAMPLEEDITS", default=1):
        raise TakesmithError("it has sample edits, which the file lacks; glue it first")
    stated = "".join(source.values("FILE")[:1])
    path = media.find(stated, project, folder)
    if path is None:
        raise TakesmithError(f"{stated} is missing; put it in the project's folder")
    path, span = path.resolve(), item.span()
    if kind not in _SEEKABLE:
        return Part(path)
    if path not in lengths:
        with open_audio(path, scratch=Path(tempfile.gettempdir())) as audio:
            if not audio.codec.startswith(("pcm", "flac")):
                raise TakesmithError(_INEXACT.format(f"{audio.codec} audio"))
            lengths[path] = audio.frames / audio.sample_rate
    # An item that passes an end of its file may loop, and then it needs all of it.
    if span is None or span[0] < 0 or span[1] > lengths[path] + 1e-6:
        return Part(path)
    return Part(path, max(span[0] - HANDLE_S, 0), min(span[1] + HANDLE_S, lengths[path]))


def _prefer_whole_files(chosen: list[SelectedItem], lengths: dict[Path, float]) -> None:
    """Where excerpts would save less than half, one result serves every item of the file."""
    seconds: dict[Path, float] = defaultdict(float)
    for part in {entry.part for entry in chosen}:
        seconds[part.path] += (part.end_s or lengths.get(part.path, 0)) - part.start_s
    for entry in chosen:
        if seconds[entry.part.path] >= lengths.get(entry.part.path, 0) / 2:
            entry.part = Part(entry.part.path)

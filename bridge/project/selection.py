"""Which items of a project to process, and which part of which file each one needs."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path

from takesmith.bridge.audio import open_audio
from takesmith.bridge.project import media, stems
from takesmith.bridge.project.playback import Playback
from takesmith.bridge.project.rpp import Element, tokens
from takesmith.bridge.project.takes import MediaItem
from takesmith.errors import TakesmithError, suggestion

# Sources that every decoder starts at the same sample. The first two must hold PCM or FLAC.
_LOSSLESS = ("WAVE", "FLAC")
_EXACT = (*_LOSSLESS, "WAVPACK", "VORBIS", "OPUS")
_MEDIA_EDIT_FIELDS = 23, 24  # of GROUP_FLAGS: a bit for each group that it leads, and follows
_INEXACT = "only REAPER knows where its decoder starts {}; use the action in REAPER"


@dataclass(eq=False)
class FilePart:
    """Frames of a file. Items whose parts overlap share one, and so one result."""

    path: Path
    first: int
    last: int
    sample_rate: float


@dataclass
class SelectedItem:
    label: str
    track: Element
    item: MediaItem
    playback: Playback
    part: FilePart

    def ties(self) -> set[str]:
        """Its item group, and the groups in which its track is edited with others."""
        number = self.item.block.number("GROUP")
        ties = {f"items {number:g}"} if number else set()
        for first, word in ((0, "GROUP_FLAGS"), (32, "GROUP_FLAGS_HIGH")):
            lead, follow = (int(self.track.number(word, field)) for field in _MEDIA_EDIT_FIELDS)
            ties |= {f"tracks {first + bit}" for bit in range(32) if (lead | follow) >> bit & 1}
        return ties


@dataclass
class Selection:
    chosen: list[SelectedItem] = field(default_factory=list)
    guides: list[SelectedItem] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # each names an item and the cause


def has_selection(project: Element) -> bool:
    return any(_is_selected(i) for track in project.blocks("TRACK") for i in track.blocks("ITEM"))


def select_items(
    project: Element, folder: Path, *, tracks: Sequence[str], only_selected: bool, as_stems: bool
) -> Selection:
    """`folder` is the project's own. No `tracks` means every track."""
    selection, measure = Selection(), cache(_measure)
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
                path, is_lossless = _file(item, project, folder)
                playback = Playback(block, item.take, *measure(path, is_lossless))
                part = FilePart(path, *playback.needed_frames(), playback.sample_rate)
                selection.chosen.append(SelectedItem(label, track, item, playback, part))
            except TakesmithError as error:
                selection.skipped.append(f"{label}: {error}")
    _share_parts(selection.chosen)
    return selection


def other_items(project: Element, folder: Path, selection: Selection) -> list[SelectedItem]:
    """Those that sound on other tracks while a chosen one does, and can be read."""

    def sounds_with(one: SelectedItem, other: SelectedItem) -> bool:
        starts = [each.item.block.number("POSITION") for each in (one, other)]
        ends = (at + each.playback.length_s for at, each in zip(starts, (one, other), strict=True))
        return one.track is not other.track and max(starts) < min(ends)

    chosen = {each.item.block for each in selection.chosen}
    return [
        one
        for one in select_items(
            project, folder, tracks=(), only_selected=False, as_stems=False
        ).chosen
        if one.item.block not in chosen
        and not (one.item.block.number("MUTE") or stems.is_in_silent_lane(one.track, one.item))
        and any(sounds_with(one, other) for other in selection.chosen)
    ]


def _is_selected(item: Element) -> bool:
    return item.values("SEL")[:1] == ["1"]


def _named(project: Element, names: Sequence[str]) -> list[tuple[int, Element]]:
    tracks = list(enumerate(project.blocks("TRACK"), 1))
    known = [track.name() for _, track in tracks]
    chosen = set() if names else set(known)
    for name in names:  # brackets are plain letters in a track's name
        pattern = name.casefold().replace("[", "[[]")
        if not (matches := {each for each in known if fnmatchcase(each.casefold(), pattern)}):
            raise TakesmithError(f"there is no track {name!r}; {suggestion(name, known)}")
        chosen |= matches
    return [pair for pair in tracks if pair[1].name() in chosen]


def _file(item: MediaItem, project: Element, folder: Path) -> tuple[Path, bool]:
    """What the item plays, and whether its kind of source has to be lossless."""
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
    return path.resolve(), kind in _LOSSLESS


def _measure(path: Path, is_lossless: bool) -> tuple[float, int]:
    with open_audio(path, scratch=Path(tempfile.gettempdir())) as audio:
        if is_lossless and not audio.codec.startswith(("pcm", "flac")):
            raise TakesmithError(_INEXACT.format(f"{audio.codec} audio"))
        return audio.sample_rate, audio.frames


def _share_parts(chosen: list[SelectedItem]) -> None:
    """No audio is processed twice, and the pieces of a split recording sound alike."""
    latest: dict[Path, FilePart] = {}
    for entry in sorted(chosen, key=lambda entry: entry.part.first):
        earlier = latest.get(entry.part.path)
        if earlier and entry.part.first <= earlier.last:
            earlier.last = max(earlier.last, entry.part.last)
            entry.part = earlier
        latest[entry.part.path] = entry.part

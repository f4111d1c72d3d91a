"""Runs a preset on a project's items, and writes a new project that holds the results."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from takesmith.bridge import atomic, job
from takesmith.bridge.presets import Preset
from takesmith.bridge.project import edits, media, stems
from takesmith.bridge.project.findings import Annotations, annotations
from takesmith.bridge.project.playback import Playback
from takesmith.bridge.project.rpp import Element, key
from takesmith.bridge.project.selection import FilePart, SelectedItem, Selection
from takesmith.bridge.project.takes import NewMedia
from takesmith.bridge.runner import run_job
from takesmith.bridge.text import to_json
from takesmith.errors import TakesmithError

# What some system forbids in a file's name, and what a project could not quote.
_AWKWARD = re.compile(r"""[\x00-\x1f<>:"`/\\|?*\udc80-\udcff]""")
_SUFFIX = re.compile(r"\.[A-Za-z]\w{1,3}$")


@dataclass
class ProjectResult:
    done: int = 0
    unchanged: int = 0  # items that needed nothing
    failed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    findings: list[str] = field(
        default_factory=list
    )  # what was done to each item, and what was left


def apply(
    project: Element,
    selection: Selection,
    preset: Preset,
    folder: Path,
    *,
    output: str = "",
    workers: int = 1,
    on_progress: Callable[[float, str], None] = lambda share, label: None,
) -> ProjectResult:
    """Render the selection and add the results to `project`, which will be saved in `folder`."""
    destination = media.recording_folder(project, folder)
    users: dict[FilePart, list[SelectedItem]] = defaultdict(list)
    for chosen in (*selection.chosen, *selection.guides):
        users[chosen.part].append(chosen)
    parts, heard = (
        {part: str(n) for n, part in enumerate(users)},
        {g.part for g in selection.guides},
    )
    items = tuple(_item(id, users[part], destination, part in heard) for part, id in parts.items())
    result = run_job(
        job.Job(preset, items, output, workers=workers, skip_clean=True, isolated=True),
        on_progress=on_progress,
    )
    results = {item.id: item for item in result.items}
    outcome = ProjectResult(
        warnings=[warning for item in result.items for warning in item.warnings]
    )
    stem_items: dict[Element, dict[str, list[Element]]] = defaultdict(lambda: defaultdict(list))
    for chosen in selection.chosen:
        try:
            rendered = results[parts[chosen.part]]
            if rendered.error:
                raise TakesmithError(rendered.error)
            found = annotations(rendered, chosen.playback, chosen.item.block.number("POSITION"))
            new = _new_media(chosen, rendered, found, folder, result.record)
            said = [
                line for line in rendered.lines if not line.startswith(("Left: ", "Also left: "))
            ]
            result_is = (
                "a new take" + ", as edits" * (not rendered.files)
                if job.TAKE in new
                else f"stems {', '.join(new)}"
                if new
                else "no new take"
            )
            found.lines.insert(0, " ".join([f"{result_is}.", *said]))
            if job.TAKE in new:
                chosen.item.block.children = chosen.item.with_take(new[job.TAKE])
            elif new:
                for stem, copy in [(s, chosen.item.copy_with(m)) for s, m in new.items()]:
                    if stems.is_in_silent_lane(chosen.track, chosen.item):
                        copy.set("MUTE", 1)
                    stem_items[chosen.track][stem].append(copy)
                chosen.item.block.set("MUTE", 1)
            outcome.done += bool(new)
            outcome.unchanged += not new
            outcome.findings += [f"{chosen.label}: {line}" for line in found.lines]
        except TakesmithError as error:
            outcome.failed.append(f"{chosen.label}: {error}")
    stems.add_tracks(project, stem_items)
    return outcome


def _item(id: str, users: list[SelectedItem], folder: Path, is_guide: bool) -> job.Item:
    part = users[0].part
    return job.Item(
        id,
        part.path,
        folder,
        _AWKWARD.sub("_", part.path.stem),
        start_s=part.first / part.sample_rate,
        end_s=part.last / part.sample_rate,
        plays=tuple(p for u in users for p in u.playback.plays(u.item.block.number("POSITION"))),
        ties=frozenset(tie for user in users for tie in user.ties()),
        track=users[0].track.name(),
        inverted=(users[0].item.gain() < 0) != bool(users[0].track.number("IPHASE")),
        is_guide=is_guide,
        edits=frozenset.intersection(*(edits.kinds_for(u.item.take, u.playback) for u in users)),
    )


def save(project: Element, target: Path, *, replace: bool) -> Path:
    """Returns the name that the project got."""
    if replace:
        atomic.write_text(target, project.text())
        return target
    with atomic.creating(target) as new:
        new.temporary.write_bytes(project.text().encode("utf-8", "surrogateescape"))
    return new.path


def has_relative_media(block: Element) -> bool:
    stated = block.values("FILE") if key(block) == "SOURCE" else []
    return any(not media.is_absolute(path) for path in stated[:1]) or any(
        has_relative_media(child) for child in block.children if isinstance(child, Element)
    )


def _new_media(
    chosen: SelectedItem,
    result: job.ItemResult,
    found: Annotations,
    folder: Path,
    record: dict[str, Any],
) -> dict[str, NewMedia]:
    start_s = result.first_frame / result.sample_rate
    end_s = start_s + result.frames / result.sample_rate
    name = _SUFFIX.sub("", chosen.item.take.name()) or chosen.part.path.stem
    playback = chosen.playback

    def retime(take: Element) -> float:
        return playback.move_onto_excerpt(take, start_s, end_s) if result.files else 0.0

    def edit(item: Element, take: Element, shift_s: float) -> None:
        if result.edits:
            frames = result.frames if result.files else playback.frames
            moved = Playback(item, take, playback.sample_rate, frames)
            edits.write(result.edits, item, take, moved, start_s - shift_s)

    files = {stem: media.reference(path, folder) for stem, path in result.files.items()}
    return {
        stem: NewMedia(
            f"{name} - {record['preset'] if stem == job.TAKE else stem}",
            file,
            _record(record, result, stem),
            retime,
            edit,
            found.markers,
        )
        for stem, file in (files or ({job.TAKE: ""} if result.edits else {})).items()
    }


def _record(settings: dict[str, Any], result: job.ItemResult, stem: str) -> str:
    """The JSON that the actions also keep. With apostrophes escaped, single quotes can hold it."""
    record = settings | {"summary": result.summary} | ({} if stem == job.TAKE else {"stem": stem})
    return to_json(record, ensure_ascii=True).replace("'", r"\u0027")

"""Puts the report together."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import takesmith
from takesmith.bridge import atomic, ledger
from takesmith.bridge.audio import open_audio
from takesmith.bridge.job import TAKE, Item, ItemResult, Job
from takesmith.bridge.report import analysis, plots
from takesmith.bridge.report.diagnosis import diagnosis
from takesmith.bridge.report.markup import Html, data_url, image, joined, table, tag
from takesmith.bridge.report.pitch import pitch_section
from takesmith.bridge.report.speed import speed_section
from takesmith.bridge.report.summed import sum_section
from takesmith.bridge.steps import declared, walk
from takesmith.errors import TakesmithError
from takesmith.source import Source, minus
from takesmith.task import Task

MOST_NOTE_ROWS = 2000
_HERE = Path(__file__).parent
_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
)


def add_report(
    job: Job, item: Item, before: Source, result: ItemResult, path: Path, task: Task
) -> None:
    """If the page cannot be written, the audio stands and the user is told."""
    try:
        with ExitStack() as stack:
            written: dict[str, Source] = {
                name: stack.enter_context(open_audio(file, scratch=item.folder))
                for name, file in result.files.items()
            }
            if result.edits:
                written[TAKE] = result.edits.applied(written.get(TAKE, before))
            sections = _sections(job, item, _signals(job, before, written), result, task)
            text = _document(item.name, joined(sections))
        if item.replace:
            atomic.write_text(path, text)
        else:
            with atomic.creating(path) as new:
                new.temporary.write_bytes(text.encode())
            path = new.path
        result.report = path
        if job.from_command:
            ledger.note(path, item.source)
    except TakesmithError as error:
        result.warnings.append(f"no report was written: {error}")


def _signals(job: Job, before: Source, written: dict[str, Source]) -> dict[str, Source]:
    if TAKE not in written:
        return {"Mix": before} | {name.title(): stem for name, stem in written.items()}
    pair = [written[TAKE], minus(before, written[TAKE])]
    after, removed = pair[::-1] if job.removed else pair
    return {"Before": before, "After": after, "Removed": removed}


def _sections(
    job: Job, item: Item, signals: dict[str, Source], result: ItemResult, task: Task
) -> Iterator[Html]:
    task = replace(task, label="Report")
    chain = job.preset.with_settings(item.settings).chain
    seconds = result.frames / result.sample_rate
    yield tag("h1", item.name)
    facts = f"{seconds:.1f} s, {result.sample_rate:g} Hz, {result.channels} ch"
    yield tag("p", f"{job.preset.name} · {facts} · Takesmith {takesmith.__version__}", class_="dim")
    yield from (tag("p", line) for line in result.lines)
    yield from (tag("p", warning, class_="warning") for warning in result.warnings)
    yield from _players(signals, task)
    yield from pitch_section(result)
    yield from sum_section(result)
    yield from (html for found in result.findings for html in speed_section(found))
    notes = [note for found in result.findings for note in found.get("notes", [])]
    if notes:
        yield from _tuning(notes, signals)
    separates = any("chains" in declared(step) for step in walk(chain))
    if separates and result.channels > 1 and result.frames:
        yield from _azimuth(next(iter(signals.values())), task)
    yield from diagnosis(result.findings)
    yield tag("h2", "Settings")
    yield table(("Processor", "Settings"), ((s["processor"], _settings(s)) for s in walk(chain)))
    yield tag("h2", "Files")
    files = {"source": item.source} | result.files
    yield table(("Role", "Name"), ((role, path.name) for role, path in files.items()))


def _players(signals: dict[str, Source], task: Task) -> Iterator[Html]:
    pictures = {name: analysis.spectrogram(source, task) for name, source in signals.items()}
    whole, first_result = list(pictures.values())[:2]
    span_s = analysis.busiest(pictures.get("Removed", first_result))
    clips = analysis.player_clips(list(signals.values()), span_s)
    yield tag(
        "p",
        f"The players hold {span_s[0]:.1f} to {span_s[1]:.1f} s. Start another, or press its "
        "number, to switch at the same moment. All pictures share one colour scale.",
        class_="dim",
    )
    for number, ((name, picture), clip) in enumerate(zip(pictures.items(), clips, strict=True), 1):
        player = tag("audio", src=data_url("audio/flac", clip), controls="", loop="")
        png = plots.spectrogram_png(picture, plots.loudest_db(whole), span_s)
        heading = tag("header", tag("h2", tag("kbd", number), name), player)
        yield tag("section", heading, image(png, f"Spectrogram: {name}"))


def _tuning(notes: list[dict[str, Any]], signals: dict[str, Source]) -> Iterator[Html]:
    yield tag("h2", "Notes")
    yield image(plots.notes_png(notes), "Each note's error in cents, before and after")
    rows = (
        (
            f"{note['start_s']:.2f} to {note['end_s']:.2f} s",
            note["name"],
            f"{note['cents']:+.1f}",
            f"{note['shift_cents']:+.1f}",
            note.get("reason") or "",
        )
        for note in notes[:MOST_NOTE_ROWS]
    )
    listing = table(("Time", "Note", "Cents off", "Moved by", "Left alone because"), rows)
    yield tag("div", listing, class_="scroll")
    if len(notes) > MOST_NOTE_ROWS:
        yield tag("p", f"These are the first of {len(notes):,} notes; --list-notes prints all.")
    if "After" in signals:
        curves = (takesmith.roughness_curve(signals[name]) for name in ("Before", "After"))
        yield tag("h2", "Roughness")
        yield image(plots.roughness_png(*curves), "Roughness before and after")


def _azimuth(mix: Source, task: Task) -> Iterator[Html]:
    png = takesmith.Azimuth.of(mix, task=task).png()
    yield tag("h2", "Azimuth")
    yield tag("figure", image(png, "Energy against pan position"))


def _settings(step: dict[str, Any]) -> str:
    values = {name: parameter.shown_default() for name, parameter in declared(step).items()} | step
    hidden = ("processor", "chain", "chains", "removed")
    shown = {key: value for key, value in values.items() if key not in hidden and value != ""}
    return ", ".join(f"{key} = {value}" for key, value in shown.items())


def _document(title: str, body: Html) -> str:
    style, script = (Html((_HERE / name).read_text("utf-8")) for name in ("page.css", "page.js"))
    head = tag("head", _HEAD, tag("title", f"Takesmith: {title}"), tag("style", style))
    return "<!doctype html>" + tag(
        "html", head, tag("body", body, tag("script", script)), lang="en"
    )

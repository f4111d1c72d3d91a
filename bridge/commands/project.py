"""`takesmith project SONG.rpp --preset NAME`"""

from argparse import Namespace
from pathlib import Path

from takesmith.bridge import ledger
from takesmith.bridge.atomic import explaining
from takesmith.bridge.cli import FAILED, Parser, UsageError, complain
from takesmith.bridge.commands.batch import MOST_JOBS, add_overwrite, progress_bar
from takesmith.bridge.commands.run import add_set, chosen_preset
from takesmith.bridge.inputs import refuse_to_overwrite
from takesmith.bridge.project import process, rpp
from takesmith.bridge.project.selection import has_selection, other_items, select_items
from takesmith.bridge.steps import walk
from takesmith.bridge.text import one_line
from takesmith.errors import TakesmithError


def add_arguments(parser: Parser) -> None:
    add = parser.add_argument
    add("project", type=Path, metavar="SONG.rpp", help="the project, which is never changed")
    add("--preset", required=True, metavar="NAME", help="a named preset, or a TOML file")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="NEW.rpp",
        help="the project to write; without it, SONG.<preset>.rpp, which replaces nothing",
    )
    add(
        "--track",
        action="append",
        default=[],
        metavar="NAME",
        help="every item of this track, not the selected ones; takes * and ?; may be repeated",
    )
    add_set(parser)
    add_overwrite(parser)
    add("--all", action="store_true", help="every item, as when none is selected")
    add("--stems", action="store_true", help="add stem tracks even if the preset gives a take")
    add("--jobs", type=int, default=1, metavar="N", help="how many files to work on at once")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    parser.shorten_help("--preset", "-o", "--track", "--all", "--set", "--stems")


def run(options: Namespace) -> int:
    if options.all and options.track:
        raise UsageError("--all and --track contradict each other; give one")
    if not 1 <= options.jobs <= MOST_JOBS:
        raise UsageError(f"--jobs must be from 1 to {MOST_JOBS}, not {options.jobs}")
    preset, project = chosen_preset(options), rpp.read(options.project)
    target = _target(options.project, options.output, preset.name)
    if options.output and not options.overwrite:
        ledger.require_free(target, options.project)
    output = "stems" if options.stems else ""
    selection = select_items(
        project,
        options.project.absolute().parent,
        tracks=options.track,
        only_selected=not (options.all or options.track) and has_selection(project),
        as_stems=(output or preset.output) == "stems",
    )
    for line in selection.skipped:
        complain(f"skipped {line}")
    if not selection.chosen:
        raise TakesmithError("no item can be processed, so no project was written")
    if any(step["processor"] == "Debleed" for step in walk(preset.chain)):
        selection.guides = other_items(project, options.project.absolute().parent, selection)
    folder = target.absolute().parent
    if not folder.samefile(options.project.parent) and process.has_relative_media(project):
        complain(
            f"warning: REAPER will ask for the old media; point it to {options.project.parent}"
        )
    with progress_bar(hidden=options.quiet) as show:
        outcome = process.apply(
            project,
            selection,
            preset,
            folder,
            output=output,
            workers=options.jobs,
            on_progress=show,
        )
    for line in (*(f"warning: {warning}" for warning in outcome.warnings), *outcome.failed):
        complain(line)
    if not outcome.done + outcome.unchanged:
        raise TakesmithError("every item failed, so no project was written")
    written = process.save(project, target, replace=options.output is not None)
    ledger.note(written, options.project)
    if not options.quiet:
        print(one_line(written))
        for line in outcome.findings:
            print(f"  {one_line(line)}")
        unchanged = f"{outcome.unchanged} unchanged, " * bool(outcome.unchanged)
        rest = f"{len(selection.skipped)} skipped, {len(outcome.failed)} failed"
        print(f"  {outcome.done} done, {unchanged}{rest}")
    return FAILED if outcome.failed else 0


def _target(project: Path, output: Path | None, preset: str) -> Path:
    if output is None:
        return project.with_name(f"{project.stem}.{preset}.rpp")
    if output.suffix.lower() != ".rpp" or output.is_dir():
        raise UsageError(f"{output} is not the name of a project; give a file that ends in .rpp")
    refuse_to_overwrite(output, [project])
    with explaining(output):
        output.parent.mkdir(parents=True, exist_ok=True)
    return output

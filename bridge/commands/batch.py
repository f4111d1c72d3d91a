"""What the processing commands share: inputs, output names, progress and the summary."""

import glob
import os
import re
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from takesmith.bridge import ledger, naming
from takesmith.bridge.audio import DEPTHS, SUFFIXES, check_output, is_audio
from takesmith.bridge.audio.origin import Origin, origin_of
from takesmith.bridge.cli import FAILED, UsageError, complain
from takesmith.bridge.inputs import refuse_to_overwrite
from takesmith.bridge.job import Item, ItemResult, Job, Played
from takesmith.bridge.presets import Preset
from takesmith.bridge.registry import find_processor
from takesmith.bridge.render import Renderer
from takesmith.bridge.runner import run_job
from takesmith.bridge.steps import Step, walk
from takesmith.bridge.text import one_line, to_json
from takesmith.errors import TakesmithError
from takesmith.group import Joins, require_few
from takesmith.models.catalogue import MODELS

MOST_JOBS = 32
SHELL_EXPANDS_WILDCARDS = os.name != "nt"
# In a folder, a file so named is a recording even if it is empty, broken or unreadable.
_NAMED_AS_AUDIO = (*SUFFIXES, ".w64", ".rf64", ".mp3", ".m4a", ".ogg", ".opus")


def add_file_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="IN", help="audio files, or folders of them")
    add(
        "-o",
        "--output",
        metavar="OUT",
        help="the file to write, or a folder for stems or several inputs; "
        "without it, results go beside the inputs and replace nothing",
    )
    add("--depth", choices=DEPTHS, help="bits a sample; by default WAV is 32-bit float")
    add("--report", action="store_true", help="write an HTML report beside each result")
    add_overwrite(parser)
    add("--together", action="store_true", help="the inputs are microphones on one performance")
    add("--skip-existing", action="store_true", help="skip inputs whose results are up to date")
    add("--jobs", type=int, default=1, metavar="N", help="how many files to work on at once")
    add("--json", action="store_true", help="print the results as JSON")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def add_overwrite(parser: ArgumentParser) -> None:
    help = "replace files that are no earlier results of the same input"
    parser.add_argument("--overwrite", action="store_true", help=help)


def run_batch(
    preset: Preset,
    options: Namespace,
    *,
    removed: bool = False,
    extras: Sequence[Path] = (),
    after_item: Callable[[ItemResult], None] = lambda result: None,
) -> int:
    """Runs a preset on the inputs. `extras` are files that `after_item` writes."""
    if not 1 <= options.jobs <= MOST_JOBS:
        raise UsageError(f"--jobs must be from 1 to {MOST_JOBS}, not {options.jobs}")
    job = Job(
        preset,
        (),
        removed=removed,
        report=options.report,
        depth=options.depth,
        from_command=True,
        isolated=True,
    )
    items, skipped = _plan(Renderer(job), options, extras)
    job = replace(job, items=tuple(items), workers=options.jobs)

    _caution(job)

    said: set[str] = set()

    def finished(result: ItemResult) -> None:
        if not result.error:
            after_item(result)
            for path in extras:
                ledger.note(path, Path(result.id))
        if not (result.group and result.error in said):  # a group fails for one cause
            _print_item(result, silent=options.quiet or options.json)
        said.update(filter(None, [result.error]))

    with progress_bar(hidden=options.quiet) as on_progress:
        result = run_job(job, on_progress=on_progress, on_item=finished)
    failed = [item.id for item in result.items if item.error]
    if options.json:
        print(to_json(result.to_dict() | {"skipped": skipped}, indent=2, ensure_ascii=True))
    elif skipped or len(items) > 1:
        counts = f"{len(items) - len(failed)} done, {len(skipped)} skipped, {len(failed)} failed"
        if failed:
            complain(f"{counts}: {', '.join(failed)}")
        elif not options.quiet:
            print(counts)
    return FAILED if failed else 0


@contextmanager
def progress_bar(*, hidden: bool = False) -> Iterator[Callable[[float, str], None]]:
    """Yields a progress callback, which draws only on a terminal."""
    if hidden or not sys.stderr.isatty():
        yield lambda share, label: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True)
    with Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        line = bar.add_task("Reading", total=1)
        yield lambda share, label: bar.update(line, completed=share, description=escape(label))


def _caution(job: Job) -> None:
    """Names a model's appetite for memory before the work starts."""
    workers = min(job.workers, len(job.items))
    for model in MODELS.values():
        steps = [step for step in walk(job.preset.chain) if _uses(step, model.name)]
        can_run = model.path.exists() or any(step.get("model") for step in steps)
        if steps and can_run and workers and model.caution:
            complain(f"warning: {model.caution}" + f" for each of {workers} jobs" * (workers > 1))


def _uses(step: Step, model: str) -> bool:
    names = step.get("method"), getattr(find_processor(step["processor"]), "name", None)
    return model in (str(name).strip().lower() for name in names)


def _plan(
    renderer: Renderer, options: Namespace, extras: Sequence[Path]
) -> tuple[list[Item], list[Path]]:
    """The items to run and the inputs to skip. Refuses any name that would replace an input."""
    items = _items(renderer, options)
    if is_group := options.together or renderer.joins == Joins.ALL:
        items = _as_group(items, renderer.job.preset.files(), tied=options.together)
    if extras and len(items) > 1:
        raise UsageError(f"{extras[0]} can come from only one input; give one")
    inputs = _by_identity([*(item.source for item in items), *renderer.job.preset.files()])
    skipped = naming.finished(items, renderer) if options.skip_existing else []
    skipped = [] if is_group and len(skipped) < len(items) else skipped
    done = {item.id for item in skipped}
    planned = naming.named(
        [i for i in items if i.id not in done], renderer, overwrite=options.overwrite
    )
    for item in planned:
        targets = renderer.paths(item)
        for path in [*(targets if item.replace else []), *extras]:
            refuse_to_overwrite(
                path, [inputs[key] for key in _by_identity([path]) if key in inputs]
            )
            if not options.overwrite:
                ledger.require_free(path, item.source)
        if clash := {path.resolve() for path in targets} & {path.resolve() for path in extras}:
            raise UsageError(f"{clash.pop()} is named for two results; give each its own name")
        check_output(targets[0], renderer.job.depth)
    return planned, [item.source for item in skipped]


def _as_group(items: list[Item], guides: Sequence[Path], *, tied: bool) -> list[Item]:
    """They start together. A guide that a wildcard has matched too is only listened to."""
    heard = _by_identity(guides).keys()
    items = [item for item in items if not _by_identity([item.source]).keys() & heard] or items
    require_few(len(items))
    company, ties = tuple(item.source for item in items), frozenset({"all"} if tied else ())
    return [
        replace(item, plays=(Played(0, 1, 0, 1),), ties=ties, company=company) for item in items
    ]


def _items(renderer: Renderer, options: Namespace) -> list[Item]:
    output = None if options.output is None else Path(options.output)
    first, *others = options.inputs
    one_file = not others and not first.is_dir() and _matches(first) == [first]
    names_a_file = output and not output.is_dir() and not options.output.endswith(("/", os.sep))
    if output and names_a_file and one_file and renderer.job.kind != "stems":
        return [Item(str(first), first, output.parent, first.stem, output, replace=True)]
    if output and output.exists() and not output.is_dir():
        raise UsageError(f"{output} is a file, and these results need a folder")
    items: dict[Path, Item] = {}
    for given in (path for name in options.inputs for path in _matches(name)):
        for source in _recordings_in(given, renderer, output) if given.is_dir() else [given]:
            inner = source.parent.relative_to(given) if given.is_dir() else Path()
            folder = output / inner if output else source.parent
            item = Item(str(source), source, folder, source.stem, replace=output is not None)
            items.setdefault(source.absolute(), item)
    return list(items.values())


def _matches(given: Path) -> list[Path]:
    """Windows leaves * and ? to the program. Brackets are plain letters there."""
    if SHELL_EXPANDS_WILDCARDS or not re.search("[*?]", str(given)):
        return [given]
    return sorted(map(Path, glob.glob(str(given).replace("[", "[[]")))) or [given]  # noqa: PTH207


def _recordings_in(folder: Path, renderer: Renderer, output: Path | None) -> list[Path]:
    """Audio at any depth, but for hidden files and what an earlier run like this one wrote."""
    ours = (b"", Origin.of(renderer.job.label).preset)
    results = output.resolve() if output else None
    found = []

    def warn(error: OSError) -> None:
        complain(f"warning: {error.filename} is left out: {error.strerror}")

    for parent, folders, files in os.walk(folder, onerror=warn):
        folders[:] = [n for n in folders if n[0] != "." and Path(parent, n).resolve() != results]
        origins = {Path(parent, n): origin_of(Path(parent, n)) for n in files if n[0] != "."}
        found += [
            path for path, origin in origins.items() if not origin or origin.preset not in ours
        ]
    recordings = sorted(p for p in found if p.suffix.lower() in _NAMED_AS_AUDIO or is_audio(p))
    if not recordings:
        raise TakesmithError(f"{folder} holds no recordings to process")
    return recordings


def _by_identity(paths: Sequence[Path]) -> dict[tuple[int, int], Path]:
    """Files by device and inode, which sees through links and letter case."""
    stats = ((path.stat(), path) for path in paths if os.path.exists(path))  # noqa: PTH110
    return {(stat.st_dev, stat.st_ino): path for stat, path in stats}


def _print_item(result: ItemResult, *, silent: bool) -> None:
    for warning in result.warnings:
        complain(
            f"warning: {warning}" if result.id in warning else f"warning: {result.id}: {warning}"
        )
    if result.error:
        complain(result.error)
    elif not silent:
        for path in filter(None, [*result.files.values(), result.report]):
            print(one_line(path))
        for line in result.lines:
            print(f"  {one_line(line)}")

"""`takesmith demo`: the whole job on a piece that it makes itself."""

import itertools
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from takesmith.bridge.atomic import explaining
from takesmith.bridge.audio import open_audio, writing
from takesmith.bridge.commands.batch import progress_bar
from takesmith.bridge.demo import damaged_piece
from takesmith.bridge.job import TAKE, Item, Job
from takesmith.bridge.presets import BUILT_IN, read_preset
from takesmith.bridge.project import write_comparison
from takesmith.bridge.runner import run_job
from takesmith.errors import TakesmithError
from takesmith.source import ArraySource

RATE = 44100


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("takesmith-demo"),
        metavar="DIR",
        help="a folder for the files; it is numbered if it already holds something",
    )


def run(options: Namespace) -> int:
    folder = _empty_folder(options.output)
    clean, damaged = damaged_piece(RATE)
    before, project = folder / "damaged.wav", folder / "demo.rpp"
    with writing(before, like=ArraySource(damaged, RATE)) as writer:
        writer.write(damaged)
    item = Item("demo", before, folder, "demo", target=folder / "restored.wav")
    job = Job(read_preset(BUILT_IN / "restore.toml"), (item,), report=True, from_command=True)
    print("Restoring a damaged piece. The first run also compiles some code, once.")
    with progress_bar() as on_progress:
        result = run_job(job, on_progress=on_progress).items[0]
    if result.error:
        raise TakesmithError(result.error)
    after = result.files[TAKE]
    write_comparison(project, before, after)
    with open_audio(after, scratch=folder) as file:
        restored = file.read(0, file.frames)
    gain_db = 20 * np.log10(np.linalg.norm(damaged - clean) / np.linalg.norm(restored - clean))
    print(*result.lines, f"The damage is down by {gain_db:.1f} dB.\n", sep="\n")
    made = {"before": before, "after": after, "report": result.report, "REAPER": project}
    print(*(f"  {label:8}{path}" for label, path in made.items()), sep="\n")
    return 0


def _empty_folder(wanted: Path) -> Path:
    numbered = (
        wanted.absolute().with_name(f"{wanted.absolute().name}-{n}") for n in itertools.count(2)
    )
    with explaining(wanted):
        names = itertools.chain([wanted], numbered)
        folder = next(f for f in names if not f.exists() or (f.is_dir() and not any(f.iterdir())))
        folder.mkdir(parents=True, exist_ok=True)
    return folder

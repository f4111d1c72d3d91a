"""The flags that every recipe takes."""

import argparse
import os
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from takesmith.errors import TakesmithError
from takesmith.models.training.export import stored_curve
from takesmith.models.training.loop import Curve


def recipe_parser(description: str | None, *, minutes: float) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("-o", "--output", type=Path, help="the file of weights to write")
    add("--work", type=Path, help="a folder for what a stopped run needs to go on")
    add("--minutes", type=float, default=minutes, help="CPU time of the whole run, for each thread")
    add("--learning-rate", type=float)
    add("--seed", type=int, default=0)
    start = parser.add_mutually_exclusive_group().add_argument
    start(
        "--start-from",
        "--start",
        type=Path,
        nargs="?",
        const=True,
        metavar="ONNX",
        help="begin with these weights; without a file, with the bundled ones",
    )
    start(
        "--resume",
        type=Path,
        nargs="?",
        const=True,
        metavar="ONNX",
        help="go on with the run that wrote these weights; its minutes count towards --minutes",
    )
    start("--from-scratch", action="store_true", help="begin with random weights")
    return parser


def add_workers(parser: argparse.ArgumentParser) -> None:
    """For the recipes whose runs take hours."""

    def count(text: str) -> int:
        if int(text) < 1 or (int(text) > 1 and not hasattr(os, "fork")):
            raise argparse.ArgumentTypeError("must be 1 or more, and on Windows 1")
        return int(text)

    parser.add_argument(
        "--workers", type=count, default=1, help="processes that share the minutes, one to a core"
    )


def parse(
    parser: argparse.ArgumentParser, words: Sequence[str] | None, *, name: str
) -> argparse.Namespace:
    """Fills in `--output` or `--work` from the other. The output is called `name` unless given."""
    options = parser.parse_args(words)
    if not options.minutes > 0:
        parser.error("--minutes must be more than 0")
    suffix = Path(name).suffix
    if options.output and (options.output.suffix != suffix or not options.output.parent.is_dir()):
        parser.error(f"-o must name an {suffix} file in a folder that exists")
    if not options.output and not options.work:
        parser.error("say where the model goes, with -o or --work")
    options.work = Path(options.work or options.output.with_suffix(".work"))
    options.output = options.output or options.work / name
    options.work.mkdir(parents=True, exist_ok=True)
    return options


def starting_weights(options: argparse.Namespace, bundled: Path, *, tuning: bool) -> Path | None:
    """The file to begin with. Without a flag, a recipe that is `tuning` takes the bundled."""
    given = options.start_from or options.resume or (tuning and not options.from_scratch)
    return bundled if given is True else given or None


def random_for(
    options: argparse.Namespace, start: Path | None, checkpoint: Path
) -> np.random.Generator:
    """From the seed and where the run stopped, so that it does not draw its first batches again."""
    stop = checkpoint if checkpoint.exists() else options.resume and start
    return np.random.default_rng([options.seed, zlib.crc32(stop.read_bytes()) if stop else 0])


def curve_so_far(options: argparse.Namespace, start: Path | None) -> Curve:
    """Empty, unless the run is resumed."""
    curve = stored_curve(start) if start and options.resume else []
    if curve and curve[-1][0] >= options.minutes:
        raise TakesmithError(f"{start}: has had {curve[-1][0]:.0f} minutes; give --minutes more")
    return curve

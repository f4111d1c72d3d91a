"""`takesmith check-reaper`"""

import shutil
import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path

from takesmith.bridge.atomic import explaining
from takesmith.bridge.text import one_line
from takesmith.errors import TakesmithError


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("reaper", type=Path, help="REAPER's program, or REAPER.app")
    add(
        "-o", "--output", type=Path, metavar="DIR", help="a new folder for its settings and results"
    )
    add("--timeout", type=float, default=300, metavar="S", help="for each start of REAPER")


def run(options: Namespace) -> int:
    from takesmith.bridge.reaper.trial import Trial

    named = options.reaper.expanduser()
    program = shutil.which(named / "Contents/MacOS/REAPER" if named.suffix == ".app" else named)
    if not program:
        raise TakesmithError(f"{named} is not a program; give the path of REAPER's own")
    if not 0 < options.timeout < 1e6:
        raise TakesmithError(f"--timeout must be some seconds, not {options.timeout:g}")
    if options.output:
        with explaining(options.output):
            options.output.mkdir(parents=True)
    folder = Path(options.output or tempfile.mkdtemp(prefix="takesmith-check-")).absolute()
    trial = Trial(Path(program).absolute(), folder, timeout_s=options.timeout)
    trial.prepare()
    checks = {"The self-test": trial.self_test, "A written project's null": trial.project_nulls}
    failed = False
    for title, check in checks.items():
        cause = check()
        print(f"FAILED  {title}: {one_line(cause)}" if cause else f"ok      {title}", flush=True)
        failed |= bool(cause)
    print(f"The report and the renders are in {one_line(folder)}.")
    return int(failed)

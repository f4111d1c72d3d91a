"""`takesmith doctor`"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from takesmith.bridge.commands.install import add_resource_path
from takesmith.bridge.text import one_line


def add_arguments(parser: ArgumentParser) -> None:
    add_resource_path(parser)
    parser.add_argument(
        "--bundle",
        type=Path,
        nargs="?",
        const=Path("takesmith-report.txt"),
        metavar="FILE",
        help="also write one file for a bug report, with the logs and no audio",
    )


def run(options: Namespace) -> int:
    from takesmith.bridge.reaper.bug_report import write_bug_report
    from takesmith.bridge.reaper.doctor import examine

    findings = []
    for finding in examine(options.resource_path):
        print(finding.line(), flush=True)
        findings.append(finding)
    if options.bundle:
        lines = (finding.line() for finding in findings)
        path = write_bug_report(options.bundle, lines, options.resource_path)
        print(f"Attach {one_line(path)} to your report. It names your files, and holds no audio.")
    return int(not all(finding.ok for finding in findings))

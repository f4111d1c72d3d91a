"""`takesmith doctor`"""

from argparse import ArgumentParser, Namespace

from takesmith.bridge.commands.install import add_resource_path
from takesmith.bridge.text import one_line


def add_arguments(parser: ArgumentParser) -> None:
    add_resource_path(parser)


def run(options: Namespace) -> int:
    from takesmith.bridge.reaper.doctor import examine

    healthy = True
    for finding in examine(options.resource_path):
        verdict = "ok" if finding.ok else "PROBLEM"
        print(f"{verdict:8}{finding.subject:11}{one_line(finding.text)}", flush=True)
        healthy &= finding.ok
    return int(not healthy)

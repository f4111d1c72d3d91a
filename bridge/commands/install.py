"""`takesmith install`"""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_resource_path(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--resource-path",
        type=Path,
        metavar="DIR",
        help="the folder that REAPER's Options > Show REAPER resource path opens, if not the usual",
    )


def add_arguments(parser: ArgumentParser) -> None:
    add_resource_path(parser)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--uninstall", action="store_true", help="take the actions out again")
    choice.add_argument(
        "--no-actions",
        action="store_true",
        help="for actions that came from ReaPack: record this Python, and give them their IDs",
    )
    parser.add_argument(
        "--no-compile", action="store_true", help="leave compiling to each processor's first job"
    )


def run(options: Namespace) -> int:
    from takesmith.bridge.compile_ahead import compile_with_progress
    from takesmith.bridge.reaper.installer import install, uninstall
    from takesmith.bridge.reaper.launch import OPENS_CONSOLE
    from takesmith.bridge.reaper.layout import find_layout

    folder = find_layout(options.resource_path).resource_path
    if options.uninstall:
        found = uninstall(folder)
        print(f"Removed Takesmith from {folder}." if found else f"Takesmith is not in {folder}.")
        return 0
    actions = install(folder, with_actions=not options.no_actions)
    if not options.no_compile:
        compile_with_progress()
    if find_layout(folder).read_config()["opens_console"]:
        print(f"Warning: {OPENS_CONSOLE}.")
    if options.no_actions:
        print(f"Recorded this Python for the actions in {folder}.")
        if actions:
            print(f"{len(actions)} actions have their fixed IDs. If REAPER is open, restart it.")
        return 0
    print(f"Installed {len(actions)} actions in {folder}.")
    if not (folder / "reaper.ini").exists():
        print("That folder has no reaper.ini, so check that it is REAPER's resource folder.")
    print('Start REAPER, open Actions > Show action list, and search for "Takesmith".')
    print("If REAPER is open now, restart it; if the actions are missing then, install again.")
    return 0

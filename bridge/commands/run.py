"""`takesmith run PRESET IN...`"""

from argparse import ArgumentParser, Namespace
from typing import Any

from takesmith.bridge.cli import Parser, UsageError
from takesmith.bridge.commands.batch import add_file_arguments, run_batch
from takesmith.bridge.folders import presets_folder
from takesmith.bridge.presets import Preset, load_preset, preset_files
from takesmith.bridge.steps import walk
from takesmith.errors import suggestion


def add_arguments(parser: Parser) -> None:
    names = f"{', '.join(preset_files())}. Your own go in {presets_folder()}".replace("%", "%%")
    parser.add_argument("preset", metavar="PRESET", help=f"a TOML file, or one of: {names}")
    add_file_arguments(parser)
    add_set(parser)
    parser.add_argument("--removed", action="store_true", help="write the input minus the result")
    parser.shorten_help("-o", "--set", "--removed", "--report")


def add_set(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="PROCESSOR.PARAMETER=VALUE",
        help="override a value of the preset, such as denoise.amount=0.5",
    )


def chosen_preset(options: Namespace) -> Preset:
    preset = load_preset(options.preset)
    return preset.with_settings(_settings(options.set, preset))


def run(options: Namespace) -> int:
    return run_batch(chosen_preset(options), options, removed=options.removed)


def _settings(assignments: list[str], preset: Preset) -> dict[str, dict[str, Any]]:
    present = dict.fromkeys(step["processor"].lower() for step in walk(preset.chain))
    settings: dict[str, dict[str, Any]] = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        processor, _, parameter = name.lower().partition(".")
        if not equals or not parameter:
            raise UsageError(f"--set takes PROCESSOR.PARAMETER=VALUE, not {assignment!r}")
        if processor not in present:
            raise UsageError(f"the preset has no {processor}; {suggestion(processor, present)}")
        settings.setdefault(processor, {})[parameter] = value
    return settings

"""The commands that run one main processor. Their flags come from its declared parameters."""

from argparse import SUPPRESS, BooleanOptionalAction, Namespace
from collections import defaultdict
from pathlib import Path
from typing import Any

import takesmith
from takesmith.bridge.atomic import replacing
from takesmith.bridge.audio import open_audio
from takesmith.bridge.cli import Parser
from takesmith.bridge.commands.batch import add_file_arguments, run_batch
from takesmith.bridge.job import ItemResult
from takesmith.bridge.presets import Preset
from takesmith.bridge.registry import find_processor
from takesmith.bridge.resources import save_noise_print
from takesmith.errors import TakesmithError
from takesmith.parameters import Parameter
from takesmith.processor import Processor
from takesmith.separation.separator import Separator

_PREFIX = "parameter_"
_METAVARS = {
    "resource": "FILE",
    "span": "START:END",
    "spans": "START:END,...",
    "names": "A,B",
    "choice": "NAME",
}


def add_arguments(parser: Parser) -> None:
    processor = _processor(parser.get_default("command"))
    add_file_arguments(parser)
    if "noise_print" in processor.parameters:
        help = "save the noise that was found, for --noise-print on other files"
        parser.add_argument("--save-noise-print", type=Path, metavar="FILE", help=help)
    if "midi" in processor.parameters:
        help = "write the notes that were found, to correct and give back as --midi"
        parser.add_argument("--write-midi", type=Path, metavar="FILE", help=help)
        help = "print each note with its error in cents"
        parser.add_argument("--list-notes", action="store_true", help=help)
    if issubclass(processor, Separator):
        help = "also draw energy against pan position, to choose --position and --width from"
        parser.add_argument("--azimuth-plot", type=Path, metavar="PNG", help=help)
    groups: dict[str, Any] = {}
    for name, parameter in _all_parameters(processor).items():
        owners = [method for method, kind in processor.methods.items() if name in kind.parameters]
        is_own = name in processor.parameters
        title = "settings" if is_own else f"with --method {' or '.join(owners)}"
        groups[title] = groups.get(title) or parser.add_argument_group(title)
        groups[title].add_argument(_flag_name(name), **_flag(parameter, processor))
    common = processor.common or [name for name in processor.parameters if name != "chains"]
    parser.shorten_help("-o", *map(_flag_name, common), "--report")


def _all_parameters(processor: type[Processor]) -> dict[str, Parameter[Any]]:
    """Its own and its methods', each as it is first declared. No flag can give a chain."""
    found: dict[str, Parameter[Any]] = {}
    for kind in (processor, *processor.methods.values()):
        found |= {n: p for n, p in kind.parameters.items() if n not in found and n != "chains"}
    return found


def _flag_name(parameter: str) -> str:
    return f"--{parameter.replace('_', '-')}"


def run(options: Namespace) -> int:
    processor = _processor(options.command)
    given = {
        name.removeprefix(_PREFIX): value
        for name, value in vars(options).items()
        if name.startswith(_PREFIX)
    }
    removed = given.pop("removed", False)
    output = "stems" if issubclass(processor, Separator) else "take"
    preset = Preset(options.command, [{"processor": processor.__name__} | given], output)
    print_path = getattr(options, "save_noise_print", None)
    midi_path = getattr(options, "write_midi", None)
    plot_path = getattr(options, "azimuth_plot", None)

    def save_products(result: ItemResult) -> None:
        notes = [note for found in result.findings for note in found.get("notes", [])]
        if print_path:
            if result.products.get("noise_print") is None:
                raise TakesmithError(f"{result.id}: no noise to save; mark it with --noise-region")
            save_noise_print(result.products["noise_print"], print_path)
        if midi_path:
            from takesmith.bridge.midi import write_midi

            write_midi(notes, midi_path)
        if plot_path:
            _plot_azimuth(Path(result.id), plot_path, given)
        if getattr(options, "list_notes", False) and not options.json:
            print(*map(_note_line, notes), sep="\n")

    extras = [path for path in (print_path, midi_path, plot_path) if path]
    return run_batch(preset, options, removed=removed, extras=extras, after_item=save_products)


def _processor(command: str) -> type[Processor]:
    processor = find_processor(command)
    assert processor is not None
    return processor


def _flag(parameter: Parameter[Any], processor: type[Processor]) -> dict[str, Any]:
    """Values stay text, for the parameter itself to check."""
    flag: dict[str, Any] = {"dest": _PREFIX + parameter.name, "default": SUPPRESS}
    if parameter.type == "flag":
        flag["action"] = BooleanOptionalAction if parameter.default else "store_true"
    else:
        flag["metavar"] = _METAVARS.get(parameter.type, "TEXT" if parameter.type == "text" else "N")
    if parameter.type == "spans" or getattr(parameter, "kind", "") == "audio":  # may be repeated
        flag["action"] = "append"
    facts = [parameter.allowed(), f"default {parameter.shown_default()}"]
    facts += _other_defaults(parameter, processor)
    if parameter.type in ("flag", "resource", "span", "spans") or parameter.default == "":
        facts = []
    details = f" [{'; '.join(filter(None, facts))}]" if facts else ""
    return flag | {"help": (parameter.help + details).replace("%", "%%")}


def _other_defaults(parameter: Parameter[Any], processor: type[Processor]) -> list[str]:
    methods = defaultdict(list)
    for method, kind in processor.methods.items():
        theirs = kind.parameters.get(parameter.name, parameter)
        if theirs.default != parameter.default:
            methods[theirs.shown_default()].append(method)
    return [f"{default} with {', '.join(names)}" for default, names in methods.items()]


def _plot_azimuth(recording: Path, path: Path, given: dict[str, Any]) -> None:
    """Marks the pan window that the method uses, or ADRess's own if it uses none."""
    separate = takesmith.Separate(
        **{k: given[k] for k in ("method", "position", "width") if k in given}
    )
    adress = separate if hasattr(separate, "width") else takesmith.Adress()
    with replacing(path) as temporary, open_audio(recording, scratch=path.parent) as audio:
        plot = takesmith.Azimuth.of(audio)
        temporary.write_bytes(plot.png(position=adress.position, width=adress.width))


def _note_line(note: dict[str, Any]) -> str:
    action = f"moved {note['shift_cents']:+.1f}" if note["shift_cents"] else note.get("reason", "")
    span = f"{note['start_s']:8.2f} to {note['end_s']:.2f} s"
    return f"{span}  {note['name']:4}{note['cents']:+7.1f} cents  {action}"

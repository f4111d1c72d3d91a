"""The `takesmith` command. Only the chosen command's module is imported."""

import argparse
import gc
import os
import signal
import sys
import tomllib
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import FrameType, ModuleType
from typing import NoReturn

from takesmith import __version__
from takesmith.bridge.help import short_help
from takesmith.bridge.registry import MAIN
from takesmith.errors import TakesmithError, suggestion

# Command: its module in `commands`, and its help. Each module has `add_arguments` and `run`.
COMMANDS = {
    **{name.lower(): ("process", "") for name in MAIN},
    "run": ("run", "Run a named preset, or a chain in a TOML file."),
    "project": ("project", "Add takes or stem tracks to a copy of a REAPER project."),
    "install": ("install", "Add the actions to REAPER, or take them out."),
    "doctor": ("doctor", "Check the installation, and say how to mend it."),
    "check-reaper": ("check_reaper", "Try the actions in a real REAPER, with settings of its own."),
    "serve": ("serve", "Take commands from an OSC control surface."),
    "models": ("models", "List, download, import or remove separation models."),
    "demo": ("demo", "Make a short damaged piece, and restore it."),
    "job": ("job", "Run a job folder, as the REAPER actions do."),
}
FAILED, MISUSED, INTERRUPTED = 1, 2, 130


class UsageError(TakesmithError):
    pass


class Parser(argparse.ArgumentParser):
    _short_help = ""

    def shorten_help(self, *flags: str) -> None:
        """Makes `--help` show only these flags. Call it once they are all added."""
        self._short_help = short_help(self, flags)

    def format_help(self) -> str:
        return self._short_help or super().format_help()

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see `{self.prog} --help`")


class _HelpAll(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        print(argparse.ArgumentParser.format_help(parser), end="")
        parser.exit()


def main(arguments: Sequence[str] | None = None) -> int:
    # Blocks run on threads of our own, and a pool inside each would only fight them.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # `doctor` imports onnxruntime itself
    if arguments is None:
        _prepare_process()
    try:
        return _dispatch(list(sys.argv[1:] if arguments is None else arguments))
    except KeyboardInterrupt:
        complain("stopped; no unfinished file was kept")
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except Exception as error:
        if os.environ.get("TAKESMITH_DEBUG"):
            raise
        from takesmith.bridge.text import explained

        complain(explained(error))
        return MISUSED if isinstance(error, UsageError) else FAILED


def complain(message: object) -> None:
    from takesmith.bridge.text import one_line

    print(f"takesmith: {one_line(message)}", file=sys.stderr)


def command_parser(command: str) -> Parser:
    module = _module(command)
    # An abbreviation that works today would break when a longer option is added.
    parser = Parser(f"takesmith {command}", description=_help(command), allow_abbrev=False)
    parser.set_defaults(command=command)
    help = "show every option and exit"
    parser.add_argument("--help-all", action=_HelpAll, nargs=0, help=help)
    module.add_arguments(parser)
    return parser


def _module(command: str) -> ModuleType:
    return import_module(f"takesmith.bridge.commands.{COMMANDS[command][0]}")


def _dispatch(arguments: list[str]) -> int:
    command = arguments[0] if arguments else "--help"
    if command in ("-h", "--help", "--help-all", "--version"):
        print(f"takesmith {__version__}" if command == "--version" else _overview())
        return 0
    if command not in COMMANDS:
        raise UsageError(f"there is no command {command!r}; {suggestion(command, COMMANDS)}")
    parser = command_parser(command)
    nested = any(action.nargs == argparse.PARSER for action in parser._actions)
    parse = parser.parse_known_args if nested else parser.parse_known_intermixed_args
    options, unknown = (
        parse(arguments[1:]) if "--" not in arguments else parser.parse_known_args(arguments[1:])
    )
    if unknown:
        hint = suggestion(unknown[0].split("=")[0], parser._option_string_actions)
        hint = hint if hint.startswith("did") else f"see `{parser.prog} --help-all`"
        raise UsageError(f"unknown option {unknown[0]}; {hint}")
    return _module(command).run(options) or 0


def _help(command: str) -> str:
    """A processor's command shares its built-in preset's line, so that no class need be loaded."""
    preset = Path(__file__).parent / "builtin_presets" / f"{command}.toml"
    if preset.exists():
        return str(tomllib.loads(preset.read_text("utf-8"))["description"])
    return COMMANDS[command][1]


def _overview() -> str:
    commands = "\n".join(f"  {name:12} {_help(name)}" for name in COMMANDS)
    return (
        "usage: takesmith COMMAND [options]\n\n"
        "Restore, separate and retune recordings. Your own files are never changed.\n\n"
        f"commands:\n{commands}\n\n"
        "examples:\n"
        "  takesmith restore tape.wav --report\n"
        "  takesmith separate song.flac -o stems\n"
        "  takesmith retune guitar.wav --notes 'E2 B2 E3 G3'\n\n"
        "`takesmith COMMAND --help` shows the common options, and `--help-all` every one.\n"
        "`takesmith --version` prints the version."
    )


def _prepare_process() -> None:
    def interrupt(number: int, frame: FrameType | None) -> NoReturn:
        for ending in endings:  # a closing terminal sends two, and tidying up must finish
            signal.signal(ending, lambda number, frame: None)
        raise KeyboardInterrupt

    # SIGBREAK is Windows's. What the caller ignores, as nohup does, stays ignored.
    known = [getattr(signal, name, None) for name in ("SIGTERM", "SIGHUP", "SIGBREAK")]
    endings = [ending for ending in known if ending and signal.getsignal(ending) != signal.SIG_IGN]
    for ending in endings:
        signal.signal(ending, interrupt)
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # under pythonw.exe
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: PTH123, SIM115
        else:
            stream.reconfigure(errors="backslashreplace")
    gc.set_threshold(20_000)  # or it sweeps the libraries again and again while they load
    if sys.platform == "linux":
        _share_one_heap()


def _share_one_heap() -> None:
    """glibc keeps each thread's peak apart, and gives back pages that the next block will need."""
    import ctypes

    trim_threshold, mmap_threshold, arena_max = -1, -3, -8
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        for option in ((arena_max, 1), (mmap_threshold, 32 << 20), (trim_threshold, 128 << 20)):
            set_option(*option)

"""Presets: chains kept as TOML files, ours and the user's."""

import re
import tomllib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from takesmith.boards import Pedalboard
from takesmith.bridge.atomic import explaining, write_text
from takesmith.bridge.folders import presets_folder
from takesmith.bridge.resources import file_names, located
from takesmith.bridge.steps import (
    Settings,
    Step,
    StepError,
    build,
    declared,
    lower_keys,
    normalised,
    separates,
    walk,
    with_settings,
)
from takesmith.bridge.text import read_text
from takesmith.errors import TakesmithError, suggestion
from takesmith.parameters import Resource

VERSION = 1
MOST_BYTES = 1 << 20
OUTPUTS = ("take", "stems")
BUILT_IN = Path(__file__).parent / "builtin_presets"

_KEYS = ("version", "description", "output", "chain")
_WHOLE_LINE_VALUE = r"(?m)^([ \t]*[\w.-]+[ \t]*=[ \t]*){}([ \t]*(?:#.*)?)$"
_DECIMAL_COMMA = re.compile(_WHOLE_LINE_VALUE.format(r"([+-]?\d+,\d+)"))
_CAPITAL_BOOLEAN = re.compile(_WHOLE_LINE_VALUE.format("(True|TRUE|False|FALSE)"))


@dataclass(frozen=True)
class Preset:
    """A chain as plain data. Paths in it count from the folder of its file."""

    name: str
    chain: list[Step]
    output: str = "take"
    description: str = ""
    path: Path | None = None
    text: str = field(default="", repr=False, compare=False)

    @property
    def folder(self) -> Path:
        return self.path.absolute().parent if self.path else Path()

    def with_settings(self, settings: Settings) -> "Preset":
        return replace(self, chain=with_settings(self.chain, settings))

    def ending_in_stems(self) -> "Preset":
        """With a Separate step at the end, unless it has one."""
        last = [] if separates(self.chain) else [{"processor": "Separate"}]
        return replace(self, chain=[*self.chain, *last])

    def board(self) -> Pedalboard:
        """New processors and plugins. Raises, with the line, if a step is wrong."""
        try:
            return build(self.chain, self.folder)
        except StepError as error:
            raise _at_line(error, self.path, self.text) from None

    def files(self) -> list[Path]:
        """The preset's own file, and those that its steps read."""
        entries = _file_entries(self.chain)
        used = [located(n, self.folder) for step, key in entries for n in file_names(step[key])]
        return [*used, self.path] if self.path else used

    def portable_chain(self) -> list[Step]:
        """The chain with whole paths, so that it works from any folder."""
        chain = with_settings(self.chain, {})
        for step, key in _file_entries(chain):
            paths = [str(located(name, self.folder).absolute()) for name in file_names(step[key])]
            step[key] = paths if isinstance(step[key], list) else paths[0]
        return chain


def preset_files() -> dict[str, Path]:
    """Every named preset. One of the user's hides a built-in one of the same name."""
    files: dict[str, Path] = {}
    for folder in (BUILT_IN, presets_folder()):
        for path in sorted(folder.glob("*.[tT][oO][mM][lL]")):
            if not path.name.startswith("."):
                files[path.stem.casefold()] = path
    return {path.stem: path for path in files.values()}


def named_preset(name: str) -> Preset:
    """A preset by its name alone, never by a path."""
    files = preset_files()
    for known, path in files.items():
        if known.casefold() == name.casefold():
            return read_preset(path)
    raise TakesmithError(f"there is no preset {name!r}; {suggestion(name, files)}")


def load_preset(name_or_path: str) -> Preset:
    """A named preset, or a TOML file."""
    path = Path(name_or_path)
    is_named = name_or_path.casefold() in map(str.casefold, preset_files())
    if not is_named and (path.suffix or len(path.parts) > 1 or path.is_file()):
        return read_preset(path)
    return named_preset(name_or_path)


def read_preset(path: Path) -> Preset:
    return parse_preset(read_text(path, most_bytes=MOST_BYTES), path)


def parse_preset(text: str, path: Path) -> Preset:
    """Checks the shape. Parameters are checked by `Preset.board`, which also loads plugins."""
    lenient = _DECIMAL_COMMA.sub(r'\1"\2"\3', text)
    lenient = _CAPITAL_BOOLEAN.sub(lambda m: m[1] + m[2].lower() + m[3], lenient)
    try:
        table = tomllib.loads(lenient)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(error, path, text) from None
    except (RecursionError, ValueError):
        raise TakesmithError(f"{path}: nested too deeply, or holds a huge number") from None
    try:
        return replace(preset_from(table, path.stem), path=path, text=text)
    except StepError as error:
        raise _at_line(error, path, text) from None
    except TakesmithError as error:
        raise TakesmithError(f"{path}: {error}") from None


def preset_from(table: dict[str, Any], name: str) -> Preset:
    """A preset from the table that a TOML file holds."""
    table = lower_keys(table)
    version = table.get("version", VERSION)
    if version not in (VERSION, str(VERSION)):
        message = f"version {version!r} is not one that this Takesmith reads; update Takesmith"
        raise StepError(message, -1, "version")
    for key in table:
        if key not in _KEYS:
            raise StepError(f"unknown key {key!r}; {suggestion(key, _KEYS)}", -1, key)
    output = str(table.get("output", "take")).strip().lower()
    if output not in OUTPUTS:
        raise StepError(f"output cannot be {output!r}; {suggestion(output, OUTPUTS)}", -1, "output")
    if "chain" not in table:
        raise TakesmithError("it has no steps; start each with [[chain]]")
    return Preset(name, normalised(table["chain"]), output, str(table.get("description", "")))


def save_preset(preset: Preset, name: str, *, overwrite: bool = False) -> Path:
    """Stores a preset among the user's, after checking that it builds."""
    import tomli_w

    reserved = re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?", name)
    if reserved or not re.fullmatch(r'(?![. ])[^\x00-\x1f<>:"/\\|?*]{1,60}(?<![. ])', name):
        raise TakesmithError("a preset's name needs 1 to 60 characters, without <>:\"/\\|?*")
    same = [path for known, path in preset_files().items() if known.casefold() == name.casefold()]
    if same and (same[0].parent == BUILT_IN or not overwrite):
        raise TakesmithError(f"there is already a preset {same[0].stem!r}; choose another name")
    preset.board()
    chain = preset.portable_chain()
    for step in list(walk(chain)):
        for key in [key for key, value in step.items() if value is None]:
            del step[key]
    table = {"version": VERSION, "description": preset.description, "output": preset.output}
    path = same[0] if same else presets_folder() / f"{name}.toml"
    with explaining(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, tomli_w.dumps(table | {"chain": chain}))
    return path


def _file_entries(chain: list[Step]) -> list[tuple[Step, str]]:
    return [
        (step, key)
        for step in walk(chain)
        for key, value in step.items()
        if file_names(value)
        and (
            key == "path"
            or key.endswith("_filename")
            or isinstance(declared(step).get(key), Resource)
        )
    ]


def _at_line(error: StepError, path: Path | None, text: str) -> TakesmithError:
    """tomllib keeps no positions, so this finds the step's table and then the key."""
    if path is None or path.parent == BUILT_IN:
        return TakesmithError(str(error))
    code = re.sub(r"(?m)^[ \t]*#.*", "", text)
    steps = [match.start() for match in re.finditer(r"(?i)\bprocessor[\"']?\s*=", code)]
    start = 0
    if 0 <= error.position < len(steps):
        start = max(0, *(code.rfind(opening, 0, steps[error.position]) for opening in ("[[", "{")))
    key = re.escape(error.key).replace("_", "[_-]")
    found = re.compile(rf"(?i)(?<![\w-]){key}[\"']?\s*[=.\]]").search(code, start)
    line = code.count("\n", 0, found.start() if found else start) + 1
    return TakesmithError(f"{path}, line {line}: {error}")


def _syntax_error(error: Exception, path: Path, text: str) -> TakesmithError:
    lines = text.split("\n")
    cause, _, place = str(error).partition(" (at ")
    number = int(match[1]) if (match := re.match(r"line (\d+)", place)) else len(lines)
    line = lines[min(number, len(lines)) - 1].strip()
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        cause = "curly quotes; type straight ones"
    elif re.search("[\u00a0\u200b\u202f\ufeff]", line):
        cause = "an invisible or no-break character; type the line again"
    elif "\\" in line:
        cause = "a backslash inside double quotes; put a Windows path in single quotes"
    elif re.search(r"\d,\d", line):
        cause = "a decimal comma; write a point"
    elif re.search(r"=\s*[A-Za-z]", line):
        cause = "text needs quotes"
    return TakesmithError(f"{path}, line {number}: {cause} ({line[:60]})")

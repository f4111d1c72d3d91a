"""REAPER's project text as a tree that gives back every byte it was read from."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from takesmith.errors import TakesmithError

MAX_BYTES = 256 << 20
MAX_NESTING = 100
INDENT = "  "
_QUOTES = "\"'`"
_BLANKS = " \t\r\n"
_TOKEN = re.compile(r""""([^"\r\n]*)"?|'([^'\r\n]*)'?|`([^`\r\n]*)`?|([^ \t\r\n]+)""")
_KEY = re.compile(r"[ \t]*<?([^ \t\r\n]*)")


@dataclass(eq=False)
class Element:
    """`<KEY ...`, what it holds, and `>`. A line is a string, with its indent and its ending."""

    head: str
    children: list["Node"] = field(default_factory=list)
    tail: str = ""

    def blocks(self, wanted: str) -> list["Element"]:
        return [node for node in self.children if isinstance(node, Element) and key(node) == wanted]

    def values(self, wanted: str) -> list[str]:
        """What follows the key on the first such line; nothing if there is none."""
        for node in self.children:
            if isinstance(node, str) and key(node) == wanted:
                return tokens(node)[1:]
        return []

    def number(self, wanted: str, index: int = 0, *, default: float = 0.0) -> float:
        values = self.values(wanted)
        return to_float(values[index], wanted) if index < len(values) else default

    def name(self) -> str:
        """A name with all three kinds of quote is exact only in a block of its own."""
        for block in self.blocks("NAME"):
            for line in block.children:
                if isinstance(line, str):
                    return line.strip(_BLANKS).removeprefix("|")
        return "".join(self.values("NAME")[:1])

    def set(self, wanted: str, *values: object) -> None:
        """Change the first values of a line, or add the line before any block."""
        for index, node in enumerate(self.children):
            if isinstance(node, str) and key(node) == wanted:
                self.children[index] = with_values(node, *values)
                return
        self.children.insert(0, self.line(wanted, *values))

    def line(self, *words: object) -> str:
        """A line that is laid out to be a child of this block."""
        return _laid_out(self.head, INDENT, " ".join(map(quote, words)))

    def block(self, first: str, *words: object) -> "Element":
        """An empty block that is laid out to be a child of this one."""
        return Element(self.line(f"<{first}", *words), [], self.line(">"))

    def lines(self) -> Iterator[str]:
        yield self.head
        for node in self.children:
            yield from node.lines() if isinstance(node, Element) else (node,)
        yield self.tail

    def text(self) -> str:
        return "".join(self.lines())


Node = str | Element


class Quoted(str):
    """Text that is quoted even if it need not be, as REAPER writes a file's name."""


def read(path: Path) -> Element:
    try:
        if not path.is_file():
            raise TakesmithError("there is no such file; check its name and folder")
        if path.stat().st_size > MAX_BYTES:
            raise TakesmithError(f"it is over {MAX_BYTES >> 20} MiB, the limit for a project")
        return parse(path.read_bytes().decode("utf-8", "surrogateescape"))
    except OSError as error:
        raise TakesmithError(f"{path}: {error.strerror}; check its permissions") from error
    except TakesmithError as error:
        raise TakesmithError(f"{path}: {error}") from error


def parse(text: str) -> Element:
    start = re.match(r"\ufeff?[ \t]*<REAPER_PROJECT\b[^\n]*\n", text)
    if not start and "<REAPER_PROJECT" in text[:80].replace("\0", ""):
        raise TakesmithError(
            "an editor has changed its encoding, line ends or first line; save it as UTF-8 with"
            " CRLF, or use its .rpp-bak backup"
        )
    if not start:
        raise TakesmithError("this is not a REAPER project; give an .rpp file that REAPER saved")
    project = Element(start[0])
    open_blocks = [project]
    for number, found in enumerate(re.compile(r"[^\n]+\n?|\n").finditer(text, start.end()), 2):
        line, first = found[0], found[0].lstrip(_BLANKS)[:1]
        if first == "<":
            if len(open_blocks) == MAX_NESTING:
                raise TakesmithError(
                    f"line {number} is nested deeper than {MAX_NESTING}, the limit"
                )
            block = Element(line)
            open_blocks[-1].children.append(block)
            open_blocks.append(block)
        elif first != ">":
            open_blocks[-1].children.append(line)
        elif len(open_blocks) > 1:
            open_blocks.pop().tail = line
        else:
            project.tail = text[found.start() :]
            return project
    raise TakesmithError(
        f"it is cut short inside a {key(open_blocks[-1])[:40]!r} block; try its .rpp-bak backup"
    )


def key(node: Node) -> str:
    found = _KEY.match(node.head if isinstance(node, Element) else node)
    return found[1] if found else ""


def tokens(line: str) -> list[str]:
    return ["".join(groups) for groups in _TOKEN.findall(line)]


def with_values(line: str, *values: object) -> str:
    """The line with new first values. The rest of it stays as it is."""
    old = list(_TOKEN.finditer(line))[: 1 + len(values)]
    new = "".join(f" {quote(value)}" for value in values)
    return line[: old[0].end()] + new + line[old[-1].end() :]


def rewritten(line: str, *words: object) -> str:
    """Other words, with the indent and the ending of `line`."""
    return _laid_out(line, "", " ".join(map(quote, words)))


def quote(value: object) -> str:
    """One token. Quoting has no escapes, so line breaks and a third kind of quote are replaced."""
    text = f"{value:.15g}" if isinstance(value, float) else re.sub(r"[\r\n\0]", " ", str(value))
    mark = next((mark for mark in _QUOTES if mark not in text), None)
    if re.fullmatch(r"[^ \t\"'`#;][^ \t]*", text) and not (mark and isinstance(value, Quoted)):
        return text
    return mark + text + mark if mark else "`" + text.replace("`", "'") + "`"


def to_float(token: str, meaning: str) -> float:
    try:
        number = float(token)
    except ValueError:
        number = math.nan
    if not abs(number) < 1e12:
        raise TakesmithError(f"its {meaning} line holds {token[:40]!r} where a number belongs")
    return number


def _laid_out(model: str, deeper: str, text: str) -> str:
    indent = model[: len(model) - len(model.lstrip(" \t"))]
    return indent + deeper + text + ("\r\n" if model.endswith("\r\n") else "\n")

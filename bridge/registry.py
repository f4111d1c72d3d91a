"""The exported processors, by name. Importing this loads none of them, nor numpy."""

import inspect
import re
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import takesmith

if TYPE_CHECKING:
    from takesmith.processor import Processor

_EXPORTS = Path(takesmith.__file__).with_suffix(".pyi").read_text("utf-8")
# The first section of the list of exports: the processors with a command, a preset and an action.
MAIN = tuple(re.findall(r"(?m)^from .* as (\w+)$", _EXPORTS.partition("# isort: on")[0]))


def find_processor(name: str) -> "type[Processor] | None":
    """The class of that name in any letter case. Only its own module is imported."""
    for exported in dir(takesmith):
        if exported.lower() == name.lower() and exported[0].isupper():
            found = getattr(takesmith, exported)
            is_processor = isinstance(found, type) and issubclass(found, takesmith.Processor)
            if is_processor and not inspect.isabstract(found):
                return found
    return None


@cache
def processors() -> "dict[str, type[Processor]]":
    """Every processor: the main ones, then the published methods."""
    found = (find_processor(name) for name in (*MAIN, *dir(takesmith)))
    return {processor.__name__: processor for processor in found if processor}

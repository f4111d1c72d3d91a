"""The exported processors, by name."""

from functools import cache

import takesmith
from takesmith.processor import Processor

MAIN = ("Restore", "Denoise", "Declick", "Dehum", "Declip", "Separate", "Retune")


def find_processor(name: str) -> type[Processor] | None:
    """The class of that name in any letter case. Only its own module is imported."""
    for exported in dir(takesmith):
        if exported.lower() == name.lower() and exported[0].isupper():
            found = getattr(takesmith, exported)
            if isinstance(found, type) and issubclass(found, Processor) and found is not Processor:
                return found
    return None


@cache
def processors() -> dict[str, type[Processor]]:
    """Every processor: the main ones, then the published methods."""
    found = (find_processor(name) for name in (*MAIN, *dir(takesmith)))
    return {processor.__name__: processor for processor in found if processor}

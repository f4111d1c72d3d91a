"""Steps that name times in the recording: a span, a score or a guide."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from takesmith.bridge.resources import load_resource
from takesmith.bridge.steps.chain import Step, declared, walk
from takesmith.parameters import Parameter, Resource, Span, Spans

_SURROUNDINGS_S = 1.0  # a stretch is rebuilt from what lies round it


def is_timed(chain: list[Step]) -> bool:
    return any(_timed(chain))


def spans(chain: list[Step]) -> list[tuple[float, float]]:
    """The stretches that steps name, such as a noise region."""
    named = (p.check(step[p.name]) for step, p in _timed(chain) if isinstance(p, Span))
    listed = (p.check(step[p.name]) for step, p in _timed(chain) if isinstance(p, Spans))
    widened = [
        (max(start - _SURROUNDINGS_S, 0), end + _SURROUNDINGS_S)
        for stretches in listed
        for start, end in stretches
    ]
    return [*filter(None, named), *widened]


def retime(chain: list[Step], folder: Path, start_s: float, origin_s: float) -> None:
    """Makes spans count from an excerpt's `start_s`, and scores and guides from `origin_s`."""
    for step, parameter in _timed(chain):
        value = step[parameter.name]
        if isinstance(parameter, Resource):
            step[parameter.name] = load_resource(parameter, value, folder).shifted(-origin_s)
        elif isinstance(parameter, Spans):
            step[parameter.name] = [[a - start_s, b - start_s] for a, b in parameter.check(value)]
        else:
            step[parameter.name] = [max(time - start_s, 0) for time in parameter.check(value)]


def _timed(chain: list[Step]) -> Iterator[tuple[Step, Parameter[Any]]]:
    for step in walk(chain):
        for key, parameter in declared(step).items():
            if step.get(key) and parameter.names_times:
                yield step, parameter

"""What the processors that compare recordings share."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from takesmith.arrays import as_source
from takesmith.errors import ParameterError, suggestion
from takesmith.group import Group, Joins, Member, require_few
from takesmith.parameters import Resource
from takesmith.processor import Processor
from takesmith.source import ArraySource, Source
from takesmith.task import Plan, Task


class Recordings(tuple[Member, ...]):
    """Guides. One whose rate is 0 has that of the audio that it guides."""

    def shifted(self, seconds: float) -> "Recordings":
        return Recordings(replace(each, start_s=each.start_s + seconds) for each in self)

    def at(self, sample_rate: float) -> Iterator[Member]:
        for each in self:
            if isinstance(source := each.source, ArraySource) and not source.sample_rate:
                each = replace(each, source=ArraySource(source.audio, sample_rate))
            yield each

    def __repr__(self) -> str:
        return f"<{', '.join(each.name for each in self)}>"


class Guides(Resource[Recordings]):
    """An array, an (array, sample_rate) pair, a source, or a list of those. Presets name files."""

    def __init__(self, *, help: str) -> None:
        super().__init__("audio", Recordings, help=help)

    def _convert(self, value: Any) -> Recordings:
        if isinstance(value, Recordings):
            return value
        is_pair = isinstance(value, tuple) and len(value) == 2 and np.isscalar(value[1])
        given = value if isinstance(value, list | tuple) and not is_pair else [value]
        names = [f"guide {n + 1}" for n in range(len(given))] if len(given) > 1 else ["the guide"]
        return Recordings(
            Member(self._source(each), name, is_guide=True)
            for each, name in zip(given, names, strict=False)
        )

    def _source(self, given: Any) -> Source:
        audio, rate = given if isinstance(given, tuple) and len(given) == 2 else (given, None)
        if not isinstance(audio, np.ndarray | Source):
            raise self.refuse(given, "an array, or an array and its sample rate")
        source = as_source(audio, rate or 44100)
        source.sample_rate *= isinstance(audio, Source) or rate is not None
        return source


def named(lead: str, members: Sequence[Member]) -> list[Member]:
    """Those with the `lead`'s name, in any letter case. None if it is empty."""
    name = lead.strip().casefold()
    found = [each for each in members if each.name.strip().casefold() == name != ""]
    if name and not found:
        hint = suggestion(lead, [member.name for member in members])
        raise ParameterError(f"lead {lead!r} is not among the recordings; {hint}")
    return found


class Guided(Processor):
    """Works on a group, or on one recording with a `guide`."""

    joins = Joins.ALL
    guide = Guides(help="A recording to listen to, which starts with the input and never changes.")

    def study(self, source: Source, task: Task) -> Plan:
        return self.study_group(Group([Member(source)]), task)[0]

    def study_group(self, group: Group, task: Task) -> list[Plan]:
        guides = self.guide.at(group.changed[0].source.sample_rate) if self.guide else ()
        group = Group([*group.members, *(each for each in guides if each.source.frames)])
        require_few(len(group.members))
        group.require_company(type(self).__name__)
        return self._compare(group, task)

    @abstractmethod
    def _compare(self, group: Group, task: Task) -> list[Plan]:
        """A plan for each member that is to be changed."""

"""From the parts that a method finds to the stems that were asked for."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from takesmith.errors import ParameterError
from takesmith.parameters import Names
from takesmith.separation.median_split import MedianSplit
from takesmith.separation.separator import Separator
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

VOICE_AND_REST = ("vocals", "accompaniment")
THREE_STEMS = ("vocals", "percussive", "harmonic")
NO_VOICE = ("percussive", "harmonic")
FOUR_STEMS = ("vocals", "drums", "bass", "other")

_PITCHED = {"harmonic", "bass", "other"}
_MADE_OF = {
    "accompaniment": {"accompaniment", "percussive", "drums", *_PITCHED},
    "percussive": {"percussive", "drums"},
    "harmonic": _PITCHED,
}


def stems_parameter(default: tuple[str, ...] = VOICE_AND_REST) -> Names:
    choices = ("vocals", "accompaniment", "harmonic", "percussive", "drums", "bass", "other")
    return Names(default, choices, help="The stems to make. Together they are the whole mix.")


class Method(Separator):
    """One way of separating. It finds `parts`, and gives any set of stems that they can make.

    Where a method cannot tell drums from the rest, the median split does that afterwards.
    """

    parts: ClassVar[tuple[str, ...]] = VOICE_AND_REST
    _applied_around_stages = ("amount", "stems")

    stems = stems_parameter()

    @abstractmethod
    def study_parts(self, source: Source, task: Task) -> Plan:
        """A plan that renders (parts, channels, frames) without the last part, the remainder."""

    def stem_names(self) -> tuple[str, ...]:
        offered = [VOICE_AND_REST, THREE_STEMS, NO_VOICE] if "vocals" in self.parts else []
        offered += [] if self.parts in offered else [self.parts]
        if set(self.stems) not in map(set, offered):
            sets = " or ".join(",".join(names) for names in offered)
            hint = "; drums, bass and other need the bundled model, or the method htdemucs"
            raise ParameterError(
                f"stems {','.join(self.stems)} do not make up a mix with this method; "
                f"ask for {sets}{hint if {'drums', 'bass', 'other'} & set(self.stems) else ''}"
            )
        return (*self.intermediate_names(), *self.stems)

    def study_stems(self, source: Source, task: Task) -> Plan:
        names, parts = self.stem_names()[len(self.intermediate_names()) :], self.parts
        if "percussive" in names and "accompaniment" in parts:
            plan = _with_median_split(self.voice(source, task.portion(0.7)), source)
            parts = THREE_STEMS
        else:
            plan = self.study_parts(source, task)
        voiceless = {"harmonic": {"vocals", *_PITCHED}} if "vocals" not in names else {}
        members = [(_MADE_OF | voiceless).get(name, {name}) for name in names]
        estimate = plan.render
        assert estimate is not None

        def render(block: Audio, start: int) -> np.ndarray:
            leading = estimate(block, start)
            found = dict(zip(parts, [*leading, block - leading.sum(axis=0)], strict=True))
            return np.stack([sum(found[p] for p in parts if p in group) for group in members[:-1]])

        summary = f"Split into {', '.join(names)}."
        return replace(plan, render=render, findings={"summary": summary} | plan.findings)

    def voice(self, source: Source, task: Task) -> Source:
        """The vocals alone, spooled, for a further stage to work on."""
        blocks = task.render(self.study_parts(source, task), source)
        return task.spool((parts[0] for parts in blocks), source.sample_rate, source.channels)


def _with_median_split(voice: Source, mix: Source) -> Plan:
    split = MedianSplit(mix.sample_rate)

    def render(block: Audio, start: int) -> np.ndarray:
        vocals = voice.read(start, start + block.shape[-1])
        return np.stack([vocals, split.percussive(block - vocals)])

    return split.plan(render)

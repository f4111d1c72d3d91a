"""What every processor shares: pedalboard's calling convention and the promises."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from takesmith import summary
from takesmith.arrays import checked, is_group, process_group
from takesmith.errors import ParameterError, StreamingError
from takesmith.findings import listed
from takesmith.group import Group, Joins, Member
from takesmith.live import Live, Sliding
from takesmith.parameters import Flag, Number, Parameter, unknown_parameter
from takesmith.pieces import Pieces
from takesmith.source import Audio, Scaled, Source, amplified
from takesmith.task import Outcome, Plan, Task, rendered

LOUDEST_SAFE = 2.0**16  # above this, powers of a spectrum may overflow float32

P = TypeVar("P", bound="Processor")


class Processor(ABC):
    """Studies a whole recording, then renders it in blocks.

    A subclass declares its parameters as class attributes and implements `study`, which is
    only given finite audio of at least one frame.
    """

    # For a main processor: the parameters that its command's `--help` shows. None means all.
    common: ClassVar[tuple[str, ...] | None] = None
    # A method that is kept as it was published. Menus set those apart.
    published: ClassVar[bool] = False
    joins: ClassVar[Joins] = Joins.NONE  # anything else needs `study_group`
    # For a `MultiMethod`: the class behind each method.
    methods: ClassVar[Mapping[str, type["Processor"]]] = {}
    # For a processor made of others: their classes. It takes on the parameters that they declare.
    stages: ClassVar[tuple[type["Processor"], ...]] = ()
    _applied_around_stages: ClassVar[tuple[str, ...]] = ("amount", "removed")
    # With `reset=False`: how much of what came before it gets to study.
    memory_s: ClassVar[float] = 10.0
    _pieces: Pieces | None = None
    is_effect = True
    is_instrument = False

    amount = Number(1.0, 0, 1, help="How much of the change to apply; 0 leaves the audio as it is.")
    parameters: ClassVar[Mapping[str, Parameter[Any]]] = {"amount": amount}

    def __init_subclass__(cls) -> None:
        for stage in cls.stages:
            for name, parameter in stage.parameters.items():
                if not hasattr(cls, name):
                    setattr(cls, name, parameter)
        bases = [base for kind in (*cls.stages, cls) for base in reversed(kind.__mro__)]
        names = dict.fromkeys(name for base in bases for name in vars(base))
        declared = {name: getattr(cls, name, None) for name in names}
        cls.parameters = {n: p for n, p in declared.items() if isinstance(p, Parameter)}
        keyword = inspect.Parameter.KEYWORD_ONLY
        cls.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [inspect.Parameter(n, keyword, default=p.default) for n, p in cls.parameters.items()]
        )

    @classmethod
    def parameters_for(cls, settings: Mapping[str, Any]) -> Mapping[str, Parameter[Any]]:
        """The parameters that there are, given these settings. Only a `method` changes them."""
        return cls.parameters

    @classmethod
    def refuse_setting(cls, name: str, settings: Mapping[str, Any]) -> ParameterError:
        """The error for a name that is not among `parameters_for(settings)`."""
        return unknown_parameter(cls.__name__, name, cls.parameters_for(settings))

    def __init__(self, **settings: Any) -> None:
        self._outcomes: list[Outcome] = []
        for name, value in settings.items():
            if name not in self.parameters_for(vars(self)):
                raise self.refuse_setting(name, vars(self))
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and not hasattr(type(self), name):
            of_method = self.parameters_for(vars(self)).get(name)
            if of_method is None:
                raise self.refuse_setting(name, vars(self))
            value = of_method.check(value)
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self.given().items())
        return f"{type(self).__name__}({settings})"

    @property
    def findings(self) -> dict[str, Any]:
        """What the last call found in its input, such as the noise level or the notes.

        After a group, `members` holds that for each recording.
        """
        each = [summary.with_left(outcome.findings) for outcome in self._outcomes]
        if not each or self._outcomes[-1].member is None:
            return each[-1] if each else {}
        pairs = zip(self._outcomes, each, strict=True)
        said = [f"{one.member}: {found['summary']}" for one, found in pairs if "summary" in found]
        return {"summary": "\n".join(said), "members": each}

    def given(self) -> dict[str, Any]:
        """The parameters that have been set."""
        kinds = (type(self), *self.methods.values())
        names = (name for kind in kinds for name in kind.parameters)
        return {name: vars(self)[name] for name in names if name in vars(self)}

    def delegate(self, kind: type[P]) -> P:
        """A `kind` to do this processor's job, with each given setting that it has a name for.

        Call only its `study`: this processor applies `amount` and `removed` to the result.
        """
        given = self.given()
        return kind(**{name: given[name] for name in kind.parameters_for(given) if name in given})

    def stage(self, kind: type[P], **settings: Any) -> P:
        """A `kind` to do part of the job, with each given setting whose declaration they share.

        So two stages may each have a `model`, and neither is handed the other's.
        """
        shared = {
            name: value
            for name, value in self.given().items()
            if name in kind.parameters
            and kind.parameters[name] is self.parameters.get(name)
            and name not in self._applied_around_stages
        }
        return kind(**shared | settings)

    @abstractmethod
    def study(self, source: Source, task: Task) -> Plan:
        """Looks at as much of the input as it needs, and says how to render it."""

    def study_group(self, group: Group, task: Task) -> list[Plan]:
        """For a processor that `joins` recordings: a plan for each that is to be changed."""
        raise NotImplementedError

    def stream(self, source: Source, task: Task) -> Iterator[Audio]:
        """The processed audio, block by block."""
        return self._stream(source, task, None)

    def stream_group(self, group: Group, task: Task) -> list[Iterator[Audio]]:
        """That of each member that is to be changed. Read them one after another."""
        self._outcomes, members = [], group.changed
        plans = self._group_plans(group, task) if self.joins and self.amount else {}
        tasks = [each.task(task, 1 / (len(members) - n)) for n, each in enumerate(members)]
        return [
            self._stream(each.source, its, plans[each])
            if each in plans
            else self.stream(each.source, its)
            for each, its in zip(members, tasks, strict=True)
        ]

    def _group_plans(self, group: Group, task: Task) -> dict[Member, Plan]:
        working = {
            replace(each, source=self._working(each.source)[0]): each
            for each in group.members
            if each.source.frames
        }
        if all(each.is_guide for each in working):
            return {}
        task = task.portion(0.75, type(self).__name__)
        parts = Group(list(working)).clusters(self.joins, task.portion(0.05))
        # One that is alone, but not at the clock's start, still has settings that count from there.
        parts = [
            p for p in parts if p.members[1:] or p.members[0].start_s or self.joins == Joins.ALL
        ]
        plans = {}
        for number, part in enumerate(parts):
            made = self.study_group(part, task.portion(1 / (len(parts) - number)))
            for member, plan in zip(part.changed, made, strict=True):
                plan.findings["together"] = [m.name for m in part.members if m is not member]
                plans[working[member]] = plan
        return plans

    def _stream(self, source: Source, task: Task, plan: Plan | None) -> Iterator[Audio]:
        task = task.portion(1, type(self).__name__)
        working, gain = self._working(source)
        plan = plan or (self.study(working, task) if source.frames and self.amount else Plan())
        if plan.edits and not (getattr(self, "as_edits", False) and plan.edits.kinds <= task.edits):
            if plan.render:
                blocks = task.render(plan, working, share=0.5)
                working = task.spool(blocks, source.sample_rate, source.channels)
            said: Any = {"findings": plan.findings, "products": plan.products, "found": plan.found}
            plan = Plan.reading(plan.edits.applied(working), **said)
        self._record(plan, task)
        start = 0
        for block in task.render(plan, working if plan.render else source):
            if plan.render:
                block = amplified(block, 1 / gain)
            yield self._finish(block, source, start)
            start += block.shape[-1]

    def process(
        self,
        input_array: ArrayLike,
        sample_rate: float,
        buffer_size: int = 8192,
        reset: bool = True,
    ) -> np.ndarray:
        """Processes a whole recording: (frames,), (channels, frames) or (frames, channels).

        Returns float32 of the same shape. `buffer_size` has no effect on the result. With
        `reset=False` it takes the next piece, and returns what is ready: all but 3 s at most.
        A list of arrays is a group of microphones on one performance, and gives a list.
        """
        if reset and is_group(input_array):
            return process_group(self.stream_group, input_array, sample_rate)
        if not reset:
            self.check_for_pieces()
            self._pieces = self._pieces or Pieces(input_array, sample_rate, self._sliding)
            return self._pieces.layout(self._pieces.feed(input_array, sample_rate))
        source, layout = checked(input_array, sample_rate)
        self._pieces = None
        return layout(rendered(self, source))

    __call__ = process

    def flush(self) -> np.ndarray:
        """Ends a recording that came in pieces, and returns what was held back of it."""
        pieces, self._pieces = self._pieces, None
        return pieces.layout(pieces.rest()) if pieces else np.zeros(0, np.float32)

    def reset(self) -> None:
        """Forgets the last findings, and any pieces that were held back."""
        self._outcomes, self._pieces = [], None

    def check_for_pieces(self) -> None:
        """Raises if a setting names a time, which a stretch of the recording knows nothing of."""
        for name, parameter in self.parameters_for(vars(self)).items():
            if vars(self).get(name) and parameter.names_times:
                raise StreamingError(
                    f"{type(self).__name__}'s {name} names times in the whole recording, so it "
                    "cannot take that in pieces (reset=False); pass it whole, or leave that out"
                )

    def _sliding(self, sample_rate: float, channels: int) -> Live:
        return Sliding(partial(rendered, self), sample_rate, channels, memory_s=self.memory_s)

    def _record(self, plan: Plan, task: Task) -> None:
        if plan.found is not None:
            said = summary.done(plan.found) or "Changed nothing." * bool(plan.found)
            plan.findings |= listed(plan.found) | ({"summary": said} if said else {})
        if also := plan.findings.pop("also", ""):
            plan.findings["summary"] = f"{plan.findings.get('summary', '')} {also}".strip()
        if (others := plan.findings.get("together")) and self.joins != Joins.ALL:
            together = f"Processed together with {summary.listing(others)}."
            plan.findings["summary"] = f"{plan.findings.get('summary', '')} {together}".strip()
        needless = plan.found is not None and not plan.render
        name = type(self).__name__
        outcome = Outcome(name, plan.findings, plan.products, needless, plan.edits, task.member)
        self._outcomes = [*self._outcomes * (task.member is not None), outcome]
        task.outcomes.append(outcome)

    def _finish(self, block: Audio, source: Source, start: int) -> Audio:
        if self.amount in (0, 1):
            return block
        return blend(source.read(start, start + block.shape[-1]), block, self.amount)

    @staticmethod
    def _working(source: Source) -> tuple[Source, float]:
        """With a power of two, which loses nothing, that brings huge samples down to full scale."""
        if (ceiling := source.ceiling()) <= LOUDEST_SAFE:
            return source, 1.0
        gain = 2.0 ** -math.ceil(math.log2(ceiling))
        return Scaled(source, gain), gain


class Restorer(Processor):
    """A processor that takes something out, and can play that alone."""

    removed = Flag(False, help="Output only what was removed.")

    def _stream(self, source: Source, task: Task, plan: Plan | None) -> Iterator[Audio]:
        peak, task = 0.0, replace(task, edits=frozenset()) if self.removed else task
        for block in super()._stream(source, task, plan):
            peak = max(peak, float(block.max()), -float(block.min()))
            yield block
        if peak > 1 and peak > source.ceiling():
            findings, over_db = task.outcomes[-1].findings, round(20 * math.log10(peak), 2)
            findings["over_full_scale_db"] = over_db
            over = f"The result peaks {over_db:g} dB over full scale."
            findings["summary"] = f"{findings.get('summary', '')} {over}".strip()

    def _finish(self, block: Audio, source: Source, start: int) -> Audio:
        kept = super()._finish(block, source, start)
        return (
            difference(source.read(start, start + kept.shape[-1]), kept) if self.removed else kept
        )


def blend(dry: Audio, wet: Audio, amount: float | np.ndarray) -> Audio:
    """Part of the way from `dry` to `wet`. Samples that are the same in both stay exact."""
    return (dry + amount * np.subtract(wet, dry, dtype=np.float64)).astype(np.float32)


def difference(whole: Audio, part: Audio) -> Audio:
    """`whole` without `part`, kept finite."""
    largest = np.finfo(np.float32).max
    with np.errstate(over="ignore"):
        return np.clip(whole - part, -largest, largest)

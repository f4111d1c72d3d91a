"""The shared runner: blocks, threads, progress, cancellation and storage between stages."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeVar

from takesmith.dsp.blocks import ordered_map, round_up, thread_count
from takesmith.edits import Edits
from takesmith.errors import Cancelled
from takesmith.findings import Finding
from takesmith.source import BLOCK_FRAMES, Audio, Source, in_memory

T = TypeVar("T")
R = TypeVar("R")

Spool = Callable[[Iterable[Audio], float, int], Source]


class Streams(Protocol):
    def stream(self, source: Source, task: "Task") -> Iterator[Audio]: ...


@dataclass
class Plan:
    """What a processor decided after studying its input.

    `render(block, start)` gets frames from `start` on, with `context` extra at each end, and
    returns as many. It runs on several threads, in any order. `start`, the context and the
    length are multiples of `align`, so STFT frames fall in the same places in every block.
    Without a `render`, the input passes unchanged.
    """

    render: Callable[[Audio, int], Audio] | None = None
    context: int = 0
    align: int = 1
    block: int = BLOCK_FRAMES
    findings: dict[str, Any] = field(default_factory=dict)  # for the user: JSON values only
    products: dict[str, Any] = field(default_factory=dict)  # objects to keep, like a noise print
    # A restorer's typed findings. If any was mended, they give the summary too.
    found: list[Finding] | None = None
    edits: Edits | None = None  # to be made after `render`, by REAPER if it can

    @classmethod
    def reading(cls, result: Source, **details: Any) -> "Plan":
        """The plan of a processor whose study has already made its result."""
        return cls(lambda block, start: result.read(start, start + block.shape[-1]), **details)


@dataclass
class Outcome:
    """What one processor found. A `summary` in the findings is one line for the user."""

    processor: str
    findings: dict[str, Any]
    products: dict[str, Any]
    needless: bool = False  # a restorer looked, and had nothing to mend
    edits: Edits | None = None  # that are still to be made
    member: str | None = None  # its recording's name, if that was one of a group


@dataclass
class Task:
    """One run's surroundings. The defaults keep audio in memory and report nothing."""

    on_progress: Callable[[float, str], None] = lambda share, label: None
    cancelled: Callable[[], bool] = lambda: False
    spool: Spool = in_memory
    threads: int = field(default_factory=thread_count)
    outcomes: list[Outcome] = field(default_factory=list)
    marked: bool = False  # the user has pointed out where the damage is
    edits: frozenset[str] = frozenset()  # the kinds that may be left for REAPER to make
    others: Sequence[Source] = ()  # microphones on the same performance, frame for frame
    member: str | None = None
    label: str = ""
    _start: float = 0.0
    _end: float = 1.0

    def portion(self, share: float, label: str = "") -> "Task":
        """A task for the next `share` of what is left of this one's progress bar."""
        start = self._start
        self._start += share * (self._end - start)
        return replace(self, label=label or self.label, _start=start, _end=self._start)

    def advance(self, done: float) -> None:
        """Reports progress from 0 to 1, and raises Cancelled if the user has asked to stop."""
        if self.cancelled():
            raise Cancelled
        self.on_progress(self._start + done * (self._end - self._start), self.label)

    def map(
        self, work: Callable[[T], R], items: Sequence[T], *, share: float = 0.25
    ) -> Iterator[R]:
        """`work(item)` for each item, on threads, in order."""
        part = self.portion(share)
        part.advance(0)
        threads = min(self.threads, len(items))
        for done, result in enumerate(ordered_map(work, items, threads=threads), 1):
            part.advance(done / len(items))
            yield result

    def scan(
        self,
        source: Source,
        work: Callable[[Audio, int], R],
        *,
        block: int = BLOCK_FRAMES,
        context: int = 0,
        align: int = 1,
        share: float = 0.25,
    ) -> Iterator[R]:
        """`work(block, start)` over the whole source, with blocks cut as `Plan` describes."""
        block, context = round_up(block, align), round_up(context, align)
        end = round_up(source.frames, align)

        def visit(first: int) -> R:
            start = first - context
            return work(source.read(start, min(first + block, end) + context), start)

        return self.map(visit, range(0, source.frames, block), share=share)

    def render(self, plan: Plan, source: Source, *, share: float = 1.0) -> Iterator[Audio]:
        """The plan's output in order, without its context."""
        context = round_up(plan.context, plan.align)

        def trimmed(block: Audio, start: int) -> Audio:
            result = plan.render(block, start) if plan.render else block
            if result.shape[-1] != block.shape[-1]:
                raise RuntimeError(f"{self.label} rendered {result.shape} from {block.shape}")
            stop = min(block.shape[-1] - context, source.frames - start)
            return result[..., context:stop].astype("float32", copy=False)

        return self.scan(
            source, trimmed, block=plan.block, context=context, align=plan.align, share=share
        )

    def apply(self, processor: Streams, source: Source, *, share: float = 0.4) -> Source:
        """Runs a processor and spools its output, so that the next stage can study it."""
        blocks = processor.stream(source, replace(self.portion(share), edits=frozenset()))
        return self.spool(blocks, source.sample_rate, source.channels)


def rendered(processor: Streams, source: Source) -> Audio:
    """The whole result, in memory."""
    result = in_memory(processor.stream(source, Task()), source.sample_rate, source.channels)
    return result.read(0, result.frames)

"""Drop-ins for pedalboard's containers that hold our processors as well as its plugins."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, MutableSequence, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from takesmith.arrays import checked, is_group, process_group
from takesmith.errors import TakesmithError
from takesmith.group import Group
from takesmith.live import Live, Sliding, in_series, piece_by_piece, summed
from takesmith.native import Native, Piecewise, exclusively
from takesmith.pieces import Pieces
from takesmith.processor import Processor
from takesmith.source import Audio, Scaled, Source, in_memory
from takesmith.task import Streams, Task, rendered

Plugin = Any  # a Processor, one of these boards, any pedalboard.Plugin, or None for the dry sound


class Board(MutableSequence[Plugin]):
    """A list of plugins that is itself a plugin."""

    is_effect = True
    is_instrument = False

    def __init__(self, plugins: Iterable[Plugin] | None = None) -> None:
        self._plugins = [self._admit(plugin) for plugin in plugins or ()]
        self._pieces: Pieces | None = None
        self._wiring: list[tuple[Plugin, int]] = []

    def __len__(self) -> int:
        return len(self._plugins)

    def __getitem__(self, index: Any) -> Any:
        return self._plugins[index]

    def __setitem__(self, index: Any, plugin: Any) -> None:
        several = isinstance(index, slice)
        self._plugins[index] = list(map(self._admit, plugin)) if several else self._admit(plugin)

    def __delitem__(self, index: Any) -> None:
        del self._plugins[index]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._plugins})"

    def insert(self, index: int, plugin: Plugin) -> None:
        self._plugins.insert(index, self._admit(plugin))

    def process(
        self,
        input_array: ArrayLike,
        sample_rate: float,
        buffer_size: int = 8192,
        reset: bool = True,
    ) -> np.ndarray:
        """Processes audio as pedalboard does. With `reset=False` the result trails the input."""
        if not reset:
            return self._feed(input_array, sample_rate, buffer_size)
        self._pieces = None
        if is_group(input_array):
            return process_group(self.stream_group, input_array, sample_rate)
        if not self._processors() and not any(map(_is_mix, _walk(self))):
            import pedalboard

            with exclusively(effects := list(self.leaves())):
                board: Any = pedalboard.Pedalboard(effects)
                return board.process(input_array, sample_rate, buffer_size)
        source, layout = checked(input_array, sample_rate)
        result = in_memory(self.stream(source, Task(), buffer_size), sample_rate, source.channels)
        return layout(result.read(0, result.frames))

    __call__ = process

    def flush(self) -> np.ndarray:
        """Ends a recording that came in pieces, and returns what was held back of it."""
        with exclusively(self.leaves()):
            pieces, self._pieces = self._pieces, None
            rest = pieces.layout(pieces.rest()) if pieces else np.zeros(0, np.float32)
            for plugin in self.leaves():
                if not isinstance(plugin, Processor):
                    plugin.reset()
            return rest

    def reset(self) -> None:
        with exclusively(self.leaves()):
            self._pieces = None
            for plugin in self:
                if plugin is not None:
                    plugin.reset()

    def leaves(self) -> Iterator[Plugin]:
        """Every plugin, through nested boards."""
        return (plugin for plugin in _walk(self) if plugin is not None and not _is_board(plugin))

    @abstractmethod
    def stream(self, source: Source, task: Task, buffer_size: int = 8192) -> Iterator[Audio]:
        """The processed audio, block by block."""

    @abstractmethod
    def stream_group(self, group: Group, task: Task) -> list[Iterator[Audio]]:
        """That of each member that is to be changed. Read them one after another."""

    def _stages(self, buffer_size: int) -> list[Streams]:
        return [_stage(plugin, buffer_size) for plugin in self]

    def _processors(self) -> list[Processor]:
        return [plugin for plugin in self.leaves() if isinstance(plugin, Processor)]

    def _feed(self, input_array: ArrayLike, sample_rate: float, buffer_size: int) -> np.ndarray:
        effects = [plugin for plugin in self.leaves() if not isinstance(plugin, Processor)]
        if len(set(effects)) < len(effects):
            raise TakesmithError("with reset=False, a plugin can be in only one place on a board")
        for processor in self._processors():
            processor.check_for_pieces()
        wiring = [(p, len(p) if _is_board(p) else 0) for top in self for p in _walk(top)]
        with exclusively(self.leaves()):
            pieces, held = self._pieces, []
            if (
                pieces
                and not self._processors()
                and pieces.audio_of(input_array, sample_rate) is None
            ):
                pieces = None  # pedalboard, too, starts again at another rate
            if pieces and wiring != self._wiring:  # nothing that the old stages hold is lost
                held.append(pieces.rest())
                pieces = None
            start = partial(_live_stage, self, buffer_size=buffer_size)
            self._pieces = pieces = pieces or Pieces(input_array, sample_rate, start)
            self._wiring = wiring
            return pieces.layout(np.hstack([*held, pieces.feed(input_array, sample_rate)]))

    def _admit(self, plugin: Plugin) -> Plugin:
        if isinstance(plugin, Board) and plugin._holds(self):
            raise TakesmithError("a board cannot hold itself")
        if plugin is None or isinstance(plugin, Processor | Board):
            return plugin
        import pedalboard

        if not isinstance(plugin, pedalboard.Plugin):
            raise TypeError(f"a board holds processors, plugins and boards, not {plugin!r}")
        if not plugin.is_effect:
            raise TakesmithError(f"{plugin!r} is an instrument; a board holds only effects")
        return plugin

    def _holds(self, board: "Board") -> bool:
        return self is board or any(isinstance(p, Board) and p._holds(board) for p in self)


class Pedalboard(Board):
    """Plugins in series. Each processor studies the audio as it reaches it.

    >>> import numpy as np
    >>> from pedalboard import Gain
    >>> from takesmith import Denoise
    >>> Pedalboard([Denoise(), Gain(-3)])(np.zeros((2, 4410)), 44100).shape
    (2, 4410)
    """

    def stream(self, source: Source, task: Task, buffer_size: int = 8192) -> Iterator[Audio]:
        stages = self._stages(buffer_size)
        for index, stage in enumerate(stages[:-1]):
            source = task.apply(stage, source, share=1 / (len(stages) - index))
        yield from stages[-1].stream(source, task) if stages else source.blocks()

    def stream_group(self, group: Group, task: Task) -> list[Iterator[Audio]]:
        return through([self] * len(group.changed), group, task)


class Mix(Board):
    """Plugins side by side, summed.

    >>> import numpy as np
    >>> from pedalboard import Gain, Invert
    >>> float(Mix([Gain(0), Invert()])(np.ones(64), 44100).max())
    0.0
    """

    def stream(self, source: Source, task: Task, buffer_size: int = 8192) -> Iterator[Audio]:
        stages = self._stages(buffer_size)
        branches = [
            task.apply(stage, source, share=1 / (len(stages) - index)).blocks()
            for index, stage in enumerate(stages)
        ]
        for blocks in zip(*branches or [Scaled(source, 0).blocks()], strict=True):
            yield np.sum(blocks, axis=0)

    def stream_group(self, group: Group, task: Task) -> list[Iterator[Audio]]:
        count, stages = len(group.changed), self._stages(8192)
        branches = [
            _applied([stage] * count, group, task.portion(1 / (len(stages) - index))).changed
            for index, stage in enumerate(stages)
        ]
        silent = [replace(each, source=Scaled(each.source, 0)) for each in group.changed]
        return [
            (np.sum(blocks, 0) for blocks in zip(*(m.source.blocks() for m in alike), strict=True))
            for alike in zip(silent, *branches, strict=True)
        ]


def through(boards: Sequence[Pedalboard], group: Group, task: Task) -> list[Iterator[Audio]]:
    """Each member goes through a board of its own. A step that joins them is the first board's."""
    steps = list(zip(*(board._stages(8192) for board in boards), strict=True))
    for index, stages in enumerate(steps[:-1]):
        group = _applied(stages, group, task.portion(1 / (len(steps) - index)))
    if not steps:
        return [iter(member.source.blocks()) for member in group.changed]
    return _streams(steps[-1], group, task)


def _streams(stages: Sequence[Streams], group: Group, task: Task) -> list[Iterator[Audio]]:
    first, members = stages[0], group.changed
    if isinstance(first, Processor | Board):
        leaves = first._processors() if isinstance(first, Board) else [first]
        if any(leaf.joins for leaf in leaves) or all(stage is first for stage in stages):
            return first.stream_group(group, task)
    return [
        stage.stream(member.source, member.task(task, 1 / (len(members) - index)))
        for index, (stage, member) in enumerate(zip(stages, members, strict=True))
    ]


def _applied(stages: Sequence[Streams], group: Group, task: Task) -> Group:
    """With each result spooled, so that the next step can study it."""
    as_audio = Group([replace(member, edits=frozenset()) for member in group.members])
    results = zip(group.changed, _streams(stages, as_audio, task), strict=True)
    changed = [
        replace(m, source=task.spool(blocks, m.source.sample_rate, m.source.channels))
        for m, blocks in results
    ]
    return Group([*changed, *group.guides])


def _is_native(plugin: Plugin, *kinds: str) -> bool:
    """Whether it is of one of these classes of pedalboard's, which is imported only if needed."""
    if plugin is None or isinstance(plugin, Processor | Board):
        return False
    import pedalboard

    return isinstance(plugin, tuple(getattr(pedalboard, kind) for kind in kinds))


def _is_board(plugin: Plugin) -> bool:
    return isinstance(plugin, Board) or _is_native(plugin, "PluginContainer")


def _is_mix(plugin: Plugin) -> bool:
    """pedalboard's own Mix is never run: with unequal latencies it reads outside its buffers."""
    return isinstance(plugin, Mix) or _is_native(plugin, "Mix")


def _walk(plugin: Plugin) -> Iterator[Plugin]:
    yield plugin
    for member in plugin if _is_board(plugin) else ():
        yield from _walk(member)


def _stage(plugin: Plugin, buffer_size: int) -> Streams:
    if isinstance(plugin, Processor | Board):
        return plugin
    if plugin is None or _is_board(plugin):
        return Mix(plugin) if _is_mix(plugin) else Pedalboard(plugin)
    if _is_native(plugin, "PitchShift", "GSMFullRateCompressor"):
        return Piecewise(plugin, buffer_size)
    return Native(plugin, buffer_size)


def _live_stage(plugin: Plugin, sample_rate: float, channels: int, *, buffer_size: int) -> Live:
    if processors := _only_processors(plugin):
        memory_s = max(processor.memory_s for processor in processors)
        return Sliding(partial(rendered, plugin), sample_rate, channels, memory_s=memory_s)
    if plugin is not None and not _is_board(plugin):
        return piece_by_piece(plugin, sample_rate, channels, buffer_size)
    members = list(plugin or ())
    if not _is_mix(plugin):  # processors in a row are run together, so they trail as one does
        runs = groupby(
            (m for m in members if m is not None), lambda member: bool(_only_processors(member))
        )
        members = [each for ours, run in runs for each in ([Pedalboard(run)] if ours else run)]
    stages = [_live_stage(each, sample_rate, channels, buffer_size=buffer_size) for each in members]
    return summed(stages, channels) if _is_mix(plugin) else in_series(stages)


def _only_processors(plugin: Plugin) -> list[Processor]:
    """Those in a plugin or a board, unless it has a native effect too."""
    leaves = [each for each in _walk(plugin) if each is not None and not _is_board(each)]
    return leaves if all(isinstance(leaf, Processor) for leaf in leaves) else []

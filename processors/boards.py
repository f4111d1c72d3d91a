"""Drop-ins for pedalboard's containers that hold our processors as well as its plugins."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, MutableSequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from takesmith.arrays import checked
from takesmith.errors import TakesmithError
from takesmith.native import Native, Piecewise
from takesmith.processor import Processor
from takesmith.source import Audio, Scaled, Source, in_memory
from takesmith.task import Streams, Task

Plugin = Any  # a Processor, one of these boards, or any pedalboard.Plugin


class Board(MutableSequence[Plugin]):
    """A list of plugins that is itself a plugin."""

    is_effect = True
    is_instrument = False

    def __init__(self, plugins: Iterable[Plugin] | None = None) -> None:
        self._plugins = [self._admit(plugin) for plugin in plugins or ()]
        self._live: tuple[tuple[Any, ...], Any] = ((), None)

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
        """Processes audio as pedalboard does. `reset=False` needs a board of its plugins alone."""
        processors = [plugin for plugin in self.leaves() if isinstance(plugin, Processor)]
        if not processors:
            return self._native().process(input_array, sample_rate, buffer_size, reset)
        if not reset:
            raise processors[0].cannot_stream()
        source, layout = checked(input_array, sample_rate)
        result = in_memory(self.stream(source, Task(), buffer_size), sample_rate, source.channels)
        return layout(result.read(0, result.frames))

    __call__ = process

    def reset(self) -> None:
        self._live = ((), None)
        for plugin in self:
            plugin.reset()

    def leaves(self) -> Iterator[Plugin]:
        """Every plugin, through nested boards."""
        for plugin in self:
            yield from plugin.leaves() if isinstance(plugin, Board) else [plugin]

    @abstractmethod
    def stream(self, source: Source, task: Task, buffer_size: int = 8192) -> Iterator[Audio]:
        """The processed audio, block by block."""

    def _stages(self, buffer_size: int) -> list[Streams]:
        return [_stage(plugin, buffer_size) for plugin in self]

    def _native(self) -> Any:
        """pedalboard's own container. It is kept, since a Mix holds audio between calls."""
        import pedalboard

        members = tuple(p._native() if isinstance(p, Board) else p for p in self)
        if self._live[1] is None or self._live[0] != members:
            container = pedalboard.Mix if isinstance(self, Mix) else pedalboard.Pedalboard
            self._live = members, container(list(members))
        return self._live[1]

    def _admit(self, plugin: Plugin) -> Plugin:
        if isinstance(plugin, Board) and plugin._holds(self):
            raise TakesmithError("a board cannot hold itself")
        if isinstance(plugin, Processor | Board):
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


def _stage(plugin: Plugin, buffer_size: int) -> Streams:
    if isinstance(plugin, Processor | Board):
        return plugin
    import pedalboard

    if isinstance(plugin, pedalboard.PluginContainer):
        # Streamed, pedalboard's own Mix misaligns branches whose latencies differ.
        members = [member for member in plugin if member is not None]
        return Mix(members) if isinstance(plugin, pedalboard.Mix) else Pedalboard(members)
    if isinstance(plugin, pedalboard.PitchShift | pedalboard.GSMFullRateCompressor):
        return Piecewise(plugin, buffer_size)
    return Native(plugin, buffer_size)

"""What every stem splitter shares: stems that add up, and remixing them inside a chain."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from takesmith.arrays import checked
from takesmith.boards import Pedalboard
from takesmith.errors import ParameterError, StreamingError, suggestion
from takesmith.live import Live, Sliding
from takesmith.parameters import Number, Parameter
from takesmith.pieces import Pieces
from takesmith.processor import Processor, blend, difference
from takesmith.source import Audio, Channels, Scaled, Source, amplified
from takesmith.task import Plan, Task

MUTE_DB = -90.0


def stem_gain(stem: str) -> Number:
    """The declaration of a parameter named `<stem>_gain_db`."""
    return Number(0.0, MUTE_DB, 24, unit="dB", help=f"Gain of the {stem} stem; -90 mutes it.")


class Chains(Parameter[Mapping[str, Pedalboard] | None]):
    """For each stem that has one, a plugin, a list of plugins or a board."""

    type = "chains"

    def _convert(self, value: Any) -> Mapping[str, Pedalboard]:
        if not isinstance(value, Mapping):
            raise self.refuse(value, "a mapping from stem names to chains")
        return {
            stem: Pedalboard(chain if isinstance(chain, list | tuple) else [chain])
            for stem, chain in value.items()
        }


class Separator(Processor):
    """Splits a mix. Called as a processor, it remixes the stems through their gains and chains.

    A subclass implements `stem_names` and `study_stems`.
    """

    memory_s = 4.4  # with what is held back, one window of the bundled model
    _stem_pieces: Pieces | None = None

    vocals_gain_db = stem_gain("vocals")
    accompaniment_gain_db = stem_gain("accompaniment")
    harmonic_gain_db = stem_gain("harmonic")
    percussive_gain_db = stem_gain("percussive")
    chains = Chains(None, help="A chain for each stem, by the stem's name.")

    @abstractmethod
    def stem_names(self) -> tuple[str, ...]:
        """The stems that the present settings give. Raises if they do not make up a mix."""

    def intermediate_names(self) -> tuple[str, ...]:
        """Those of `stem_names` that show the work half done, and are no part of the mix."""
        return ()

    @abstractmethod
    def study_stems(self, source: Source, task: Task) -> Plan:
        """A plan whose `render` returns (stems, channels, frames), in the order of `stem_names`.

        The last stem is replaced by what the others leave, so `render` may omit it. Intermediates
        are not rendered: `products["intermediates"]` holds their sources by name.
        """

    def split(
        self, input_array: ArrayLike, sample_rate: float, *, reset: bool = True
    ) -> dict[str, np.ndarray]:
        """The stems by name, each float32 and shaped like the input, after its gain and chain.

        With `reset=False` it takes the next piece, as `process` does, and `flush_stems` ends it.
        """
        if not reset:
            pieces = self._stem_pieces or Pieces(input_array, sample_rate, self._sliding_stems)
            self._stem_pieces = pieces
            return self._by_name(pieces, pieces.feed(input_array, sample_rate))
        source, layout = checked(input_array, sample_rate)
        self._stem_pieces = None
        stems = self.stem_sources(source, Task())
        return {name: layout(stem.read(0, stem.frames)) for name, stem in stems.items()}

    def flush_stems(self) -> dict[str, np.ndarray]:
        """Ends a recording that was split in pieces, and returns what was held back of it."""
        pieces, self._stem_pieces = self._stem_pieces, None
        return self._by_name(pieces, pieces.rest()) if pieces else {}

    def reset(self) -> None:
        super().reset()
        self._stem_pieces = None

    def _sliding_stems(self, sample_rate: float, channels: int) -> Live:
        names = self.stem_names()

        def stacked(source: Source) -> Audio:
            if self.stem_names() != names:
                raise StreamingError("the stems cannot change between pieces; call reset() first")
            stems = self.stem_sources(source, Task())
            return np.concatenate([stems[name].read(0, source.frames) for name in names])

        rows = len(names) * channels
        return Sliding(stacked, sample_rate, channels, memory_s=self.memory_s, rows=rows)

    def _by_name(self, pieces: Pieces, rows: Audio) -> dict[str, np.ndarray]:
        stems = np.split(rows, len(rows) // pieces.channels)
        return dict(zip(self.stem_names(), map(pieces.layout, stems), strict=False))

    def stem_sources(self, source: Source, task: Task) -> dict[str, Source]:
        """The stems after their gains and chains, spooled."""
        task = task.portion(1, type(self).__name__)
        treated = self._treated_stems()
        stems = self.raw_stems(source, task.portion(0.6 if treated else 1))
        for index, name in enumerate(treated):
            raw, part = stems[name], task.portion(1 / (len(treated) - index))
            blocks = zip(raw.blocks(), self._treat(name, raw, part).blocks(), strict=True)
            blended = (blend(dry, wet, self.amount) for dry, wet in blocks)
            stems[name] = task.spool(blended, source.sample_rate, source.channels)
        return stems

    def raw_stems(self, source: Source, task: Task) -> dict[str, Source]:
        """The stems as separated, spooled. All but the intermediates add up to the input."""
        steps, channels = self.intermediate_names(), source.channels
        names = [name for name in self.stem_names() if name not in steps]
        if not source.frames:
            empty = task.spool((), source.sample_rate, channels)
            return dict.fromkeys(self.stem_names(), empty)
        working, gain = self._working(source)
        plan = self.study_stems(working, task)
        intermediates = plan.products.pop("intermediates", {})
        self._record(plan, task)
        blocks = (
            amplified(stems, 1 / gain).reshape(len(names) * channels, -1)
            for stems in task.render(_with_remainder(plan, len(names)), working)
        )
        stacked = task.spool(blocks, source.sample_rate, len(names) * channels)
        return {name: Scaled(intermediates[name], 1 / gain) for name in steps} | {
            name: Channels(stacked, slice(index * channels, (index + 1) * channels))
            for index, name in enumerate(names)
        }

    def study(self, source: Source, task: Task) -> Plan:
        if self.intermediate_names():
            raise ParameterError("intermediates cannot be remixed; ask for stems, or turn it off")
        treated = self._treated_stems()
        if not treated:
            return Plan()
        raw = self.raw_stems(source, task.portion(0.6))
        # `stream` records these findings again, from the plan.
        recorded = task.outcomes.pop()
        self._outcomes = [outcome for outcome in self._outcomes if outcome is not recorded]
        wet = {name: self._treat(name, raw[name], task.portion(0.5)) for name in treated}

        def remix(block: Audio, start: int) -> Audio:
            stop = start + block.shape[-1]
            return np.sum([stem.read(start, stop) for stem in (raw | wet).values()], axis=0)

        return Plan(remix, findings=recorded.findings)

    def _treated_stems(self) -> list[str]:
        names, chains = self.stem_names(), self.chains or {}
        for stem in chains:
            if stem not in names:
                hint = suggestion(str(stem), names)
                raise ParameterError(f"chains names {stem!r}, which is not among the stems; {hint}")
        return [name for name in names if chains.get(name) or self._gain(name) != 1]

    def _gain(self, stem: str) -> float:
        gain_db: float = getattr(self, f"{stem}_gain_db", 0.0)
        return 0.0 if gain_db <= MUTE_DB else 10 ** (gain_db / 20)

    def _treat(self, name: str, stem: Source, task: Task) -> Source:
        chain = (self.chains or {}).get(name)
        return Scaled(task.apply(chain, stem, share=1) if chain else stem, self._gain(name))


def _with_remainder(plan: Plan, stems: int) -> Plan:
    """The plan with what the other stems leave of the mix as its last stem."""
    estimate = plan.render
    assert estimate is not None

    def completed(block: Audio, start: int) -> np.ndarray:
        leading = estimate(block, start)[: stems - 1].astype(np.float32, copy=False)
        return np.concatenate([leading, difference(block, leading.sum(axis=0))[None]])

    return replace(plan, render=completed)

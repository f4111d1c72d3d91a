"""One item of a job, or one group: read, chain, write."""

import logging
import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial, reduce
from hashlib import file_digest, sha256
from itertools import chain, islice
from operator import or_
from pathlib import Path
from typing import Any

from takesmith import summary
from takesmith.boards import Pedalboard, through
from takesmith.bridge import advice, groups, ledger
from takesmith.bridge.atomic import fitted
from takesmith.bridge.audio import AudioFile, Spool, writing
from takesmith.bridge.audio.origin import Origin, marked
from takesmith.bridge.inputs import excerpt, learn_noise, opened, refuse_to_overwrite
from takesmith.bridge.job import TAKE, Item, ItemResult, Job, Seconds, report_path
from takesmith.bridge.regions import FADE_S, confined
from takesmith.bridge.steps import declared, is_timed, retime, separates, spans, walk
from takesmith.bridge.text import explained, one_line, to_json
from takesmith.errors import Cancelled, TakesmithError
from takesmith.findings import Advice
from takesmith.group import Group, Joins, Member
from takesmith.processor import Processor, difference
from takesmith.source import Audio, Excerpt, Scaled, Source
from takesmith.task import Outcome, Task

Outputs = dict[str, Iterable[Audio]]

# To Windows 10, Aux.denoise.wav is a device, so such a name gets a mark in front.
_FORBIDDEN_ON_WINDOWS = r'(?i)[\x00-\x1f<>:"/\\|?*]|^(?=(con|prn|aux|nul|com\d|lpt\d) *\.)'
_FORBIDDEN = _FORBIDDEN_ON_WINDOWS if os.name == "nt" else r"[\x00/]"


@dataclass
class _Part:
    """An item while it is open."""

    item: Item
    file: AudioFile
    source: Source  # the excerpt
    regions: list[Seconds] = field(default_factory=list)  # in its time, as is `marked`
    marked: list[Seconds] = field(default_factory=list)

    @property
    def first_frame(self) -> int:
        return self.source.start if isinstance(self.source, Excerpt) else 0

    @property
    def offset_s(self) -> float:
        return self.first_frame / self.source.sample_rate


class Renderer:
    """Builds the job's chain once, so that a mistake in it shows before any audio is read."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._preset = job.preset.ending_in_stems() if job.output == "stems" else job.preset
        self._board = self._build({}, {})
        steps = (step for step in self._board.leaves() if isinstance(step, Processor))
        self._levels = {step.joins for step in steps if step.joins}
        self._digest = cache(_digest)

    @property
    def joins(self) -> Joins:
        """A stretch that a preset names is of each item's own source, so those go alone."""
        joins = reduce(or_, self._levels, Joins.NONE)
        is_timed = joins != Joins.ALL and spans(self._preset.chain) and not self.job.from_command
        return Joins.NONE if is_timed else joins

    def targets(self, item: Item) -> dict[str, Path]:
        """The names that an item's results get, before any numbering."""
        if self.job.kind == "stems":
            labels = {stem: stem for stem in self._board[-1].stem_names()}
        elif item.target:
            return {TAKE: item.target}
        else:
            labels = {TAKE: self.job.label}
        names = {key: _file_name(f"{item.name}.{label}.wav") for key, label in labels.items()}
        return {key: fitted(item.folder / name) for key, name in names.items()}

    def paths(self, item: Item) -> list[Path]:
        """All that is written for an item."""
        targets = self.targets(item)
        return [*targets.values(), *[report_path(targets)] * self.job.report]

    def recipes(self, item: Item) -> dict[str, bytes]:
        """For each result, a digest of all that it depends on. Reads the whole input."""
        digest = sha256(
            to_json(
                [self.job.record(), self.job.depth, item.source.name], ensure_ascii=True
            ).encode()
        )
        for path in (item.source, *item.company, *self.job.preset.files()):
            if path.is_file() and path != self.job.preset.path:
                digest.update(self._digest(path))
        return {
            key: sha256(digest.digest() + key.encode()).digest()[:16] for key in self.targets(item)
        }

    def render(self, unit: groups.Unit, task: Task) -> list[ItemResult]:
        """A result for each item that is no guide. If one of a group fails, all do."""
        items = [item for item in unit if not item.is_guide]
        group, blamed = items[0].id if len(items) > 1 else None, [items[0]]
        results = [ItemResult(item.id, group=group) for item in items]
        try:
            self._render(unit, replace(task, spool=Spool(items[0].folder)), results, blamed)
        except Cancelled:
            raise
        except Exception as error:  # whatever went wrong, the other items must not be lost
            if os.environ.get("TAKESMITH_DEBUG"):
                raise
            source, message = blamed[-1].source, explained(error)
            logging.getLogger(__name__).info("%s failed", source, exc_info=True)
            named = source.name in message or message.startswith("cannot write")
            message = one_line(message if named else f"{source}: {message}")
            return [ItemResult(item.id, error=message, group=group) for item in items]
        return results

    def _render(
        self, unit: groups.Unit, task: Task, results: list[ItemResult], blamed: list[Item]
    ) -> None:
        task.advance(0)
        with ExitStack() as stack:
            parts, guides = [], []
            for item in unit:
                if item.is_guide:
                    with suppress(TakesmithError):  # nobody asked for it
                        guides.append(self._open(item, stack, checked=True))
                else:
                    blamed.append(item)
                    parts.append(self._open(item, stack, checked=len(unit) > 1))
            del blamed[1:]
            members = self._members([*parts, *guides])
            outputs = self._outputs(parts, members, task.portion(0.8 if self.job.report else 1))
            self._deliver(parts, members, outputs, results)
            for part, member, result in zip(parts, members, results, strict=False):
                self._describe(part, member.outcomes, result, task)

    def _open(self, item: Item, stack: ExitStack, *, checked: bool) -> _Part:
        file = stack.enter_context(opened(item))
        part = _Part(item, file, excerpt(file, *self._extent(item)))
        if checked:  # so that bad samples are held against their own file
            part.source.ceiling()
        part.marked = self._marked(item, part.source, part.offset_s)
        margin_s = FADE_S if part.marked else 0  # what is marked must change up to its edges
        part.regions = [
            (a - part.offset_s - margin_s, b - part.offset_s + margin_s) for a, b in item.regions
        ]
        return part

    def _members(self, parts: list[_Part]) -> list[Member]:
        placed = groups.members([part.item for part in parts], [part.source for part in parts])
        is_whole_take = self.job.kind == TAKE and not self.job.removed
        return [
            replace(
                member,
                outcomes=[],
                marked=bool(part.regions),
                edits=part.item.edits if is_whole_take and not part.regions else frozenset(),
                # Unless the steps differ in whom they join, the unit has settled it.
                ties=frozenset({"unit"}) if len(self._levels) == 1 else member.ties,
            )
            for part, member in zip(parts, placed, strict=True)
        ]

    def _deliver(
        self,
        parts: list[_Part],
        members: list[Member],
        outputs: list[Outputs],
        results: list[ItemResult],
    ) -> None:
        """No file takes its name until all of them are written."""
        written = []
        with ExitStack() as stack:
            for part, member, its, result in zip(parts, members, outputs, results, strict=False):
                source, result.first_frame = part.source, part.first_frame
                result.sample_rate, result.channels = source.sample_rate, source.channels
                result.frames = source.frames
                if self.job.kind == "findings":
                    deque(its[TAKE], maxlen=0)
                    continue
                is_needless = self._is_needless(its, member.outcomes)
                result.edits = member.outcomes[-1].edits if member.outcomes else None
                if not (is_needless and (self.job.skip_clean or result.edits)):
                    written.append((part.item, result, *self._write(part, its, stack)))
        for item, result, writers, recipes in written:
            result.files = {key: writer.path for key, writer in writers.items()}
            for key, path in result.files.items() if self.job.from_command else ():
                ledger.note(path, item.source, recipes[key])
            result.warnings += [line for writer in writers.values() for line in writer.warnings]

    def _is_needless(self, outputs: Outputs, outcomes: list[Outcome]) -> bool:
        """Whether no step changes the audio. All have looked once the first block is there."""
        if TAKE not in outputs:
            return False
        blocks = iter(outputs[TAKE])
        outputs[TAKE] = chain(list(islice(blocks, 1)), blocks)
        all_ours = all(isinstance(step, Processor) for step in self._board)
        return all_ours and sum(each.needless for each in outcomes) == len(self._board) > 0

    def _describe(
        self, part: _Part, outcomes: list[Outcome], result: ItemResult, task: Task
    ) -> None:
        item = part.item
        result.warnings += part.file.warnings
        target = item.source if self.job.removed else result.files.get(TAKE, item.source)
        as_command = partial(advice.as_command, file=target)
        _gather(outcomes, result, as_command if self.job.from_command else advice.in_reaper)
        if self.job.report and (result.files or result.edits):
            from takesmith.bridge.report import add_report

            path = report_path(result.files or self.targets(item))
            with suppress(Cancelled):  # the audio is written, so the item must be reported
                add_report(self.job, item, part.source, result, path, task)

    def _extent(self, item: Item) -> tuple[float, float | None]:
        """The item's seconds, widened to hold any stretch that a step must hear."""
        start_s, end_s = item.start_s, item.end_s
        for first, last in spans(self._preset.with_settings(item.settings).chain):
            start_s, end_s = min(start_s, first), None if end_s is None else max(end_s, last)
        return start_s, end_s

    def _outputs(self, parts: list[_Part], members: list[Member], task: Task) -> list[Outputs]:
        boards = [self._board_for(part, parts, members) for part in parts]
        as_stems = self.job.kind == "stems"
        before = [Pedalboard(board[: -1 if as_stems else None]) for board in boards]
        work = task.portion((0.4 if before[0] else 0) if as_stems else 1)
        if len(members) > 1:
            streams = through(before, Group(members), work)
        else:
            streams = [before[0].stream(parts[0].source, members[0].task(work, 1))]
        outputs: list[Outputs] = []
        for index, (part, blocks) in enumerate(zip(parts, streams, strict=True)):
            source, regions = part.source, part.regions
            if as_stems:
                its = members[index].task(task, 1 / (len(parts) - index))
                mix = (
                    task.spool(blocks, source.sample_rate, source.channels) if before[0] else source
                )
                outputs.append(_stems(boards[index][-1].stem_sources(mix, its), source, regions))
            else:
                blocks = confined(blocks, source, regions) if regions else blocks
                outputs.append({TAKE: _removed(blocks, source) if self.job.removed else blocks})
        return outputs

    def _write(
        self, part: _Part, outputs: Outputs, stack: ExitStack
    ) -> tuple[dict[str, Any], dict[str, bytes]]:
        """The writers, which `stack` closes, and the recipes."""
        item, targets, writers = part.item, self.targets(part.item), {}
        recipes = self.recipes(item) if self.job.from_command else dict.fromkeys(targets, b"")
        for key, blocks in outputs.items():
            if item.replace:
                refuse_to_overwrite(targets[key], [item.source])
            metadata, origin = part.file.metadata, Origin.of(self.job.label, recipes[key])
            writers[key] = stack.enter_context(
                writing(
                    targets[key],
                    like=part.source,
                    metadata=metadata if item.raw or item.target else marked(metadata, origin),
                    depth=self.job.depth,
                    first_frame=part.first_frame,
                    replace=item.replace,
                )
            )
            for block in blocks:
                writers[key].write(block)
        return writers, recipes

    def _marked(self, item: Item, source: Source, offset_s: float) -> list[Seconds]:
        """The marked stretches within the excerpt, in its own time, if a step takes them."""
        if not any("regions" in declared(step) for step in walk(self._preset.chain)):
            return []
        length_s = source.frames / source.sample_rate
        inside = ((max(a - offset_s, 0), min(b - offset_s, length_s)) for a, b in item.marked)
        return sorted((start, end) for start, end in inside if start < end)

    def _board_for(self, part: _Part, parts: list[_Part], members: list[Member]) -> Pedalboard:
        """Stretches count the item's own time. Scores and guides count its group's."""
        item, origin_s = part.item, parts[0].offset_s - members[0].start_s
        resources: dict[str, Any] = {"regions": part.marked} if part.marked else {}
        if item.noise_region:
            resources["noise_print"] = learn_noise(part.file, item.noise_region)
        if any(each.item.guide is not None for each in parts):
            from takesmith.tuning.targets.score import Score

            rows = {
                (*(round(m.start_s + (at - p.offset_s) / m.speed, 6) for at in times), pitch)
                for p, m in zip(parts, members, strict=False)
                for *times, pitch in p.item.guide or ()
            }
            resources["midi"] = Score.from_rows(sorted(rows))
        is_moved = (part.offset_s or origin_s) and is_timed(self._preset.chain)
        if not (item.settings or resources or is_moved):
            return self._board
        return self._build(item.settings, resources, (part.offset_s, origin_s))

    def _build(
        self, settings: Any, resources: dict[str, Any], starts_s: Seconds = (0, 0)
    ) -> Pedalboard:
        preset = self._preset.with_settings(settings)
        if any(starts_s):
            retime(preset.chain, preset.folder, *starts_s)
        if self.job.noise_print:
            resources = {"noise_print": self.job.noise_print.absolute()} | resources
        for step in walk(preset.chain):
            step.update({key: value for key, value in resources.items() if key in declared(step)})
        board = preset.board()
        if self.job.kind == "stems":
            if not separates(preset.chain):
                name = preset.path or preset.name
                raise TakesmithError(
                    f'{name}: with output = "stems", the last step must be Separate'
                )
            if self.job.removed:
                raise TakesmithError("stems have no removed signal; ask for one or the other")
            board[-1].stem_names()
        return board


def _removed(blocks: Iterable[Audio], source: Source) -> Iterator[Audio]:
    start = 0
    for block in blocks:
        yield difference(source.read(start, start + block.shape[-1]), block)
        start += block.shape[-1]


def _stems(sources: dict[str, Source], source: Source, regions: list[Seconds]) -> Outputs:
    stems = {name: stem.blocks() for name, stem in sources.items()}
    if not regions:
        return stems
    # Outside the regions the last stem is the input, so the stems still add up to it.
    dry = dict.fromkeys(stems, Scaled(source, 0)) | {list(stems)[-1]: source}
    return {name: confined(stems[name], dry[name], regions) for name in stems}


def _digest(path: Path) -> bytes:
    with path.open("rb") as file:
        return file_digest(file, sha256).digest()


def _gather(outcomes: list[Outcome], result: ItemResult, way: Callable[[Advice], str]) -> None:
    for outcome in outcomes:
        result.products |= outcome.products
        if findings := advice.reworded(outcome.findings, way):
            lines = summary.lines(findings)
            said = {"summary": " ".join(lines)} if lines else {}
            result.findings.append({"processor": outcome.processor} | findings | said)
            result.lines += lines
            result.warnings += findings.get("warnings", [])
    result.warnings = list(dict.fromkeys(result.warnings))


def _file_name(name: str) -> str:
    """A take's name may hold anything; a file's name may not, and must not leave its folder."""
    return re.sub(_FORBIDDEN, "_", name)

"""One item of a job: read, chain, write."""

import logging
import math
import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from hashlib import file_digest, sha256
from itertools import chain, islice
from pathlib import Path
from typing import Any

import takesmith
from takesmith import summary
from takesmith.boards import Pedalboard
from takesmith.bridge import advice, ledger
from takesmith.bridge.atomic import explaining, fitted
from takesmith.bridge.audio import AudioFile, Spool, open_audio, open_raw, writing
from takesmith.bridge.audio.origin import Origin, marked
from takesmith.bridge.job import TAKE, Item, ItemResult, Job, Seconds, report_path
from takesmith.bridge.regions import FADE_S, confined
from takesmith.bridge.steps import declared, is_timed, retime, separates, spans, walk
from takesmith.bridge.text import explained, one_line, to_json
from takesmith.errors import Cancelled, TakesmithError
from takesmith.findings import Advice
from takesmith.processor import Restorer, difference
from takesmith.source import Audio, Excerpt, Scaled, Source
from takesmith.task import Task

Outputs = dict[str, Iterable[Audio]]

# To Windows 10, Aux.denoise.wav is a device, so such a name gets a mark in front.
_FORBIDDEN_ON_WINDOWS = r'(?i)[\x00-\x1f<>:"/\\|?*]|^(?=(con|prn|aux|nul|com\d|lpt\d) *\.)'
_FORBIDDEN = _FORBIDDEN_ON_WINDOWS if os.name == "nt" else r"[\x00/]"


class Renderer:
    """Builds the job's chain once, so that a mistake in it shows before any audio is read."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._preset = job.preset.ending_in_stems() if job.output == "stems" else job.preset
        self._board = self._build({}, {})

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
        for path in (item.source, *self.job.preset.files()):
            if path.is_file() and path != self.job.preset.path:
                with path.open("rb") as file:
                    digest.update(file_digest(file, sha256).digest())
        return {
            key: sha256(digest.digest() + key.encode()).digest()[:16] for key in self.targets(item)
        }

    def render(self, item: Item, task: Task) -> ItemResult:
        result = ItemResult(item.id)
        try:
            self._render(item, replace(task, outcomes=[], spool=Spool(item.folder)), result)
        except Cancelled:
            raise
        except Exception as error:  # whatever went wrong, the other items must not be lost
            if os.environ.get("TAKESMITH_DEBUG"):
                raise
            logging.getLogger(__name__).info("%s failed", item.source, exc_info=True)
            message = explained(error)
            named = item.source.name in message or message.startswith("cannot write")
            result.error = one_line(message if named else f"{item.source}: {message}")
        return result

    def _render(self, item: Item, task: Task, result: ItemResult) -> None:
        task.advance(0)
        with opened(item) as file:
            source = excerpt(file, *self._extent(item))
            result.first_frame = source.start if isinstance(source, Excerpt) else 0
            result.sample_rate, result.channels = source.sample_rate, source.channels
            result.frames = source.frames
            offset_s = result.first_frame / source.sample_rate
            marked = self._marked(item, source, offset_s)
            board = self._board_for(item, file, offset_s, marked)
            margin_s = FADE_S if marked else 0  # what is marked must change up to its edges
            regions = [(a - offset_s - margin_s, b - offset_s + margin_s) for a, b in item.regions]
            work = replace(task.portion(0.8 if self.job.report else 1), marked=bool(regions))
            outputs = self._outputs(board, source, regions, work)
            if self.job.kind == "findings":
                deque(outputs[TAKE], maxlen=0)
            elif not (self.job.skip_clean and _is_needless(board, outputs, task)):
                self._write(item, file, source, outputs, result)
            result.warnings += file.warnings
            target = item.source if self.job.removed else result.files.get(TAKE, item.source)
            as_command = partial(advice.as_command, file=target)
            _gather(task, result, as_command if self.job.from_command else advice.in_reaper)
            if self.job.report and result.files:
                from takesmith.bridge.report import add_report

                with suppress(Cancelled):  # the audio is written, so the item must be reported
                    add_report(self.job, item, source, result, task)

    def _extent(self, item: Item) -> tuple[float, float | None]:
        """The item's seconds, widened to hold any stretch that a step must hear."""
        start_s, end_s = item.start_s, item.end_s
        for first, last in spans(self._preset.with_settings(item.settings).chain):
            start_s, end_s = min(start_s, first), None if end_s is None else max(end_s, last)
        return start_s, end_s

    def _outputs(
        self, board: Pedalboard, source: Source, regions: list[Seconds], task: Task
    ) -> Outputs:
        if self.job.kind == "stems":
            *before, separator = board
            mix = task.apply(Pedalboard(before), source, share=0.4) if before else source
            stems = {name: s.blocks() for name, s in separator.stem_sources(mix, task).items()}
            if not regions:
                return stems
            # Outside the regions the last stem is the input, so the stems still add up to it.
            dry = dict.fromkeys(stems, Scaled(source, 0)) | {list(stems)[-1]: source}
            return {name: confined(stems[name], dry[name], regions) for name in stems}
        blocks = board.stream(source, task)
        blocks = confined(blocks, source, regions) if regions else blocks
        return {TAKE: _removed(blocks, source) if self.job.removed else blocks}

    def _write(
        self, item: Item, file: AudioFile, source: Source, outputs: Outputs, result: ItemResult
    ) -> None:
        """No file takes its name until all of them are written."""
        targets, writers = self.targets(item), {}
        recipes = self.recipes(item) if self.job.from_command else dict.fromkeys(targets, b"")
        with ExitStack() as stack:
            for key, blocks in outputs.items():
                if item.replace:
                    refuse_to_overwrite(targets[key], [item.source])
                origin = Origin.of(self.job.label, recipes[key])
                metadata = (
                    file.metadata if item.raw or item.target else marked(file.metadata, origin)
                )
                writers[key] = stack.enter_context(
                    writing(
                        targets[key],
                        like=source,
                        metadata=metadata,
                        depth=self.job.depth,
                        first_frame=result.first_frame,
                        replace=item.replace,
                    )
                )
                for block in blocks:
                    writers[key].write(block)
        result.files = {key: writer.path for key, writer in writers.items()}
        for key, path in result.files.items() if self.job.from_command else ():
            ledger.note(path, item.source, recipes[key])
        result.warnings += [line for writer in writers.values() for line in writer.warnings]

    def _marked(self, item: Item, source: Source, offset_s: float) -> list[Seconds]:
        """The marked stretches within the excerpt, in its own time, if a step takes them."""
        if not any("regions" in declared(step) for step in walk(self._preset.chain)):
            return []
        length_s = source.frames / source.sample_rate
        inside = ((max(a - offset_s, 0), min(b - offset_s, length_s)) for a, b in item.marked)
        return sorted((start, end) for start, end in inside if start < end)

    def _board_for(
        self, item: Item, file: Source, offset_s: float, marked: list[Seconds]
    ) -> Pedalboard:
        resources: dict[str, Any] = {"regions": marked} if marked else {}
        if item.noise_region:
            resources["noise_print"] = learn_noise(file, item.noise_region)
        if item.guide is not None:
            from takesmith.tuning.targets.score import Score

            resources["midi"] = Score.from_rows(item.guide).shifted(-offset_s)
        is_usual = not (item.settings or resources or (offset_s and is_timed(self._preset.chain)))
        return self._board if is_usual else self._build(item.settings, resources, offset_s)

    def _build(self, settings: Any, resources: dict[str, Any], offset_s: float = 0) -> Pedalboard:
        preset = self._preset.with_settings(settings)
        if offset_s:
            retime(preset.chain, preset.folder, offset_s)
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


@contextmanager
def opened(item: Item) -> Iterator[AudioFile]:
    """The item's source. Its results' folder is made first, as it also holds temporary audio."""
    if item.source.exists():
        with explaining(item.folder):
            item.folder.mkdir(parents=True, exist_ok=True)
    opener = (
        open_raw(item.source, *item.raw)
        if item.raw
        else open_audio(item.source, scratch=item.folder)
    )
    with opener as file:
        yield file


def excerpt(file: Source, start_s: float, end_s: float | None) -> Source:
    """The part that covers these times, as far as the recording goes."""
    start = max(0, math.floor(start_s * file.sample_rate + 1e-6))
    stop = file.frames if end_s is None else math.ceil(end_s * file.sample_rate - 1e-6)
    if start == 0 and stop >= file.frames:
        return file
    if start >= min(stop, file.frames):
        length_s = file.frames / file.sample_rate
        raise TakesmithError(f"the part to process lies outside its {length_s:.2f} s of audio")
    return Excerpt(file, start, min(stop, file.frames))


def learn_noise(file: Source, region: Seconds) -> Any:
    return takesmith.NoisePrint.learn(excerpt(file, *region))


def refuse_to_overwrite(target: Path, inputs: Iterable[Path]) -> None:
    if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
        raise TakesmithError(f"{target} is an input, and is never overwritten; choose another name")


def _removed(blocks: Iterable[Audio], source: Source) -> Iterator[Audio]:
    start = 0
    for block in blocks:
        yield difference(source.read(start, start + block.shape[-1]), block)
        start += block.shape[-1]


def _is_needless(board: Pedalboard, outputs: Outputs, task: Task) -> bool:
    """Whether no step found anything to mend. All have looked once the first block is there."""
    if TAKE not in outputs:
        return False
    blocks = iter(outputs[TAKE])
    outputs[TAKE] = chain(list(islice(blocks, 1)), blocks)
    return sum(outcome.needless for outcome in task.outcomes) == len(board) > 0 and all(
        isinstance(step, Restorer) for step in board
    )


def _gather(task: Task, result: ItemResult, way: Callable[[Advice], str]) -> None:
    for outcome in task.outcomes:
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

"""`takesmith job FOLDER`: the runner that REAPER starts. docs/jobs.md gives the protocol."""

import logging
import os
import threading
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from takesmith.bridge.atomic import write_text
from takesmith.bridge.job_log import logging_to
from takesmith.bridge.text import one_line, read_json, to_json
from takesmith.errors import TakesmithError

BEAT_S = 0.25
_LOGGED_CHARACTERS = 2000  # of a request, which may list thousands of items and notes

_log = logging.getLogger(__name__)


class Status:
    """Rewrites status.json on a thread, so that a long step still shows signs of life."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.progress, self.label = folder, 0.0, "Starting"
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._beat, daemon=True)

    def __enter__(self) -> "Status":
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._finished.set()
        self._thread.join()

    def update(self, progress: float, label: str) -> None:
        if label and label != self.label:
            _log.info("%s", label)  # so that a crash shows its stage
        self.progress, self.label = progress, label or self.label

    def cancelled(self) -> bool:
        return (self.folder / "cancel").exists()

    def _beat(self) -> None:
        beat = 0
        while not self._finished.wait(BEAT_S if beat else 0):
            beat += 1
            status = {"progress": round(self.progress, 4), "label": self.label, "beat": beat}
            with suppress(TakesmithError):  # the reader has it open on Windows: next time, then
                text = to_json({"version": 1, "pid": os.getpid()} | status)
                write_text(self.folder / "status.json", text, durable=False)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="a folder that holds job.json")


def run(options: Namespace) -> int:
    folder: Path = options.folder
    if not folder.is_dir():
        raise TakesmithError(f"{folder} is not a folder; give the one that holds job.json")
    with Status(folder) as status:
        with logging_to(folder):
            answer = _answer_or_failure(folder, status)
        write_text(folder / "result.json", to_json({"version": 1} | answer))
    if "error" in answer:
        raise TakesmithError(answer["error"])
    return int(answer["state"] == "failed")


def _answer_or_failure(folder: Path, status: Status) -> dict[str, Any]:
    try:
        answer = {"state": "done"} | _answer(folder, status)
    except Exception as error:  # nobody reads our stderr, so every failure goes in the result
        _log.info("The job failed", exc_info=True)
        known = isinstance(error, TakesmithError)
        message = str(error) if known else f"{error!r}; run `takesmith doctor --bundle`"
        return {"state": "failed", "error": one_line(message), "items": []}
    _log.info("Ended: %s", answer["state"])
    return answer


def _answer(folder: Path, status: Status) -> dict[str, Any]:
    # Imported here, so that the first heartbeat does not wait and a broken install is reported.
    from takesmith.bridge import describe, inputs, job_file, presets, resources, runner

    request = read_json(folder / "job.json", most_bytes=job_file.MOST_BYTES)
    _log.info("%.*s", _LOGGED_CHARACTERS, request)
    kind, fields = job_file.open_request(request)
    if kind == "render":
        job = job_file.read_job(fields)
        return runner.run_job(job, on_progress=status.update, cancelled=status.cancelled).to_dict()
    if kind == "describe":
        return describe.describe()
    if kind == "save_preset":
        output = fields.take("output", str, "")
        preset = job_file.read_chain(fields, output)
        table: dict[str, Any] = {"output": output or preset.output, "chain": []}
        preset = replace(preset, output=presets.preset_from(table, "").output, description="")
        name, overwrite = fields.take("name", str), fields.take("overwrite", bool, False)
        fields.finish()
        path = presets.save_preset(preset, name, overwrite=overwrite)
        return {"path": path} | describe.describe()
    if kind == "noise_print":
        item, path = job_file.read_item(fields.take("item", dict)), Path(fields.take("path", str))
        fields.finish()
        inputs.refuse_to_overwrite(path, [item.source])
        with inputs.opened(replace(item, folder=path.parent)) as file:
            region = item.noise_region or (0, file.frames / file.sample_rate)
            resources.save_noise_print(inputs.learn_noise(file, region), path)
        return {"path": path}
    raise TakesmithError(f"there is no kind of job {kind!r}; run `takesmith install` again")

"""The server's side of the folder that it shares with REAPER's listener."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from takesmith.bridge.atomic import explaining, write_text
from takesmith.bridge.text import read_json, to_json
from takesmith.errors import TakesmithError

VERSION = 1
BEAT_S = 0.5
TAKEN_WITHIN_S = 2.0
SILENT_FOR_S = 10.0
ENDED = ("done", "failed", "cancelled")
NO_LISTENER = "REAPER does not answer; start Takesmith's OSC action there"
_STARTS_WITHIN_S = 10.0
_MOST_BYTES = 4 << 20


@dataclass(frozen=True)
class Reply:
    state: str = "waiting"
    progress: float = 0.0
    message: str = ""
    files: tuple[str, ...] = ()


@dataclass
class Request:
    id: str
    action: str
    reply: Reply = Reply()
    heard_at: float = field(default_factory=time.monotonic)
    listener_beat: object = None


class Exchange:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._last_id = 0
        with explaining(folder):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            for name in ("requests", "replies"):
                (folder / name).mkdir(exist_ok=True)

    @contextmanager
    def serving(self, port: int, *, for_listener: bool) -> Iterator[None]:
        """Keep `server.json` beating. A thread does, so that a busy disk delays no feedback.

        A server that the listener started may have been told to stop while it was starting.
        """
        # What an earlier server left must not run now, on whatever is selected now.
        for name in ("requests", "replies"):
            for path in (self.folder / name).glob("*.json"):
                _remove(path)
        with suppress(OSError):
            age_s = time.time() - (self.folder / "stop").stat().st_mtime
            if age_s > _STARTS_WITHIN_S or not for_listener:
                _remove(self.folder / "stop")
        stopping = threading.Event()

        def beat() -> None:
            count = 1
            while not stopping.wait(BEAT_S):
                count += 1
                with suppress(TakesmithError):
                    self._write("server.json", beat=count, port=port)

        self._write("server.json", beat=1, port=port)
        thread = threading.Thread(target=beat, daemon=True)
        thread.start()
        try:
            yield
        finally:
            stopping.set()
            thread.join()
            for name in ("server.json", "stop"):
                _remove(self.folder / name)

    def report_failure(self, message: str) -> None:
        """Tell the listener why this server cannot start, unless a live one is serving it."""
        before = self._read("server.json")
        if "beat" in before:
            time.sleep(2 * BEAT_S)
        if self._read("server.json") == before:
            self._write("server.json", error=message)

    def stop_requested(self) -> bool:
        return os.path.lexists(self.folder / "stop")

    def send(self, action: str, preset: str, settings: dict[str, Any]) -> Request:
        self._last_id = max(self._last_id + 1, time.time_ns() // 1000)
        id = f"r{self._last_id:017}"
        self._write(f"requests/{id}.json", id=id, action=action, preset=preset, settings=settings)
        return Request(id, action)

    def withdraw(self, request: Request) -> bool:
        """False if the listener has taken it."""
        return _remove(self.folder / "requests" / f"{request.id}.json")

    def follow(self, request: Request) -> Reply:
        """The newest reply. If nobody answers, it is a failure that says so."""
        name, now = f"replies/{request.id}.json", time.monotonic()
        if data := self._read(name):
            request.reply = _reply(data)
        if request.reply.state in ENDED:
            _remove(self.folder / name)
            return request.reply
        if request.reply.state == "waiting":
            late = now - request.heard_at > TAKEN_WITHIN_S
            if late and self.withdraw(request):
                return Reply("failed", message=NO_LISTENER)
            if not late:
                return request.reply
        beat = self._read("listener.json").get("beat", request.listener_beat)
        if beat != request.listener_beat and request.reply.state != "waiting":
            request.listener_beat, request.heard_at = beat, now
        if now - request.heard_at > SILENT_FOR_S:
            _remove(self.folder / name)
            message = "REAPER has stopped answering; if it is only busy, the result will still come"
            return Reply("failed", request.reply.progress, message)
        return request.reply

    def _write(self, name: str, **data: Any) -> None:
        write_text(self.folder / name, to_json({"version": VERSION, **data}), durable=False)

    def _read(self, name: str) -> dict[str, Any]:
        """Nothing for a file that is missing or half-written, as it briefly is on Windows."""
        try:
            data = read_json(self.folder / name, most_bytes=_MOST_BYTES)
        except TakesmithError:
            return {}
        return data if isinstance(data, dict) else {}


def _reply(data: dict[str, Any]) -> Reply:
    state, progress, files = data.get("state"), data.get("progress"), data.get("files")
    if data.get("version") != VERSION or state not in ("running", *ENDED):
        return Reply("failed", message="the scripts do not match; run `takesmith install` again")
    return Reply(
        str(state),
        float(progress) if isinstance(progress, int | float) and 0 <= progress <= 1 else 0.0,
        str(data.get("message") or ""),
        tuple(map(str, files)) if isinstance(files, list) else (),
    )


def _remove(path: Path) -> bool:
    try:
        path.unlink()
    except OSError:
        return False
    return True

"""Renders a job's items in several processes, so that a crash costs only its own item.

Processes, not threads: a VST3 wants the main thread, and plugins hold state.
"""

import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Any

from takesmith.bridge import atomic
from takesmith.bridge.groups import Unit
from takesmith.bridge.job import ItemResult, Job
from takesmith.bridge.render import Renderer
from takesmith.dsp.blocks import thread_count
from takesmith.task import Task

_CONTEXT = multiprocessing.get_context("spawn")
_ATTEMPTS = 2  # the system may have ended it for the memory that the others took
_stop: Any = None  # in a worker, the flag that cancels it
_progress: Any = None  # and where it says how far its item is


def in_processes(job: Job, units: list[Unit], task: Task) -> Iterator[ItemResult]:
    """The results, in the order of the units."""
    count = min(job.workers, len(units))
    stop = _CONTEXT.RawValue("b", 0)  # not an Event, whose lock a dying worker could keep
    workers = [_Worker(job, max(1, thread_count() // count), stop) for _ in range(count)]
    idle, waiting = list(workers), deque(enumerate(units))
    running: dict[Future[list[ItemResult]], tuple[_Worker, int]] = {}
    results: dict[int, list[ItemResult]] = {}
    crashes: Counter[int] = Counter()
    given = 0
    try:
        while waiting or running:
            while idle and waiting:
                worker, (index, unit) = idle.pop(), waiting.popleft()
                running[worker.submit(unit)] = worker, index
            for future in wait(running, 0.1, FIRST_COMPLETED).done:
                worker, index = running.pop(future)
                idle.append(worker)
                try:
                    results[index] = future.result()
                except BrokenExecutor:
                    worker.close()
                    crashes[index] += 1
                    if crashes[index] < _ATTEMPTS:
                        waiting.appendleft((index, units[index]))
                    else:
                        results[index] = _crashed(units[index])
            while given in results:
                yield from results.pop(given)
                given += 1
            under_way = sum(worker.progress.value for worker, _ in running.values())
            task.advance((given + len(results) + under_way) / len(units))
    finally:
        stop.value = 1
        for worker in workers:
            worker.close()


def _crashed(unit: Unit) -> list[ItemResult]:
    cause = "a worker process died on it twice; it may need more memory than there is"
    return [ItemResult(i.id, error=f"{i.source}: {cause}") for i in unit if not i.is_guide]


class _Worker:
    """A pool of one process, since a pool fails all that it was given when any process dies."""

    def __init__(self, job: Job, threads: int, stop: Any) -> None:
        self._job, self._threads, self._stop = replace(job, items=()), threads, stop
        self._folders = {item.folder for item in job.items}
        self._writer = atomic.new_writer()
        self._pool: ProcessPoolExecutor | None = None
        self.progress = _CONTEXT.RawValue("d", 0)

    def submit(self, unit: Unit) -> Future[list[ItemResult]]:
        self.progress.value = 0
        if self._pool is None:
            arguments = self._stop, self.progress, self._writer, self._folders
            self._pool = ProcessPoolExecutor(1, _CONTEXT, _start, arguments)
        try:
            return self._pool.submit(_render, self._job, unit, self._threads)
        except BrokenExecutor as error:  # it died between two items
            failed: Future[list[ItemResult]] = Future()
            failed.set_exception(error)
            return failed

    def close(self) -> None:
        """Waits for the process, and tidies up if it could not. A later item starts another."""
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
            self._pool = None
            atomic.remove_unfinished(self._writer, self._folders)


def _start(stop: Any, progress: Any, writer: str, folders: set[Path]) -> None:
    global _stop, _progress
    _stop, _progress, atomic.writer = stop, progress, writer
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent cancels, so that files are tidied

    def exit_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        stop.value = 1
        atomic.remove_unfinished(writer, folders)
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


def _render(job: Job, unit: Unit, threads: int) -> list[ItemResult]:
    def report(share: float, label: str) -> None:
        _progress.value = share

    return Renderer(job).render(unit, Task(report, lambda: bool(_stop.value), threads=threads))

"""Runs a job's items, one after another or in several processes."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from takesmith.bridge.job import Item, ItemResult, Job, Result
from takesmith.bridge.render import Renderer
from takesmith.dsp.blocks import thread_count
from takesmith.errors import Cancelled
from takesmith.task import Task

_stop: Any = None  # in a worker, the event that cancels it


def run_job(
    job: Job,
    *,
    on_progress: Callable[[float, str], None] = lambda share, label: None,
    cancelled: Callable[[], bool] = lambda: False,
    on_item: Callable[[ItemResult], None] = lambda result: None,
) -> Result:
    """A bad item gets an `error` and the others go on. A bad preset raises before any work."""
    renderer = Renderer(job)
    result = Result(record=job.record())
    task = Task(on_progress, cancelled)
    parallel = min(job.workers, len(job.items)) > 1
    try:
        for done in _in_processes(job, task) if parallel else _in_turn(renderer, task):
            result.items.append(done)
            on_item(done)
        on_progress(1.0, "")
    except Cancelled:
        result.cancelled = True
    return result


def _in_turn(renderer: Renderer, task: Task) -> Iterator[ItemResult]:
    items = renderer.job.items
    for index, item in enumerate(items):
        yield renderer.render(item, task.portion(1 / (len(items) - index)))


def _in_processes(job: Job, task: Task) -> Iterator[ItemResult]:
    """Processes, not threads: a VST3 wants the main thread, and plugins hold state."""
    import multiprocessing
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, wait

    context = multiprocessing.get_context("spawn")
    stop, workers = context.Event(), min(job.workers, len(job.items))
    threads = max(1, thread_count() // workers)
    alone = replace(job, items=())
    pool = ProcessPoolExecutor(workers, context, _start_worker, (stop,))
    try:
        futures = [pool.submit(_render_in_worker, alone, item, threads) for item in job.items]
        for item, future in zip(job.items, futures, strict=True):
            while not wait([future], timeout=0.1).done:
                task.advance(sum(other.done() for other in futures) / len(futures))
            try:
                yield future.result()
            except BrokenExecutor:
                error = f"{item.source}: a worker process died; try again with --jobs 1"
                yield ItemResult(item.id, error=error)
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _start_worker(stop: Any) -> None:
    import multiprocessing

    global _stop
    _stop = stop
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent cancels, so that files are tidied

    def exit_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


def _render_in_worker(job: Job, item: Item, threads: int) -> ItemResult:
    return Renderer(job).render(item, Task(cancelled=_stop.is_set, threads=threads))

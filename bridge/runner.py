"""Runs a job's items, one after another or in several processes."""

from collections.abc import Callable, Iterator

from takesmith.bridge.job import ItemResult, Job, Result
from takesmith.bridge.render import Renderer
from takesmith.errors import Cancelled
from takesmith.task import Task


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
    parallel = len(job.items) > 1 and (job.workers > 1 or job.isolated)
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
    from takesmith.bridge.workers import in_processes  # multiprocessing is slow to import

    return in_processes(job, task)

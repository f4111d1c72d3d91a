"""Runs a job's items, one after another or in several processes."""

from collections.abc import Callable, Iterator

from takesmith.bridge import groups
from takesmith.bridge.groups import Unit
from takesmith.bridge.inputs import opened_excerpt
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
    try:
        task.advance(0)
        planning = task.portion(0.02 * bool(renderer.joins), "Comparing the items")
        units = groups.units(job.items, renderer.joins, opened_excerpt, planning)
        parallel = len(units) > 1 and (job.workers > 1 or job.isolated)
        for done in (_in_processes if parallel else _in_turn)(renderer, units, task):
            result.items.append(done)
            on_item(done)
        on_progress(1.0, "")
    except Cancelled:
        result.cancelled = True
    return result


def _in_turn(renderer: Renderer, units: list[Unit], task: Task) -> Iterator[ItemResult]:
    for index, unit in enumerate(units):
        yield from renderer.render(unit, task.portion(1 / (len(units) - index)))


def _in_processes(renderer: Renderer, units: list[Unit], task: Task) -> Iterator[ItemResult]:
    from takesmith.bridge.workers import in_processes  # multiprocessing is slow to import

    return in_processes(renderer.job, units, task)

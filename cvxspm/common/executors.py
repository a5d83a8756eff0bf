"""Independent jobs on local processes or on the user's executor. One failure ends no other job."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future
from queue import SimpleQueue
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")
Jobs = Mapping[str, Callable[[], Outcome]]


def as_finished(
    jobs: Jobs[Outcome], executor: Executor | None, processes: int
) -> Iterator[tuple[str, Outcome | str]]:
    """The name of each job with its outcome, or with why it could not be run."""
    if executor is not None:
        found = _submitted(jobs, executor)
    elif min(processes, len(jobs)) > 1:
        found = _in_processes(jobs, processes)
    else:
        found = ((name, job()) for name, job in jobs.items())
    for name, outcome in found:
        # A worker that dies takes the whole local pool with it, so its jobs get a process each.
        if executor is None and isinstance(outcome, BrokenExecutor):
            [(_, outcome)] = _in_processes({name: jobs[name]}, 1)
        yield name, repr(outcome) if isinstance(outcome, BaseException) else outcome


def _in_processes(jobs: Jobs[Any], processes: int) -> Iterator[tuple[str, Any]]:
    from joblib.externals.loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(min(processes, len(jobs)))
    try:
        yield from _submitted(jobs, pool)
    finally:
        pool.shutdown(kill_workers=True)


def _submitted(jobs: Jobs[Any], executor: Executor) -> Iterator[tuple[str, Any]]:
    """Each name with its outcome, or with the exception that the executor has for it."""
    from joblib import wrap_non_picklable_objects  # a job may hold functions made on the spot

    # A callback also hears of a cancelled future, for which `as_completed` may wait for ever.
    finished: SimpleQueue[Future[Any]] = SimpleQueue()
    names = {}
    for name, job in jobs.items():
        try:
            future = executor.submit(wrap_non_picklable_objects(job, keep_wrapper=False))
        except RuntimeError as error:  # the executor has broken or shut down
            yield name, error
            continue
        names[future] = name
        future.add_done_callback(finished.put)
    while names:
        future = finished.get()
        if future.cancelled():
            yield names.pop(future), "The run was cancelled. Run the campaign again to redo it."
        else:
            yield names.pop(future), future.exception() or future.result()

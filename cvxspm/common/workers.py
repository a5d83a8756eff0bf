"""Local worker processes that do not outlive the process that started them."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from .arrays import single_thread

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_PR_SET_PDEATHSIG = 1
_SECONDS_BETWEEN_LOOKS = 0.2
# Starting processes takes about a second, so less work than this stays in one. Each batch takes a
# copy of the work along, and so should last as long.
_SECONDS_WORTH_SPREADING = 3.0


def in_order(
    work: Callable[[Item], Outcome], items: Iterable[Item], count: int, jobs: int
) -> Iterator[Outcome]:
    """The first of about `count` is timed. The others go to `jobs` processes, if that pays."""
    others, started = iter(items), time.perf_counter()
    first = work(next(others))
    seconds = time.perf_counter() - started
    yield first
    # A daemon, such as a Dask worker, may start none.
    may_spread = jobs > 1 and not multiprocessing.current_process().daemon
    if not (may_spread and seconds * (count - 1) > _SECONDS_WORTH_SPREADING):
        yield from map(work, others)
        return
    batch = max(int(min(_SECONDS_WORTH_SPREADING / seconds, (count - 1) / jobs)), 1)
    with local_workers(jobs) as pool:
        yield from pool.map(partial(_on_one_thread, work), others, chunksize=batch)


def _on_one_thread(work: Callable[[Item], Outcome], item: Item) -> Outcome:
    with single_thread():
        return work(item)


@contextmanager
def local_workers(count: int) -> Iterator[Executor]:
    """A pool of processes, which are killed on leaving. It can send functions made on the spot."""
    from joblib.externals.loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, initializer=_end_with_parent, initargs=(os.getpid(),))
    try:
        yield pool
    finally:
        pool.shutdown(wait=True, kill_workers=True)


def _end_with_parent(parent: int) -> None:
    if sys.platform == "linux":  # this works even while a solver holds the interpreter's lock
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()

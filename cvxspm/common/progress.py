"""Long loops: how they report progress, and how they are shared among processes."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

# -------------------------------------------------------------------------------------------------
# How the library reports progress without printing.

# Called with the name of a stage, the steps done and the steps in all.
Progress = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """Report nothing."""


# -------------------------------------------------------------------------------------------------
# Work in other processes.

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def in_order(
    work: Callable[[Item], Outcome], items: Iterable[Item], jobs: int
) -> Iterator[Outcome]:
    """`map`, over so many processes with one thread each."""
    if jobs == 1:
        return map(work, items)
    from joblib import Parallel, delayed, parallel_config

    with parallel_config("loky", inner_max_num_threads=1):
        return iter(Parallel(jobs, return_as="generator")(map(delayed(work), items)))

"""Work in other processes."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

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

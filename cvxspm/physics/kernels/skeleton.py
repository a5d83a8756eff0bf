"""A kernel at thousands of times, from a few of its rows and columns and without forming the rest.

Some of the columns span all the others to rounding. They give the left factor, and a fit to some
of the rows gives each column's coefficients.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from cvxspm.common.arrays import Array, Indices

Entries = Callable[[Indices, Indices], Array]

_FIRST_SAMPLE = 100
_ROUNDING = 1e-15
# The factors are tested on this many columns, and may miss each by this share of its norm.
_TESTED, _MOST_ERROR = 23, 1e-12


class Skeleton(NamedTuple):
    """Any column is `left` @ `fit` @ its entries at the times `rows`."""

    left: Array
    rows: Indices
    fit: Array


def skeleton(entries: Entries, omega: Array, weights: Array) -> Skeleton:
    """`entries(times, frequencies)` gives a part of the matrix, by index.

    Each column is accurate relative to its norm, with the times counted by their `weights`.
    """

    def weighted(times: Indices, frequencies: Indices) -> Array:
        return weights[times, None] * entries(times, frequencies)

    tested = np.linspace(0, len(omega) - 1, _TESTED).astype(np.intp)
    exact, sample = weighted(np.arange(len(weights)), tested), _FIRST_SAMPLE
    while True:
        left, rows, fit = _factors(weighted, len(weights), omega, sample)
        errors = np.linalg.norm(left @ (fit @ exact[rows]) - exact, axis=0)
        accurate = np.all(errors <= _MOST_ERROR * np.linalg.norm(exact, axis=0))
        if accurate or sample > max(len(weights), len(omega)):
            return Skeleton(left / weights[:, None], rows, fit * weights[rows])
        sample *= 2


def _factors(entries: Entries, times: int, omega: Array, sample: int) -> Skeleton:
    rows = _graded(times, [0, times // 2, times - 1], sample)  # Matsubara data begin in the middle
    columns = _graded(len(omega), [0, int(np.abs(omega).argmin()), len(omega) - 1], sample)
    part = entries(rows, columns)
    part /= np.linalg.norm(part, axis=0).clip(1e-300)
    triangle, order = linalg.qr(part, mode="r", pivoting=True)
    spanning = columns[order[: np.count_nonzero(np.abs(triangle.diagonal()) > _ROUNDING)]]
    left = linalg.qr(entries(np.arange(times), spanning), mode="economic")[0]

    # Pivoting finds times that tell the columns apart, should the sample have missed any.
    rows = np.union1d(rows, np.argsort(linalg.lu(left, p_indices=True)[0])[: len(spanning)])
    share = np.sqrt(np.gradient(rows))[:, None]
    q, r = linalg.qr(share * left[rows], mode="economic")
    return Skeleton(left, rows, linalg.solve_triangular(r, (share * q).T))


def _graded(count: int, centres: list[int], sample: int) -> Indices:
    """An even sample of indices, and more toward the `centres`, where a kernel changes fastest."""
    away = np.geomspace(1, count, sample // 2)
    near = np.add.outer(centres, np.r_[-away, 0, away])
    chosen = np.r_[near.ravel(), np.linspace(0, count - 1, sample)]
    return np.unique(np.round(chosen).clip(0, count - 1)).astype(np.intp)

"""The banded part of a linear step, in the relaxed problem and in bounds:

    | diag(d)    B^T    | | dr |
    |    B    -diag(c)  | | f  |  =  right-hand side.

B are the rows of terms that tie neighbouring grid points, f their multipliers, and c their inverse
penalties. Eliminating f would square the condition number of B, which for second differences on
8001 points leaves no digit. So dr and f are interleaved, which keeps the whole matrix banded.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse

from cvxspm.common.arrays import Array


class BandedSystem:
    def __init__(self, rows: Any) -> None:
        count, size = rows.shape
        entries = sparse.coo_array(rows)
        widths = np.bincount(entries.row, minlength=count).clip(1)
        centres = np.bincount(entries.row, entries.col, count) / widths
        self._order = np.r_[np.arange(size), centres - 0.25].argsort(kind="stable")
        self._place = self._order.argsort()
        i, j = self._place[size + entries.row], self._place[entries.col]
        self._reach = reach = int(np.abs(i - j).max(initial=0))
        # LAPACK's layout, with room above the band for what pivoting fills in.
        self._band = np.zeros((3 * reach + 1, size + count), order="F")
        self._band[2 * reach + i - j, j] = self._band[2 * reach + j - i, i] = entries.data

    def inverse(self, diagonal: Array) -> Callable[[Array], Array]:
        """A function that solves for one or more right-hand sides. `diagonal` is d and then -c."""
        reach = self._reach
        if not reach:
            return lambda wanted: (wanted.T / diagonal).T
        ordered = diagonal[self._order]
        if reach == 1:  # as for first differences, where these routines take half the time
            beside = self._band[3, :-1]
            *factors, singular = linalg.lapack.dgttrf(beside, ordered, beside)
            substitute = partial(linalg.lapack.dgttrs, *factors)
        else:
            band = self._band.copy(order="F")
            band[2 * reach] = ordered
            lu, pivots, singular = linalg.lapack.dgbtrf(band, reach, reach, overwrite_ab=True)
            substitute = partial(linalg.lapack.dgbtrs, lu, reach, reach, ipiv=pivots)
        if singular:
            raise np.linalg.LinAlgError("singular band")

        def solve(wanted: Array) -> Array:
            # Reordered as transposes, the columns keep the layout that LAPACK wants.
            answer = substitute(wanted.T.take(self._order, axis=-1).T, overwrite_b=True)[0]
            return np.asarray(answer.T.take(self._place, axis=-1).T)

        return solve

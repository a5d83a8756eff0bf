"""The banded part of the relaxed model's linear system."""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from cvxspm.common.arrays import Array


class BandedSystem:
    """[[diag(d), B^T], [B, -diag(c)]] for banded rows B, interleaved so that it is banded itself.

    Eliminating the second block would square B's condition number, which for second differences
    on 8001 points leaves no digit.
    """

    def __init__(self, rows: Any) -> None:
        count, size = rows.shape
        entries = sparse.coo_array(rows)
        centres = np.bincount(entries.row, entries.col, count) / np.bincount(
            entries.row, minlength=count
        ).clip(1)
        self._order = np.r_[np.arange(size), centres - 0.25].argsort(kind="stable")
        self._place = self._order.argsort()
        i, j = self._place[size + entries.row], self._place[entries.col]
        self._reach = int(np.abs(i - j).max(initial=0))
        self._band = np.zeros((2 * self._reach + 1, size + count))
        self._band[self._reach + i - j, j] = self._band[self._reach + j - i, i] = entries.data

    def solve(self, diagonal: Array, columns: Array) -> Array:
        """`diagonal` is d followed by -c."""
        if not self._reach:
            return columns / diagonal[:, None]
        band = self._band.copy()
        band[self._reach] = diagonal[self._order]
        solved: Array = linalg.solve_banded(
            (self._reach,) * 2, band, columns[self._order], True, True, False
        )
        return solved[self._place]

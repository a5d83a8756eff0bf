"""The linear terms of the problem, and the sizes against which they are judged.

    t = grid @ r + extra @ e - offset

    kind "zero": t = 0      "nonnegative": t >= 0      "absolute": |t|_1      "square": |t|^2 / 2

A row speaks of rho, which is r times exp(omega tau_min) and more. Its coefficients can thus span
twenty orders, and neither its length nor that of r says how well it is met.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import sparse

from cvxspm import tuning
from cvxspm.common.arrays import Array

RowKind = Literal["zero", "nonnegative", "absolute", "square"]

MULTIPLIER_RANGE: dict[RowKind, tuple[float, float]] = {
    "zero": (-np.inf, np.inf),
    "nonnegative": (-np.inf, 0.0),
    "absolute": (-1.0, 1.0),
    "square": (-np.inf, np.inf),
}


@dataclass(frozen=True, eq=False)
class Rows:
    """One term's block of rows. `grid` is a sparse banded matrix, or a dense one of few rows."""

    name: str
    kind: RowKind
    grid: Any
    extra: Array
    offset: Array
    measured: bool = False  # a square that is a measurement with unit error, not a preference

    def residual(self, r: Any, e: Any) -> Any:
        """t, for arrays and CVXPY expressions alike."""
        t = self.grid @ r - self.offset
        return t + self.extra @ e if self.extra.shape[1] else t

    @property
    def is_constraint(self) -> bool:
        return self.kind in ("zero", "nonnegative")

    @cached_property
    def matrix(self) -> Any:
        """`grid` and `extra` side by side."""
        return sparse.hstack([sparse.csr_array(self.grid), sparse.csr_array(self.extra)], "csr")

    @cached_property
    def transposed(self) -> Any:
        return self.grid.T

    @cached_property
    def magnitudes(self) -> Any:
        return abs(self.grid)

    def excess(self, t: Array) -> Array:
        """By how much each row of a constraint is missed."""
        return np.abs(t) if self.kind == "zero" else np.maximum(-t, 0.0)

    def misses(self, r: Array, e: Array, ordinary: Array) -> tuple[Array, Array]:
        """Each row's excess, and the sum of the sizes of its own terms."""
        size = self.magnitudes @ np.abs(r) + np.abs(self.extra) @ np.abs(e) + np.abs(self.offset)
        # Where r vanishes, a row may have no size of its own. A faint spectrum then stands in,
        # but never one that is large beside the constraint's own numbers.
        faint = np.minimum(
            tuning.FAINT * (self.magnitudes @ ordinary), np.abs(self.offset).max() or np.inf
        )
        return self.excess(self.residual(r, e)), np.maximum(size, faint).clip(1e-300)


def units_for(blocks: Iterable[Rows], free: Array, ordinary: Array) -> Array:
    """How large each of r and e can be under the rows, as a share of its size `free` without them.

    `ordinary` is r for a rho of ordinary size. A row that `free` would break, or that charges for
    it, leaves each unknown only as much as that row amounts to for an ordinary rho.
    """
    units = np.ones(len(free))
    for rows in blocks:
        entries = sparse.coo_array(rows.matrix)
        resists = (rows.matrix @ free < 0) | (rows.kind != "nonnegative")
        if not (kept := resists[entries.row] & (entries.data != 0)).any():
            continue
        row, column = entries.row[kept], entries.col[kept]
        room, first = rows.magnitudes @ ordinary, column.min()
        if entries.data.min() < 0 < entries.data.max() and first < len(ordinary):
            # Differences hold r only relative to where they begin, and there it is free.
            room *= free[first] / ordinary[first]
        with np.errstate(divide="ignore", invalid="ignore"):  # an unknown of no size needs no limit
            most = (room + np.abs(rows.offset))[row] / (free[column] * np.abs(entries.data[kept]))
        np.minimum.at(units, column[most > 0], most[most > 0])
    return units

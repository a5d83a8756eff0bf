"""A term's rows on the working grid.

Neighbouring rows are added up in groups, one for each node, or for each stretch between two nodes.
Differences between neighbours then add up to differences between nodes. So a term need not know of
the working grid, and a user's own term means the same on it as on the full grid.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Indices, Mask
from cvxspm.convex.rows import Rows


def spans(grid: Any) -> tuple[Indices, Indices, Mask]:
    """Each row's first and last point, or -1 if it is empty; and whether it continues the last."""
    grid = sparse.csr_array(grid).sorted_indices()
    points, filled = np.r_[grid.indices, -1], np.diff(grid.indptr) > 0
    first, last = (
        points[np.where(filled, at, -1)] for at in (grid.indptr[:-1], grid.indptr[1:] - 1)
    )
    moved = np.diff(first)
    continues = (moved == np.diff(last)) & (np.abs(moved) == filled[1:])
    return first, last, np.r_[False, continues]


def edges(grid: Any) -> Indices:
    """The points around each end of a run of rows. The spectrum may jump there."""
    first, last, continues = spans(grid)
    ends = np.flatnonzero((~continues | ~np.roll(continues, -1)) & (first >= 0))
    around = [np.arange(first[row] - 1, last[row] + 2) for row in ends]
    return np.concatenate([[0], *around]).clip(0, grid.shape[1] - 1)


def adder(grid: Any, nodes: Indices) -> Any:
    """The matrix that adds up the rows of each group."""
    first, last, continues = spans(grid)
    place = np.interp((first + last) / 2, nodes, np.arange(len(nodes)))
    # A first difference belongs between two nodes; a value or a second difference, at one.
    group = np.where((last - first) % 2, np.floor(place), np.round(place))
    label = np.cumsum(~continues | (group != np.roll(group, 1))) - 1
    return sparse.csr_array((np.ones(len(label)), (label, np.arange(len(label)))))


def grouped(rows: Rows, nodes: Indices, lift: Any) -> Rows:
    if not sparse.issparse(rows.grid):
        return replace(rows, grid=rows.grid @ lift)
    add = adder(rows.grid, nodes)
    if rows.kind == "square":
        add = sparse.diags_array(1 / np.sqrt(add.sum(axis=1))) @ add
    grid = add @ rows.grid @ lift
    return replace(rows, grid=grid, extra=add @ rows.extra, offset=add @ rows.offset)

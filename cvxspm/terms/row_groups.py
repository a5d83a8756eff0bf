"""The rows of a user's term, which is written for an even grid, on an adapted subset of that grid.

Neighbouring rows are added up in groups, one for each point of the subset (a node), or for each
stretch between two nodes. Differences between neighbours then add up to differences between nodes,
so the term keeps its meaning with far fewer rows.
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


def adder(grid: Any, nodes: Indices, is_constraint: bool) -> Any:
    """The sparse matrix that adds up the rows of each group."""
    first, last, continues = spans(grid)
    place = np.interp((first + last) / 2, nodes, np.arange(len(nodes)))
    # A first difference belongs between two nodes; a value or a second difference, at one.
    group = np.where((last - first) % 2, np.floor(place), np.round(place))
    label = np.cumsum(~continues | (group != np.roll(group, 1))) - 1
    rows = np.arange(len(label))
    if is_constraint:
        # A limit on an average would let the spectrum exceed it at the node, where it peaks.
        is_at_node = (first == last) & (place == group)
        rows = np.flatnonzero(is_at_node | ~np.isin(label, label[is_at_node]))
    shape = (label[-1] + 1, len(label))
    return sparse.csr_array((np.ones(len(rows)), (label[rows], rows)), shape=shape)


def grouped(rows: Rows, nodes: Indices, lift: Any) -> Rows:
    """A linear constraint in the unknowns that `lift` takes to the even grid."""
    if not sparse.issparse(rows.grid):
        return replace(rows, grid=rows.grid @ lift)
    add = adder(rows.grid, nodes, is_constraint=True)
    grid = add @ rows.grid @ lift
    return replace(rows, grid=grid, extra=add @ rows.extra, offset=add @ rows.offset)

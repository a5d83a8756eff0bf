"""What the terms ask of one entry of a matrix, on the grid.

A fit on the grid is made of a hundred frequencies or so, and these cannot follow a constraint from
point to point. So a long one is imposed on smooth averages of its rows. Every spectrum that meets
the rows meets their averages, and a bound under these therefore holds.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array
from cvxspm.convex.draws.problem import Constraints
from cvxspm.convex.rows import Rows
from cvxspm.convex.semidefinite.problem import Blocks

AVERAGES = 40
_DEGREE = 3


def under_terms(blocks: Blocks, terms: Sequence[Rows], places: Array, ordinary: Array) -> Blocks:
    """The rows speak of the blocks' entry. Averages are spaced evenly in the grid's `places`."""
    for rows in (rows for rows in terms if rows.measured):
        blocks = blocks.with_data(rows.matrix.toarray(), rows.offset)
    if not (short := tuple(_averaged(rows, places) for rows in terms if rows.is_constraint)):
        return blocks
    each = sparse.eye_array(len(blocks.scale), format="csr")
    return blocks.under(Constraints.of(short, each, each, ordinary))


def is_averaged(rows: Rows) -> bool:
    return rows.is_constraint and sparse.issparse(rows.grid) and len(rows.offset) > AVERAGES


def _averaged(rows: Rows, places: Array) -> Rows:
    if not is_averaged(rows):
        return rows
    from scipy.interpolate import BSpline

    grid, numbers = sparse.csr_array(rows.grid), np.arange(len(rows.offset))
    filled = np.diff(grid.indptr) > 0
    where = numbers.astype(float)
    if len(np.unique(firsts := grid.indices[grid.indptr[:-1][filled]])) > 1:
        where = np.interp(numbers, numbers[filled], places[firsts])
    knots = np.pad(np.linspace(where.min(), where.max(), AVERAGES - _DEGREE + 1), _DEGREE, "edge")
    weights = sparse.csr_array(BSpline.design_matrix(where, knots, _DEGREE).T)
    weights = weights[weights.sum(axis=1) > 0]
    return replace(
        rows, grid=weights @ grid, extra=weights @ rows.extra, offset=weights @ rows.offset
    )

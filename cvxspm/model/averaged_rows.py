"""A long constraint as the bounds impose it: on local averages of its rows.

Every spectrum that meets the rows meets their averages, so a bound under these holds. The weights
are splines between some of the grid points, the *nodes*. Their degree makes the dual term of the rows a
straight line from node to node.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Indices
from cvxspm.convex.rows import Rows
from cvxspm.terms.row_groups import spans


def averaged(rows: Rows, nodes: Indices) -> Rows:
    """Any other term stays as it is."""
    if not (rows.is_constraint and sparse.issparse(rows.grid)):
        return rows
    from scipy.interpolate import BSpline

    first, last, continues = spans(rows.grid)
    parts = []
    for run in np.split(np.arange(len(first)), np.flatnonzero(~continues)[1:]):
        centres, degree = (first + last)[run] / 2, 1 + min((last - first)[run[0]], 2)
        inner = nodes[(nodes > centres.min()) & (nodes < centres.max())]
        if len(inner) + degree + 1 >= len(run) or first[run[0]] < 0:
            parts.append(sparse.eye_array(len(run)))
            continue
        knots = np.pad(np.r_[centres.min(), inner, centres.max()], degree, "edge")
        parts.append(BSpline.design_matrix(centres, knots, degree).T)
    weights = sparse.block_diag(parts, "csr")
    weights = weights[weights.sum(axis=1) > 0]
    grid = sparse.csr_array(weights @ rows.grid)
    return replace(rows, grid=grid, extra=weights @ rows.extra, offset=weights @ rows.offset)

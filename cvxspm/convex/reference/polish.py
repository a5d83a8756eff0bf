"""Small repairs to a back end's answer. The check judges the repaired point like any other."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array
from cvxspm.convex.exact_zeros import with_exact_zeros
from cvxspm.convex.problem import Point, Problem
from cvxspm.convex.rows import Rows


def polish(problem: Problem, point: Point) -> Iterator[Point]:
    """The points worth judging, the cleanest first. Each is made only when it is asked for."""
    model = problem.model
    points = [with_exact_zeros(problem, point), point]
    if model.positivity == "relaxed" and model.rows:
        yield from (replace(p, unknown=swept(model.rows, p.unknown, p.e)) for p in points)
    yield from points


def swept(terms: Iterable[Rows], r: Array, e: Array) -> Array:
    """r, moved just enough to meet the banded inequalities.

    Far up the grid a row may ask for r >= 1e-20, which is below any back end's tolerance though
    it means an ordinary rho. Going up the grid, each row that is missed moves its last point.
    """
    blocks = [rows for rows in terms if rows.kind == "nonnegative"]
    blocks = [rows for rows in blocks if sparse.issparse(rows.grid)]
    if not blocks:
        return r
    grid = sparse.vstack([rows.grid for rows in blocks], format="csr")
    grid.eliminate_zeros()
    grid.sort_indices()
    wanted = np.concatenate([rows.offset - rows.extra @ e for rows in blocks])
    starts, ends = grid.indptr[:-1], grid.indptr[1:]
    filled, r = np.flatnonzero(ends > starts), r.copy()
    for row in filled[grid.indices[ends[filled] - 1].argsort(kind="stable")]:
        columns, weights = (part[starts[row] : ends[row]] for part in (grid.indices, grid.data))
        miss = max(wanted[row] - weights @ r[columns], 0.0)
        r[columns[-1]] = max(r[columns[-1]] + miss / weights[-1], 0.0)
    return r

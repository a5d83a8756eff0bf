"""Solves a draw by non-negative least squares.

The costs enter as one more datum, which is far off and has a tiny weight:

    (eps c . a + 1 / eps)^2 / 2  =  c . a  +  a constant  +  a term of order eps^2.

That finds the atoms in use, for which the exact equations are then solved. Constraints are data of
a large weight, shifted by their multipliers (the augmented Lagrangian). Of their thousands of rows,
only those are taken that the last answer broke, or that bore a force in it.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize
from scipy.linalg.lapack import dgeqrf, dorgqr, dtrtrs

from cvxspm import tuning
from cvxspm.common.arrays import Array, Indices
from cvxspm.common.errors import SolverError
from cvxspm.convex.check import Verdict

from .problem import Draw, DrawPoint, Limits, judge_draw

# (a, g, nu) under these limits, given the answer of the round before, and a stiffness.
Step = Callable[[Draw, Limits, DrawPoint | None, float], tuple[Array, Array, Array]]

_EPS = 1e-5
# The weight of a constraint's row, over that of the data. More would cost digits, so it is raised
# only while a row gives way.
_STIFFNESS, _STIFFER, _STIFFEST = 10.0, 10.0, 1e6
_MOST_ROUNDS, _MOST_ROWS = 30, 120
# A row that is missed by this share, though it has been imposed, is beyond these atoms.
_HOPELESS = 0.01
_MOST_RUNS, _OFFERED = 6, 40
_NO_ROWS = np.zeros(0, dtype=np.intp)


def least_squares_step(
    draw: Draw, limits: Limits, last: DrawPoint | None, stiffness: float
) -> tuple[Array, Array, Array]:
    """The unknowns are what is spent on each atom, c a, and a slack for each inequality."""
    (modes, count), columns = draw.columns.shape, draw.columns / draw.cost
    if last is None or not len(last.nu):
        spent, g = _least_cost(columns, draw.target, np.ones(count))
        return spent / draw.cost, g, np.zeros(0)
    rows = limits.matrix / draw.cost
    weights = stiffness * np.linalg.norm(draw.target) / np.abs(rows).max(axis=1).clip(1e-300)
    columns = np.vstack([columns, weights[:, None] * rows])
    target = np.concatenate([draw.target, weights * limits.offset + last.nu / weights])
    slacks = -np.eye(len(target))[:, modes:][:, ~limits.is_equality]
    # With many rows, it pays to offer only the atoms that promise most, and to add any that lack.
    spent, dual, offered = last.amplitudes, np.concatenate([last.g, last.nu / weights]), _NO_ROWS
    while True:
        gain = dual @ columns - 1
        wanted = np.union1d(np.flatnonzero(spent), np.argsort(-gain)[:_OFFERED])
        if offered.size and not (gain[np.setdiff1d(wanted, offered)] > _EPS**2).any():
            return spent / draw.cost, dual[:modes], weights * dual[modes:]
        offered, spent = np.union1d(offered, wanted), np.zeros(count)
        cost = np.pad(np.ones(len(offered)), (0, slacks.shape[1]))
        x, dual = _least_cost(np.hstack([columns[:, offered], slacks]), target, cost)
        spent[offered] = x[: len(offered)]


def _least_cost(columns: Array, target: Array, cost: Array) -> tuple[Array, Array]:
    """The minimiser of |target - columns x|^2 / 2 + cost . x over x >= 0, and its misfit."""
    try:
        stacked = np.vstack([columns, _EPS * cost]), np.append(target, -1 / _EPS)
        x = optimize.nnls(*stacked, maxiter=20 * len(cost))[0]
    except (RuntimeError, ValueError) as error:
        raise SolverError(f"non-negative least squares: {error}") from error
    used = np.flatnonzero(x)
    if not 0 < len(used) <= len(target):
        return x, target - columns @ x
    qr, reflectors = dgeqrf(columns[:, used])[:2]
    triangle, frame = qr[: len(used)], dorgqr(qr, reflectors)[0]
    # The misfit is tiny beside the target, so it is built from its parts, and not by subtraction.
    within = dtrtrs(triangle, cost[used], trans=1)[0]
    beyond = target - frame @ (target @ frame)
    x[used] = np.maximum(dtrtrs(triangle, target @ frame - within)[0], 0.0)
    return x, frame @ (within - beyond @ frame) + beyond


def rough_amplitudes(draw: Draw) -> Array:
    """Unchecked, and without the constraints."""
    return least_squares_step(draw, draw.limits(_NO_ROWS), None, _STIFFNESS)[0]


def solve_draw(draw: Draw, step: Step = least_squares_step) -> tuple[DrawPoint, Verdict]:
    """The last point that was tried, and its verdict."""
    rows, last, stiffness = _NO_ROWS, None, _STIFFNESS
    for _ in range(_MOST_ROUNDS):
        a, g, nu = step(draw, draw.limits(rows), last, stiffness)
        point, misses = DrawPoint(a, g, rows, nu), draw.misses(a)
        broken = worst_rows(misses)
        if not broken.size and ((verdict := judge_draw(draw, point)).optimal or not rows.size):
            return point, verdict
        given_way = misses[rows].max(initial=0.0)
        if (given_way > _HOPELESS and stiffness > _STIFFER**3) or len(rows) > _MOST_ROWS:
            break
        if given_way > tuning.VIOLATION_TOLERANCE:
            stiffness = min(_STIFFER * stiffness, _STIFFEST)
        bears = np.abs(nu) > 1e-9 * np.abs(nu).max(initial=0.0)
        more = np.setdiff1d(broken, rows[bears])
        rows = np.concatenate([rows[bears], more])
        last = DrawPoint(a, g, rows, np.pad(nu[bears], (0, len(more))))
    return point, judge_draw(draw, point)


def worst_rows(misses: Array) -> Indices:
    """Of the worst runs of broken rows, the worst row, and one in each half."""
    broken = np.flatnonzero(misses > tuning.VIOLATION_TOLERANCE)
    if not broken.size:
        return broken
    runs = np.split(broken, 1 + np.flatnonzero(np.diff(broken) > 1))
    runs.sort(key=lambda run: -misses[run].max())
    spread = np.array([0.25, 0.75])
    return np.concatenate(
        [
            run[np.append((spread * len(run)).astype(np.intp), misses[run].argmax())]
            for run in runs[:_MOST_RUNS]
        ]
    )

"""Solves a few columns whose amplitudes are numbers, by SciPy's non-negative least squares.

The costs enter as one more datum, which is far off and has a tiny weight:

    (eps c . x + 1 / eps)^2 / 2  =  c . x  +  a constant  +  a term of order eps^2.

That finds the columns in use, for which the exact equations are then solved. A row that may give
way is a datum too, with a column of its own for the slack of an inequality.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from cvxspm.common.arrays import Array
from cvxspm.common.errors import SolverError

from .constraints import Limits
from .problem import Point, PositiveProblem

_EPS = 1e-5
_MOST_TRIES, _LARGEST_STRIDE = 40, 1e3


class _Fit(NamedTuple):
    """The misfit has a part `beyond` the columns in use, and a part that the cost has `bought`."""

    x: Array
    beyond: Array
    bought: Array


def by_least_squares(
    problem: PositiveProblem, limits: Limits, start: Point, tolerance: float
) -> Point:
    columns = problem.columns[:, :, 0] / problem.capacity
    cost, target = problem.cost[:, 0] / problem.capacity, problem.target
    if problem.radius:
        x, g = _within_radius(problem, columns, cost, start.g, tolerance)
        return start._replace(x=(x / problem.capacity)[:, None], g=g)
    count, data, weights = len(cost), len(target), limits.weights
    assert weights is not None
    if len(weights):
        target = np.concatenate([target, weights * limits.offset])
        slacks = -np.eye(len(target))[:, data:][:, ~limits.is_equality]
        rows = weights[:, None] * limits.matrix / problem.capacity
        columns = np.hstack([np.vstack([columns, rows]), slacks])
        cost = np.pad(cost, (0, slacks.shape[1]))
    fit = _least_cost(columns, target, cost)
    misfit, x = fit.beyond + fit.bought, fit.x[:count] / problem.capacity
    return start._replace(x=x[:, None], g=misfit[:data], nu=weights * misfit[data:])


def _least_cost(columns: Array, target: Array, cost: Array) -> _Fit:
    """The minimiser of  |target - columns x|^2 / 2 + cost . x  over x >= 0."""
    try:
        stacked = np.vstack([columns, _EPS * cost]), np.append(target, -1 / _EPS)
        x = optimize.nnls(*stacked, maxiter=50 * len(cost))[0]
    except (RuntimeError, ValueError) as error:
        raise SolverError(f"non-negative least squares: {error}") from error
    used = np.flatnonzero(x)
    if not 0 < len(used) <= len(target):
        return _Fit(x, target - columns @ x, 0 * target)
    qr, reflectors = linalg.lapack.dgeqrf(columns[:, used])[:2]
    triangle, frame = qr[: len(used)], linalg.lapack.dorgqr(qr, reflectors)[0]
    # The misfit is tiny beside the target, so it is built from its parts, and not by subtraction.
    bought, beyond = (
        linalg.lapack.dtrtrs(triangle, cost[used], trans=1)[0],
        target - frame @ (target @ frame),
    )
    exact = linalg.lapack.dtrtrs(triangle, target @ frame - bought)[0]
    if exact.min() >= 0:
        x[used] = exact
    return _Fit(x, beyond - frame @ (beyond @ frame), frame @ bought)


def _within_radius(
    problem: PositiveProblem, columns: Array, cost: Array, near: Array, tolerance: float
) -> tuple[Array, Array]:
    """x and g. The cost is multiplied by a factor t, which is raised until chi^2 meets its limit.

    While the same columns stay in use, chi^2 is a parabola in t. `near` is about g, if it is known.
    """
    radius, norm = problem.radius or 0.0, np.linalg.norm
    t, inside, outside = radius / float(norm(near) or np.abs(cost).max() or 1.0), 0.0, np.inf
    for _ in range(_MOST_TRIES):
        fit = _least_cost(columns, problem.target, t * cost)
        x, g, misfit = fit.x, (fit.beyond + fit.bought) / t, norm(fit.beyond + fit.bought)
        gap = norm(g) * (radius - misfit)
        if misfit < radius * (1 + 1e-8) and gap < tolerance * problem.size_of(cost @ x):
            break
        inside, outside = (t, outside) if misfit < radius else (inside, t)
        room = np.sqrt(np.maximum(radius**2 - fit.beyond @ fit.beyond, 0.0))
        t *= float(np.clip(room / (norm(fit.bought) + 1e-100), 0.1, _LARGEST_STRIDE))
        if not inside < t < outside:
            t = np.sqrt(inside * outside)
    return x, g

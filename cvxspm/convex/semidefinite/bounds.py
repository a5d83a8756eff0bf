"""The least cost of positive semidefinite blocks that fit the data within their radius.

The minimiser of  |b - A x|^2 / 2 + t cost(x)  is the answer for the t at which its misfit g is as
long as the radius. For any t and g,

    t cost(x)  >=  g . b  -  radius |g|  +  nu . h  -  the worst dip of a slack,

so each try proves a bound, whoever has solved it.
"""

from dataclasses import replace

import numpy as np

from cvxspm import tuning
from cvxspm.common.errors import SolverError
from cvxspm.common.symmetric import as_matrices
from cvxspm.convex.bounds.region import Bound

from .exchange import solve_blocks
from .limits import Step
from .problem import BlockPoint, Blocks

_MOST_TRIES, _LARGEST_STRIDE = 25, 4.0
_GAP, _TOLERANCE, _MOST_MISS = tuning.TIGHT_BOUND / 2, 1e-4, 1e-6


def least_cost(blocks: Blocks, best: BlockPoint, step: Step, scale: float) -> Bound:
    """`best` is the best fit. The bound's `f` has the cost of each block."""
    is_positive = (
        np.linalg.eigvalsh(as_matrices(blocks.cost)).min() >= -1e-12 * np.abs(blocks.cost).max()
    )
    bound, point = Bound(0.0 if is_positive else -np.inf), best
    if not blocks.cost.any():
        return Bound(0.0, 0.0)
    nearest = float(np.linalg.norm(blocks.take(best.used).misfit(best.x)))
    floor, at_best = nearest**2, np.vdot(blocks.cost[best.used], best.x)
    room = max(blocks.radius**2 - floor, 1e-9)
    log_t = np.log(room / (scale or np.abs(blocks.cost).max()))
    tries: list[tuple[float, float]] = []
    for _ in range(_MOST_TRIES):
        posed = replace(blocks, cost=np.exp(log_t) * blocks.cost)
        try:
            point = solve_blocks(posed, point.used, step, _TOLERANCE, on_grid=True, near=point)
        except SolverError:
            break
        g, dips = point.g, posed.dips(point)
        proven = g @ blocks.target - blocks.radius * np.linalg.norm(g) - max(dips.max(), 0.0)
        proven += point.nu @ blocks.limits(point.rows).offset
        costs = np.zeros(len(dips))
        costs[point.used] = (blocks.cost[point.used] * point.x).sum(axis=1)
        misfit = float(np.linalg.norm(blocks.take(point.used).misfit(point.x)))
        # A spectrum that lies outside is brought in by mixing it with the best fit.
        share = max(misfit - blocks.radius, 0.0) / max(misfit - nearest, 1e-300)
        is_inside = share <= 1 and max(map(blocks.miss, (point, best))) <= _MOST_MISS
        reached = (1 - share) * costs.sum() + share * at_best if is_inside else np.inf
        bound = bound.joined(Bound(float(proven / np.exp(log_t)), float(reached), costs))
        if bound.gap(scale) <= _GAP:
            break
        tries.append((log_t, np.log(max(misfit**2 - floor, 1e-6 * room) / room)))
        log_t = _next(tries)
    return bound


def _next(tries: list[tuple[float, float]]) -> float:
    """Each try is log t, and the log of the share of the room that it used. A secant seeks zero."""
    log_t, miss = tries[-1]
    slope = 1.0
    if len(tries) > 1 and log_t != tries[-2][0]:
        slope = max((miss - tries[-2][1]) / (log_t - tries[-2][0]), 1e-3)
    guess = log_t - float(np.clip(miss / slope, -_LARGEST_STRIDE, _LARGEST_STRIDE))
    inside = max((t for t, used in tries if used <= 0), default=-np.inf)
    outside = min((t for t, used in tries if used > 0), default=np.inf)
    return (
        guess if inside < guess < outside or np.isinf(outside - inside) else (inside + outside) / 2
    )

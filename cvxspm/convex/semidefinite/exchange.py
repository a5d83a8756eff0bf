"""Solves many blocks by way of a few: those in use, and those that their slack calls for.

Likewise, of the constraints' rows it takes those that some answer has broken.
"""

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array, Indices
from cvxspm.convex.draws.solver import worst_rows

from .limits import Step, own_step, sizes_of, step_under
from .problem import NO_ROWS, BlockPoint, Blocks

_MOST_ROUNDS, _KEPT, _ADDED, _KEPT_ROWS = 40, 25, 20, 60


def solve_blocks(
    blocks: Blocks,
    start: Indices,
    step: Step = own_step,
    tolerance: float = tuning.GAP_TOLERANCE,
    on_grid: bool = False,
    near: BlockPoint | None = None,
) -> BlockPoint:
    """It begins with the blocks `start`, and any rows of a `near` answer. Nothing is judged yet.

    `on_grid`, the tightest blocks are all neighbours, and the others are kept to hold the rest.
    """
    used, rows = start, near.rows if near else NO_ROWS
    sizes, nu = sizes_of(blocks, near, rows) if near else np.zeros(0), np.zeros(len(rows))
    for _ in range(_MOST_ROUNDS):
        own = blocks.take(used)
        x, g, nu = step_under(own.limits(rows), sizes, nu, step, own, tolerance / 5)
        point = BlockPoint(used, x, g, rows, nu)
        dips, (excess, of_terms) = blocks.dips(point), blocks.excess_and_sizes(point)
        broken, outside = worst_rows(excess / of_terms), dips.copy()
        outside[used] = -np.inf
        allowed = tolerance / 4 * max(abs(float(g @ g) / 2 + float(np.vdot(own.cost, x))), 1.0)
        if not broken.size and max(outside.max(), np.abs(nu) @ excess[rows]) <= allowed:
            break
        more = _summits(outside)
        used = (
            np.union1d(used, more[outside[more] > 0])
            if on_grid
            else np.union1d(tightest(point, dips), more)
        )
        rows, nu = _next_rows(point, sizes, broken)
        sizes = sizes_of(blocks, point, rows)
    return point


def _next_rows(point: BlockPoint, sizes: Array, broken: Indices) -> tuple[Indices, Array]:
    """The rows that bear most, those that are broken, and their multipliers so far."""
    kept = np.argsort(-np.abs(point.nu) * sizes)[:_KEPT_ROWS]
    more = np.setdiff1d(broken, point.rows[kept])
    return np.concatenate([point.rows[kept], more]), np.pad(point.nu[kept], (0, len(more)))


def tightest(point: BlockPoint, dips: Array) -> Indices:
    """The blocks of `point` with the least slack, among which are all that are in use."""
    order, least = np.argsort(-dips[point.used]), _KEPT + len(point.rows)
    return point.used[order[: max(least, np.count_nonzero(dips[point.used] > -0.01))]]


def _summits(dips: Array) -> Indices:
    """Neighbours may all but repeat each other, so only local maxima are taken."""
    beside = np.pad(dips, 1, constant_values=-np.inf)
    summits = np.flatnonzero((dips >= beside[2:]) & (dips > beside[:-2]))
    return summits[np.argsort(-dips[summits])[:_ADDED]]

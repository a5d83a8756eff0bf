"""Solves many blocks by way of a few: those in use, and those that their slack calls for."""

from collections.abc import Callable

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array, Indices

from .interior import interior_point
from .problem import BlockPoint, Blocks

# x and g of all these blocks, to within a relative gap.
Step = Callable[[Blocks, float], tuple[Array, Array]]

_MOST_ROUNDS, _KEPT, _ADDED = 25, 25, 20


def solve_blocks(
    blocks: Blocks,
    start: Indices,
    step: Step = interior_point,
    tolerance: float = tuning.GAP_TOLERANCE,
    on_grid: bool = False,
) -> BlockPoint:
    """It begins with the blocks `start`. The answer is not yet judged.

    `on_grid`, the tightest blocks are all neighbours, and the others are kept to hold the rest.
    """
    used = start
    for _ in range(_MOST_ROUNDS):
        point = BlockPoint(used, *step(blocks.take(used), tolerance / 5))
        dips = blocks.dips(point.g)
        outside = dips.copy()
        outside[used] = -np.inf
        objective = float(point.g @ point.g) / 2 + float(np.vdot(blocks.cost[used], point.x))
        if outside.max() <= tolerance / 4 * max(abs(objective), 1.0):
            break
        more = _summits(outside)
        used = (
            np.union1d(used, more[outside[more] > 0])
            if on_grid
            else np.union1d(tightest(point, dips), more)
        )
    return point


def tightest(point: BlockPoint, dips: Array) -> Indices:
    """The blocks of `point` with the least slack, among which are all that are in use."""
    order = np.argsort(-dips[point.used])
    return point.used[order[: max(_KEPT, np.count_nonzero(dips[point.used] > -0.01))]]


def _summits(dips: Array) -> Indices:
    """Neighbours may all but repeat each other, so only local maxima are taken."""
    beside = np.pad(dips, 1, constant_values=-np.inf)
    summits = np.flatnonzero((dips >= beside[2:]) & (dips > beside[:-2]))
    return summits[np.argsort(-dips[summits])[:_ADDED]]

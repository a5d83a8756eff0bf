"""Some rows of the constraints, as a solver of blocks gets them; and how our own takes them.

Each row may give way, at a steep price that is shifted by its last multiplier (the augmented
Lagrangian). Blocks that cannot meet the rows thus still have an answer, whose multipliers call for
the blocks that can.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cvxspm.common.arrays import Array, Indices
from cvxspm.common.symmetric import as_matrices, as_vectors
from cvxspm.convex.draws.problem import Limits

from .interior import interior_point
from .problem import BlockPoint, Blocks

# x, g and nu of all these blocks under these rows, to within a relative gap. The terms of each row
# are of order 1, and a miss costs (WEIGHT * miss)^2 / 2.
Step = Callable[[Blocks, Limits, float], tuple[Array, Array, Array]]

WEIGHT = 1e6
# The least size of a row, as a share of its terms on the grid.
_DEEPEST = 1e-4


def step_under(
    limits: Limits, sizes: Array, last: Array, step: Step, blocks: Blocks, tolerance: float
) -> tuple[Array, Array, Array]:
    """x, g and nu. `sizes` are those of `sizes_of`, and `last` is about nu."""
    offset = limits.offset / sizes + last * sizes / WEIGHT**2
    scaled = limits._replace(matrix=limits.matrix / sizes[:, None], offset=offset)
    x, g, nu = step(blocks, scaled, tolerance)
    return x, g, np.where(limits.is_equality, nu, np.maximum(nu, 0.0)) / sizes


def own_step(blocks: Blocks, limits: Limits, tolerance: float) -> tuple[Array, Array, Array]:
    """Each row is one more datum. An inequality also gets a block, whose trace is its slack."""
    if not len(limits.offset):
        return *interior_point(blocks, tolerance), np.zeros(0)
    (count, entries), data = blocks.cost.shape, len(blocks.target)
    posed = blocks.with_data(WEIGHT * limits.matrix, WEIGHT * limits.offset)
    loose = data + np.flatnonzero(~limits.is_equality)
    of_slacks = np.zeros((len(posed.target), len(loose), entries))
    unit = np.eye(as_matrices(blocks.cost[0]).shape[0])
    of_slacks[loose, np.arange(len(loose))] = -WEIGHT * as_vectors(unit)
    kernel = np.pad(posed.kernel, (0, len(loose)))
    kernel[len(posed.kernel) :, count:] = np.eye(len(loose))
    posed = replace(
        posed,
        kernel=kernel,
        whitening=np.hstack([posed.whitening, of_slacks]),
        cost=np.pad(posed.cost, ((0, len(loose)), (0, 0))),
        scale=np.pad(posed.scale, (0, len(loose)), constant_values=1.0),
    )
    x, g = interior_point(posed, tolerance)
    return x[:count], g[:data], WEIGHT * g[data:]


def sizes_of(blocks: Blocks, point: BlockPoint, rows: Indices) -> Array:
    """What the blocks of `point` add to each row. In a difference, that is far below its terms."""
    if not rows.size:
        return np.zeros(0)
    limits, of_terms = blocks.take(point.used).limits(rows), blocks.excess_and_sizes(point)[1][rows]
    added = np.abs(limits.matrix) @ np.abs(point.x @ blocks.entry) + np.abs(limits.offset)
    return np.maximum(added, _DEEPEST * of_terms)

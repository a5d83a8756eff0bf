"""The problem of a correlator matrix, and its check.

    minimise  |b - A x|^2 / 2  +  sum of <C_j, X_j>      over symmetric matrices X_j >= 0

Each *block* j is a frequency or an atom. It adds  kernel[t, j] X_j  to the matrix at the time t,
and A whitens that. For any vector g, with the *slacks* Z_j = C_j - (A^T g)_j, the objective exceeds
the optimum by at most

    |b - A x - g|^2 / 2  +  sum of <Z_j, X_j>,

provided that no slack has a negative eigenvalue. Where one has, that is charged.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cvxspm.common.arrays import Array, Indices
from cvxspm.common.symmetric import as_matrices, as_vectors
from cvxspm.convex.check import Verdict


@dataclass(frozen=True, eq=False)
class Blocks:
    """Matrices are held as `as_vectors` gives them. `whitening` is (data, times, entries).

    Any x whose misfit is within `radius` has  sum of `scale`_j trace X_j <= 1.
    """

    kernel: Array
    whitening: Array
    target: Array
    cost: Array
    scale: Array
    radius: float

    def priced(self, prices: Array) -> "Blocks":
        """With the costs  price_j trace X_j."""
        unit = np.eye(as_matrices(self.cost[0]).shape[0])
        return replace(self, cost=np.outer(prices, as_vectors(unit)))

    def take(self, which: Indices) -> "Blocks":
        return replace(
            self, kernel=self.kernel[:, which], cost=self.cost[which], scale=self.scale[which]
        )

    def columns(self) -> Array:
        """A, as (blocks, entries, data)."""
        by_time = self.whitening.transpose(1, 2, 0)
        return np.tensordot(self.kernel.T, by_time, 1)

    def misfit(self, x: Array) -> Array:
        return self.target - np.tensordot(self.whitening, self.kernel @ x)

    def slacks(self, g: Array) -> Array:
        return self.cost - self.kernel.T @ np.tensordot(g, self.whitening, 1)

    def dips(self, g: Array) -> Array:
        """How far each slack's least eigenvalue lies below zero, over its block's scale."""
        return -np.linalg.eigvalsh(as_matrices(self.slacks(g)))[:, 0] / self.scale


class BlockPoint(NamedTuple):
    """`x` has a row for each of the blocks `used`. The others are zero."""

    used: Indices
    x: Array
    g: Array

    @property
    def traces(self) -> Array:
        return np.asarray(np.trace(as_matrices(self.x), axis1=1, axis2=2))


def judge_blocks(blocks: Blocks, point: BlockPoint) -> Verdict:
    """Recompute the objective, the feasibility and a duality gap of `point`."""
    x, g, own = point.x, point.g, blocks.take(point.used)
    misfit = own.misfit(x)
    objective = float(misfit @ misfit / 2 + np.vdot(own.cost, x))
    size = max(abs(objective), 1.0)
    gap = (misfit - g) @ (misfit - g) / 2 + np.abs((own.slacks(g) * x).sum(axis=1)).sum()
    # A better point has a misfit below sqrt(2 objective), if the costs are positive.
    gap += max(blocks.dips(g).max(), 0.0) * max(np.sqrt(2 * size) / blocks.radius, 1.0)
    values = np.linalg.eigvalsh(as_matrices(x))
    return Verdict(
        objective, float(gap / size), max(float(-values.min() / max(values.max(), 1e-300)), 0.0)
    )

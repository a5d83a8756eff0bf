"""The problem of a correlator matrix, and its check.

    minimise  |b - A x|^2 / 2  +  sum of <C_j, X_j>      over symmetric matrices X_j >= 0

Each *block* j is a frequency or an atom. It adds  kernel[t, j] X_j  to the matrix at the time t,
and A whitens that. For any vector g, with the *slacks* Z_j = C_j - (A^T g)_j, the objective exceeds
the optimum by at most

    |b - A x - g|^2 / 2  +  sum of <Z_j, X_j>,

provided that no slack has a negative eigenvalue. Where one has, that is charged.

Any constraints speak of one entry of the matrices:  G x >= h.  Their multipliers nu add G^T nu to
A^T g, and nu . (G x - h) to the gap.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cvxspm.common.arrays import Array, Indices
from cvxspm.common.symmetric import as_matrices, as_vectors
from cvxspm.convex.check import Verdict
from cvxspm.convex.draws.problem import Constraints, Limits

NO_ROWS = np.zeros(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Blocks:
    """Matrices are held as `as_vectors` gives them. `whitening` is (data, times, entries).

    Any x whose misfit is within `radius` has  sum of `scale`_j trace X_j <= 1.  Terms speak of
    `entry` . x_j, and `kept` says which atoms of the `constraints` the blocks are.
    """

    kernel: Array
    whitening: Array
    target: Array
    cost: Array
    scale: Array
    radius: float
    entry: Array = field(default_factory=lambda: np.zeros(0))
    constraints: Constraints | None = None
    kept: Indices = field(default_factory=lambda: NO_ROWS)

    def priced(self, prices: Array) -> "Blocks":
        """With the costs  price_j trace X_j."""
        unit = np.eye(as_matrices(self.cost[0]).shape[0])
        return replace(self, cost=np.outer(prices, as_vectors(unit)))

    def take(self, which: Indices) -> "Blocks":
        kernel, kept = self.kernel[:, which], self.kept[which] if self.constraints else NO_ROWS
        return replace(
            self, kernel=kernel, cost=self.cost[which], scale=self.scale[which], kept=kept
        )

    def under(self, constraints: Constraints | None) -> "Blocks":
        return replace(self, constraints=constraints, kept=np.arange(len(self.scale)))

    def with_data(self, rows: Array, values: Array) -> "Blocks":
        """With further measurements of unit error:  sum of rows_j `entry` . x_j = values."""
        count, (data, times, _) = len(values), self.whitening.shape
        whitening = np.pad(self.whitening, ((0, count), (0, count), (0, 0)))
        whitening[data:, times:] = np.eye(count)[:, :, None] * self.entry
        kernel, target = np.vstack([self.kernel, rows]), np.concatenate([self.target, values])
        return replace(self, kernel=kernel, whitening=whitening, target=target)

    def limits(self, rows: Indices) -> Limits:
        if self.constraints is None or not rows.size:
            return Limits.none(len(self.scale))
        return self.constraints.limits(rows, self.kept)

    def excess_and_sizes(self, point: "BlockPoint") -> Array:
        """By how much each row of the constraints is missed, and the size of its own terms."""
        if self.constraints is None:
            return np.zeros((2, 0))
        return self.constraints.excess_and_sizes(point.x @ self.entry, self.kept[point.used])

    def miss(self, point: "BlockPoint") -> float:
        """That of the worst row, relative to its own terms."""
        return float(np.divide(*self.excess_and_sizes(point)).max(initial=0.0))

    def columns(self) -> Array:
        """A, as (blocks, entries, data)."""
        by_time = self.whitening.transpose(1, 2, 0)
        return np.tensordot(self.kernel.T, by_time, 1)

    def misfit(self, x: Array) -> Array:
        return self.target - np.tensordot(self.whitening, self.kernel @ x)

    def slacks(self, point: "BlockPoint") -> Array:
        slacks = self.cost - self.kernel.T @ np.tensordot(point.g, self.whitening, 1)
        if point.rows.size:
            slacks -= np.outer(point.nu @ self.limits(point.rows).matrix, self.entry)
        return slacks

    def dips(self, point: "BlockPoint") -> Array:
        """How far each slack's least eigenvalue lies below zero, over its block's scale."""
        return -np.linalg.eigvalsh(as_matrices(self.slacks(point)))[:, 0] / self.scale


class BlockPoint(NamedTuple):
    """`x` has a row for each of the blocks `used`. The others are zero.

    `nu` are the multipliers of the constraints' `rows`; the other rows have none.
    """

    used: Indices
    x: Array
    g: Array
    rows: Indices = NO_ROWS
    nu: Array = np.zeros(0)

    @property
    def traces(self) -> Array:
        return np.asarray(np.trace(as_matrices(self.x), axis1=1, axis2=2))


def judge_blocks(blocks: Blocks, point: BlockPoint) -> Verdict:
    """Recompute the objective, the feasibility and a duality gap of `point`."""
    x, g, own = point.x, point.g, blocks.take(point.used)
    misfit, limits = own.misfit(x), own.limits(point.rows)
    point = point._replace(nu=np.where(limits.is_equality, point.nu, np.maximum(point.nu, 0.0)))
    objective = float(misfit @ misfit / 2 + np.vdot(own.cost, x))
    size = max(abs(objective), 1.0)
    gap = (misfit - g) @ (misfit - g) / 2 + np.abs((own.slacks(point) * x).sum(axis=1)).sum()
    if point.rows.size:
        gap += np.abs(point.nu) @ np.abs(limits.matrix @ (x @ blocks.entry) - limits.offset)
    # A better point has a misfit below sqrt(2 objective), if the costs are positive.
    gap += max(blocks.dips(point).max(), 0.0) * max(np.sqrt(2 * size) / blocks.radius, 1.0)
    values = np.linalg.eigvalsh(as_matrices(x))
    negative = float(-values.min() / max(values.max(), 1e-300))
    return Verdict(objective, float(gap / size), max(negative, blocks.miss(point)))

"""The more general of our solvers of bounds, for any linear constraints.

The unknowns are the spectrum's own values, as shares of the most that the data allow, and every
banded row is a limit. Each step then takes a banded factorisation.
"""

from typing import Any

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array
from cvxspm.convex.rows import units_for

from .ball import Ball
from .interior import Program
from .limits import Limits, limits_of
from .region import Region
from .search import Cost, Search, with_dense_rows
from .stack import Stack

# On n points, a smooth spectrum's differences of order k are n^-k of its values. The start takes
# this power of that, so that the multipliers along a chain begin about as large as they will end.
_SMOOTHNESS = 0.75
# Rows such as f <= 0 leave no interior. So each is loosened by this share of its first distance.
_LEEWAY = 1e-9


class ChainedSolver(Search):
    _gap = 1e-4

    def __init__(self, region: Region) -> None:
        self._region, self._unit = region, (unit := 1 / region.capacity)
        self._ball = Ball(region.columns * unit, region.target, region.radius)
        size, grid = len(unit), len(unit) - region.n_extra
        start = self._first_guess()
        self._stack = stack = Stack.of(region.straightened_at(start * unit))

        # f >= 0 becomes u >= 0. Any other row is measured by the size of its terms at the start.
        self._lengths = (abs(stack.rows) @ (unit * start) + np.abs(stack.offset)).clip(1e-300)
        self._lengths[:size] = unit
        matrix = sparse.diags_array(1 / self._lengths) @ stack.rows @ sparse.diags_array(unit)
        matrix, offset = sparse.csr_array(matrix), stack.offset / self._lengths

        self._dense = dense = np.flatnonzero(~stack.is_banded & (stack.entries > 0))
        rows, soft, target = with_dense_rows(
            self._ball, matrix[dense].toarray(), offset[dense], stack.is_equality[dense]
        )
        slacks = rows.shape[1] - size
        start = np.pad(start, (0, slacks), constant_values=1.0)

        # A banded equality is two limits.
        banded = np.flatnonzero(stack.is_banded & (stack.entries > 0))
        each = sparse.eye_array(len(offset), format="csr")
        self._picked = picked = sparse.vstack(
            [each[banded], -each[banded[stack.is_equality[banded]]]]
        )
        limits = sparse.block_diag([picked @ matrix, sparse.eye_array(slacks)], "csr")
        orders = np.diff(sparse.csr_array(limits[:, :grid]).indptr).clip(1) - 1
        usual = 0.5 * float(size) ** (-_SMOOTHNESS * orders)
        usual[:size] = 0.0
        chains = self._chains(limits, np.pad(picked @ offset, (0, slacks)) - _LEEWAY * usual, grid)
        apart = np.maximum(np.abs(chains.distances(start)), usual)
        self._program = Program(0 * start, rows, soft, target, chains, start, apart)

    def _first_guess(self) -> Array:
        region, size = self._region, len(self._unit)
        return units_for(region.rows, self._unit, region.ordinary * size) * 0.5 / size

    def _chains(self, limits: Any, offset: Array, grid: int) -> Limits:
        return limits_of(limits, offset, grid)

    def _cost(self, cost: Array) -> Cost:
        return Cost(cost * self._unit)

    def _spectrum(self, u: Array) -> Array:
        return u[: len(self._unit)] * self._unit

    def _multipliers(self, cost: Array, g: Array, of_dense: Array, z: Array) -> tuple[Array, ...]:
        forces = self._picked.T @ z[: self._picked.shape[0]]
        forces[self._dense] = of_dense
        return self._stack.by_term(-forces / self._lengths)

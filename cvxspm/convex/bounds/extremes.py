"""The quicker of our solvers of bounds, for linear constraints that do not overlap.

`generators.py` turns the constraints into a box, and `interior.py` solves what is left. Each
unknown is its share of the most that the data allow.
"""

import numpy as np

from cvxspm.common.arrays import Array

from .ball import Ball
from .generators import Generators
from .interior import Program
from .limits import Box
from .region import Region
from .search import Cost, Search, with_dense_rows
from .stack import Stack

_MOST_SIDES, _BROKEN = 100, 1e-6


class ExtremeSolver(Search):
    _gap = 1e-5

    def __init__(self, region: Region) -> None:
        self._region, self._stack = region, (stack := Stack.of(region))
        self._generators = generators = Generators(region, stack)
        count, sides = len(generators.most), generators.kept_sides[:_MOST_SIDES]
        self._unit = np.minimum(1 / generators.on_u(region.capacity), count * generators.most)
        columns = generators.on_u(region.columns) * self._unit
        self._ball = Ball(columns, region.target - region.columns @ generators.base, region.radius)

        self._sides = stack.rows[sides].toarray()
        on_u = generators.on_u(self._sides) * self._unit
        wanted = stack.offset[sides] - self._sides @ generators.base
        with np.errstate(divide="ignore"):
            room = np.abs(wanted[wanted != 0, None] / on_u[wanted != 0])
        start = room.min(axis=0, initial=0.5) / count
        self._lengths = lengths = np.abs(on_u) @ start + np.abs(wanted)
        rows, soft, target = with_dense_rows(
            self._ball, on_u / lengths[:, None], wanted / lengths, stack.is_equality[sides]
        )
        slacks = (0, rows.shape[1] - count)
        box = Box(np.pad(generators.most / self._unit, slacks, constant_values=np.inf))
        start = np.pad(start, slacks, constant_values=1.0)
        self._program = Program(0 * start, rows, soft, target, box, start, box.distances(start))

    @property
    def _is_hopeless(self) -> bool:
        too_many = len(self._generators.kept_sides) > _MOST_SIDES
        return self._ball.is_empty or self._generators.is_empty or too_many

    def _is_beyond_us(self, f: Array) -> bool:
        others = self._generators.other_sides
        rows, offset = self._stack.rows[others], self._stack.offset[others]
        return bool(np.any(offset - rows @ f > _BROKEN * (abs(rows) @ np.abs(f) + np.abs(offset))))

    def _cost(self, cost: Array) -> Cost:
        return Cost(self._generators.on_u(cost) * self._unit, float(cost @ self._generators.base))

    def _spectrum(self, u: Array) -> Array:
        return self._generators.spectrum(u[: len(self._unit)] * self._unit)

    def _multipliers(self, cost: Array, g: Array, of_dense: Array, z: Array) -> tuple[Array, ...]:
        of_sides = -of_dense / self._lengths
        slope = self._region.slope(cost, g) + of_sides @ self._sides
        return self._stack.by_term(self._generators.multipliers(slope, of_sides))

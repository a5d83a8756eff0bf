"""Our solver of bounds under smooth constraints: the chained solver, with rows that bend.

Each constraint is a dense row, its tangent at the latest step. Its curvature acts like springs
along its banded rows, and these join the chains.
"""

from typing import Any

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array

from .chained import ChainedSolver
from .limits import Limits, limits_of
from .region import Region

_SHRINKINGS = 0.5 ** np.arange(30)
# A step along a tangent ends just outside the constraint, so it aims this share inside.
_MARGIN = 3e-5


class BentSolver(ChainedSolver):
    _most_judged = 50  # the gap may close long before a bent row is met

    def __init__(self, region: Region) -> None:
        self._curved = region.curved
        super().__init__(region)
        self._program = self._program._replace(bend=self._bend)

    def _first_guess(self) -> Array:
        """Of ordinary size wherever a constraint looks, and within all of them if that can be."""
        start, grid = super()._first_guess(), len(self._region.ordinary)
        seen = np.unique(np.concatenate([item.matrix[:, :grid].indices for item in self._curved]))
        start[seen] = np.minimum(start[:grid], self._region.ordinary / self._unit[:grid])[seen]
        for factor in _SHRINKINGS:
            smaller = start.copy()
            smaller[seen] *= factor
            if all(item.at(2 * smaller * self._unit)[0] < 0 for item in self._curved):
                return smaller
        return start

    def _chains(self, limits: Any, offset: Array, grid: int) -> Limits:
        springs = sparse.vstack([item.matrix for item in self._curved]) * self._unit
        springs = sparse.csr_array(springs)
        self._spring_sizes = (abs(springs) @ np.ones(len(self._unit))).clip(1e-300)
        springs = sparse.csr_array(springs / self._spring_sizes[:, None])
        springs.resize(springs.shape[0], limits.shape[1])
        self._sprung = _Sprung(limits, offset, grid, springs)
        return self._sprung

    def _bend(self, u: Array, z: Array) -> tuple[Array, Array]:
        """The curved rows are the last, and so are their slacks. They change in place."""
        f, rows, target = self._spectrum(u), self._program.rows, self._program.target
        stiffness = []
        for place, item in enumerate(self._curved, start=-len(self._curved)):
            (value, gradient, curvature), length = item.at(f), self._lengths[place]
            rows[place, : len(f)] = -gradient * self._unit / length
            target[place] = (value - gradient @ f + _MARGIN * abs(gradient) @ f) / length
            stiffness.append(z[place] / length * curvature)
        self._sprung.springs = (np.concatenate(stiffness) * self._spring_sizes**2).clip(1e-100)
        return rows, target


class _Sprung:
    """`Limits` with further rows that limit nothing. Their stiffness is `springs`."""

    def __init__(self, limits: Any, offset: Array, grid: int, rows: Any) -> None:
        self._count, self.springs = len(offset), np.zeros(rows.shape[0])
        self._all = limits_of(sparse.vstack([limits, rows], "csr"), self._padded(offset), grid)

    def _padded(self, of_limits: Array) -> Array:
        return np.concatenate([of_limits, np.zeros(len(self.springs))])

    def distances(self, u: Array) -> Array:
        return self._all.distances(u)[: self._count]

    def factorise(self, stiffness: Array, rows: Array) -> Array:
        return self._all.factorise(np.concatenate([stiffness, self.springs]), rows)

    def move(self, force: Array, wanted: Array) -> Array:
        return self._all.move(force, self._padded(wanted))

    def move_along(self, dy: Array, force: Array) -> Array:
        return self._all.move_along(dy, force)

    def change(self, move: Array, wanted: Array) -> Array:
        return self._all.change(move, self._padded(wanted))[: self._count]

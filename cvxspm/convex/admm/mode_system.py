"""The strict or the unconstrained problem as the barrier needs it; see `grid_system.py`.

The unknowns are few, so a step is one least-squares problem with a line for each row.
"""

import numpy as np
from scipy import linalg

from cvxspm.common.arrays import Array
from cvxspm.convex.problem import Point, Problem

from .grid_system import Step
from .mode_splitting import ModeSplitting


class ModeSystem:
    def __init__(self, split: ModeSplitting) -> None:
        self._split, self.layout = split, split.layout
        self._rows = np.asfortranarray(np.vstack([split.rows, split.smooth]))
        self.count, self.size = self._rows.shape
        self.smooth = slice(len(split.rows), self.count)
        self.ordinary = np.zeros(self.count)

    def offset(self, problem: Problem) -> Array:
        return np.concatenate([self._split.offset, self._split.wanted(problem)])

    def product(self, z: Array) -> Array:
        return self._rows @ z

    def imbalance(self, gamma: float, z: Array, nu: Array) -> Array:
        return nu @ self._rows

    def factorise(self, gamma: float, inverse_penalty: Array) -> Step:
        root = inverse_penalty**-0.5
        qr, reflectors = linalg.lapack.dgeqrf(root[:, None] * self._rows, overwrite_a=True)[:2]
        triangle = qr[: self.size]

        def step(imbalance: Array, excess: Array) -> tuple[Array, Array]:
            # In the frame of Q, the multipliers follow with no product that could cancel.
            turned = linalg.lapack.dormqr("L", "T", qr, reflectors, (root * excess)[:, None], 1)[0]
            balancing = -linalg.lapack.dtrtrs(triangle, imbalance, trans=1)[0]
            dz = linalg.lapack.dtrtrs(triangle, balancing - turned[: self.size, 0])[0]
            turned[: self.size, 0] = balancing
            return dz, root * linalg.lapack.dormqr("L", "N", qr, reflectors, turned, 1)[0][:, 0]

        return step

    def point(self, z: Array, nu: Array) -> Point:
        return self._split.point_at(z, nu)

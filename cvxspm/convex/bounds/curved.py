"""Smooth constraints, such as a limit on a norm:

    h(f) = sum of weights * curve(L f + b) + linear . f + constant <= 0,      with a banded L.

h is convex, so each of its tangents is a linear constraint that all of the region meets. A bound is
proven under the tangent at the spectrum that reaches it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array
from cvxspm.convex.rows import Rows

Function = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class CurvedSum:
    """weights . value(matrix f + shift)."""

    weights: Array
    matrix: Any
    shift: Array
    value: Function
    slope: Function
    curvature: Function

    @cached_property
    def transposed(self) -> Any:
        return sparse.csr_array(self.matrix.T)


@dataclass(frozen=True, eq=False)
class Curved:
    sums: Sequence[CurvedSum]
    linear: Array
    constant: float

    def at(self, f: Array) -> tuple[float, Array, Array]:
        """h, its gradient, and its curvature along each row of `matrix`."""
        value, gradient, curvatures = self.constant + self.linear @ f, self.linear, []
        for part in self.sums:
            t = part.matrix @ f + part.shift
            value += part.weights @ part.value(t)
            gradient = gradient + part.transposed @ (part.weights * part.slope(t))
            curvatures.append(part.weights * part.curvature(t))
        return float(value), gradient, np.concatenate(curvatures)

    @property
    def matrix(self) -> Any:
        """L."""
        return sparse.vstack([part.matrix for part in self.sums], "csr")

    def tangent(self, f: Array, grid: int) -> Rows:
        """h(f) + gradient . (f' - f) <= 0. The first `grid` entries of f are the grid's."""
        value, gradient, _ = self.at(f)
        row, offset = -gradient[None], np.array([value - gradient @ f])
        return Rows("tangent", "nonnegative", row[:, :grid], row[:, grid:], offset)

"""The *floor*: the least chi^2 that a non-negative sum of given columns, such as a grid's, reaches.

    minimise  |data - columns f|^2   subject to   f >= 0

It has no regulariser, so it tells a poor lambda from data that no spectrum can fit.
"""

from dataclasses import dataclass

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.columns import Columns

from .problem import PositiveProblem, Whitener
from .solver import solve

_FIRST_COLUMNS = 100


@dataclass(frozen=True)
class Floor:
    """The least chi^2 over non-negative spectra, and the whitened correlator that reaches it.

    `weights` has the amount of each column in that spectrum.
    """

    chi2: float
    fitted: Array
    weights: Array

    @property
    def parameters(self) -> int:
        """A weight and a position for each line. Neighbouring columns make one line."""
        return 2 * int(np.count_nonzero(np.diff(np.flatnonzero(self.weights), prepend=-2) > 1))


def find_floor(columns: Columns, data: Array) -> Floor:
    """Of `data` on `columns`, both whitened."""
    columns = columns.orthonormal()
    kernel, target = columns.right, data @ columns.left
    count, size = kernel.shape[1], np.linalg.norm(data) or 1.0
    capacity = np.linalg.norm(kernel, axis=0).clip(1e-300) / size
    problem = PositiveProblem(
        kernel, Whitener(np.eye(len(kernel))), target, np.zeros((count, 1)), capacity
    )
    point = solve(problem, np.arange(0, count, max(count // _FIRST_COLUMNS, 1))).point
    weights = np.zeros(count)
    weights[point.used] = point.x[:, 0]
    fitted = columns @ weights
    return Floor(float((data - fitted) @ (data - fitted)), fitted, weights)

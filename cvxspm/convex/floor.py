"""The *floor*: the least chi^2 that any non-negative spectrum can reach.

    minimise  |data - columns f|^2   subject to   f >= 0

It has no regulariser, so it tells a poor lambda from data that no spectrum can fit.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from cvxspm.common.arrays import Array
from cvxspm.common.columns import Columns

_FIRST_COLUMNS = 400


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
    """Non-negative least squares of `data` on `columns`, both whitened."""
    columns = columns.orthonormal()
    fitted, weights = _best_positive(columns.right, data @ columns.left)
    fitted = columns.left @ fitted
    return Floor(float((data - fitted) @ (data - fitted)), fitted, weights)


def _best_positive(columns: Array, data: Array) -> tuple[Array, Array]:
    """The nearest non-negative sum of the columns, and their weights."""
    norms = np.linalg.norm(columns, axis=0).clip(1e-300)
    unit = columns / norms
    size = np.linalg.norm(data) or 1.0
    # Neighbouring columns all but repeat each other. So start from a sample, and add those around
    # the ones in use, and the most promising other one, until none would lower chi^2.
    stride = max(unit.shape[1] // _FIRST_COLUMNS, 1)
    chosen = np.arange(0, unit.shape[1], stride)
    best = np.inf
    while True:
        weights, distance = optimize.nnls(unit[:, chosen], data / size, maxiter=100_000)
        fitted = unit[:, chosen] @ weights * size
        if distance >= best * (1 - 1e-6):
            break
        best, used = distance, chosen[weights > 0]
        gain = np.pad((data - fitted) @ unit, 1, constant_values=-np.inf)
        summits = np.flatnonzero(
            (gain[1:-1] >= gain[:-2]) & (gain[1:-1] > gain[2:]) & (gain[1:-1] > 0)
        )
        nearby = (used[:, None] + np.arange(-stride, stride + 1)).clip(0, unit.shape[1] - 1)
        chosen = np.unique(np.r_[0, nearby.ravel(), summits])
    used, every = chosen[weights > 0], np.zeros(len(norms))
    every[used] = weights[weights > 0] * size / norms[used]
    return fitted, every

"""The linear equations of an interior-point step.

The data and the rows are equations in the amplitudes, and each has a multiplier. Their force moves
the amplitudes by  dx = wanted + D force.  After the step each equation is to be met, but for its
*softness* times the change of its multiplier. That makes a system as large as the equations are
many, however many columns there are.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.linalg.lapack import dpotrf, dpotrs

from cvxspm.common.arrays import Array

# If rounding has made the system indefinite, its diagonal is raised by these shares in turn.
_RAISED = (0.0, 1e-14, 1e-12, 1e-10)


class Equations:
    """`modes` @ x for each entry, and then any `rows` @ (x @ `entry`), which are sparse.

    The data are not whitened here, since that would take two large products in each step. Their
    covariance is their softness instead.
    """

    def __init__(self, modes: Array, rows: Any, entry: Array) -> None:
        self._modes, self._rows, self._entry = modes, rows, entry
        self._count = len(modes) * len(entry)
        self._transposed = None if rows is None else sparse.csr_array(rows.T)

    def at(self, x: Array) -> Array:
        of_data = (self._modes @ x).ravel()
        return of_data if self._rows is None else np.append(of_data, self._rows @ (x @ self._entry))

    def force(self, y: Array) -> Array:
        """That of the multipliers y, on each amplitude."""
        force: Array = self._modes.T @ y[: self._count].reshape(len(self._modes), -1)
        if self._transposed is None:
            return force
        return force + np.outer(self._transposed @ y[self._count :], self._entry)

    def inverse(self, ratio: Array, of_data: Array, of_rows: Array) -> Callable[[Array], Array]:
        """From what the equations lack to dy, given D and the two parts of the softness."""
        for share in _RAISED:
            matrix = self._lower_triangle(ratio, of_data, of_rows)
            matrix.flat[:: len(matrix) + 1] *= 1 + share
            triangle, failed = dpotrf(matrix.T, clean=False, overwrite_a=True)
            if not failed:
                return lambda lack: np.asarray(dpotrs(triangle, lack)[0])
        raise linalg.LinAlgError("the Newton system is not definite")

    def _lower_triangle(self, ratio: Array, of_data: Array, of_rows: Array) -> Array:
        modes, (columns, entries, _), count = self._modes, ratio.shape, self._count
        matrix = np.empty((len(of_data) + len(of_rows),) * 2)
        matrix[: len(of_data), : len(of_data)], matrix[len(of_data) :] = of_data, 0.0
        matrix.flat[len(of_data) * (len(matrix) + 1) :: len(matrix) + 1] = of_rows
        if entries == 1:
            matrix[:count, :count] += (modes * ratio[:, 0, 0]) @ modes.T
        else:
            first, second = np.tril_indices(len(modes))
            blocks = (modes[first] * modes[second]) @ ratio.reshape(columns, -1)
            by_mode = matrix[:count, :count].reshape(2 * (len(modes), entries))
            by_mode[first, :, second] += blocks.reshape(-1, entries, entries)
        if self._rows is not None:
            along = ratio @ self._entry
            matrix[count:, :count] += self._rows @ (modes.T[:, :, None] * along[:, None]).reshape(
                columns, -1
            )
            weighted = self._rows.copy()
            weighted.data *= (along @ self._entry)[weighted.indices]
            matrix[count:, count:] += (weighted @ self._transposed).toarray()
        return matrix

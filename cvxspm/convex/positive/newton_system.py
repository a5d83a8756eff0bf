"""The linear equations of an interior-point step.

The data and the rows are equations in the amplitudes, and each has a multiplier. Their dual term moves
the amplitudes by  dx = wanted + D A^T dy.  After the step each equation is to be met, but for its
*inverse_penalty* times the change of its multiplier. That makes a system as large as the equations are
many, however many columns there are.

Most rows tie only neighbouring frequencies. In the right order their part is banded, so they are
eliminated first, which leaves a small system for the data.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import linalg, sparse

from cvxspm.common.arrays import Array
from cvxspm.common.symmetric import congruence_of_products
from cvxspm.convex.interior_point import Orthant

from .cones import Semidefinite

Amplitudes = Orthant | Semidefinite
Inverse = Callable[[Array], Array]

# If rounding has made the system indefinite, its diagonal is raised by these shares in turn.
_RAISED = (0.0, 1e-14, 1e-12, 1e-10)


class Equations:
    """`modes` @ x for each entry; then `measured` and the sparse `rows`, both on  x @ `entry`.

    The data are not whitened here, since that would take two large products in each step. Their
    covariance is their inverse penalty instead.
    """

    def __init__(self, modes: Array, measured: Array, rows: Any, entry: Array) -> None:
        self._modes, self._measured, self._entry = modes, measured, entry
        self._count = len(modes) * len(entry)
        self._rows = _Rows(rows) if rows.shape[0] else None

    def at(self, x: Array) -> Array:
        of_entry = x @ self._entry
        of_rows = self._rows.matrix @ of_entry if self._rows else []
        return np.concatenate([(self._modes @ x).ravel(), self._measured @ of_entry, of_rows])

    def dual_term(self, y: Array) -> Array:
        """That of the multipliers y, on each amplitude."""
        count, data = self._count, self._count + len(self._measured)
        on_entry = y[count:data] @ self._measured
        if self._rows:
            on_entry += self._rows.transposed @ y[data:]
        dual_term: Array = self._modes.T @ y[:count].reshape(len(self._modes), -1)
        return dual_term + on_entry[:, None] * self._entry

    def inverse(self, amplitudes: Amplitudes, of_data: Array, of_rows: Array) -> Inverse:
        """From what the equations lack to dy, given the two parts of the inverse_penalty."""
        for share in _RAISED:
            matrix, coupling, of_entry = self._lower_triangle(amplitudes, of_data)
            matrix.flat[:: len(matrix) + 1] *= 1 + share
            with suppress(linalg.LinAlgError):
                if self._rows is None:
                    return _by_cholesky(matrix)
                return self._rows.eliminated(matrix, coupling, of_entry, of_rows, share)
        raise linalg.LinAlgError("the Newton system is not definite")

    def _lower_triangle(self, amplitudes: Amplitudes, of_data: Array) -> tuple[Array, Array, Array]:
        """That of the data. Also the effect of a unit dual term on each column."""
        modes, count, matrix = self._modes, self._count, of_data.copy()
        if isinstance(amplitudes, Orthant):
            matrix[:count, :count] += (modes * amplitudes.ratio.T) @ modes.T
        else:
            self._add_blocks(matrix[:count, :count], amplitudes.ratio)
        if not (self._rows or len(self._measured)):
            return matrix, np.zeros(0), np.zeros(0)
        along = amplitudes.times_ratio(self._entry[None])
        of_modes = (modes.T[:, :, None] * along[:, None]).reshape(len(along), -1)
        of_entry = along @ self._entry
        coupling = np.hstack([of_modes, (self._measured * of_entry).T])
        matrix[count:] += self._measured @ coupling
        return matrix, coupling, of_entry

    def _add_blocks(self, matrix: Array, ratio: Array) -> None:
        """Two modes m and n get the sum of  m_j n_j D_j  over the columns.

        D_j is made of products of two entries of W_j. Those are summed first, and arranged after.
        """
        a, b = np.triu_indices(ratio.shape[1])
        parts, entries = np.multiply(self._modes[:, None], ratio[:, a, b].T, order="C"), len(a)
        by_mode = matrix.reshape(2 * (len(parts), entries))
        for mode, own in enumerate(parts):
            products = parts[: mode + 1].reshape(-1, len(ratio)) @ own.T
            blocks = congruence_of_products(products.reshape(-1, entries, entries))
            by_mode[mode, :, : mode + 1] += blocks.swapaxes(0, 1)


class _Rows:
    def __init__(self, matrix: Any) -> None:
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        self.matrix, self.transposed = matrix, sparse.csr_array(matrix.T)
        self._order = reverse_cuthill_mckee(abs(matrix) @ abs(self.transposed), symmetric_mode=True)
        self._place = self._order.argsort()

    def eliminated(
        self,
        of_data: Array,
        coupling: Array,
        of_entry: Array,
        inverse_penalty: Array,
        raised: float,
    ) -> Inverse:
        """Cholesky's method for the whole system, with the rows first."""
        band, order, data = self._band(of_entry), self._order, len(of_data)
        band[0] = (band[0] + inverse_penalty[order]) * (1 + raised)
        root = linalg.cholesky_banded(band, lower=True, check_finite=False)
        border = linalg.lapack.dtbtrs(root, (self.matrix @ coupling)[order], uplo="L")[0]
        solve_for_data = _by_cholesky(of_data - border.T @ border)

        def inverse(lack: Array) -> Array:
            halfway = linalg.lapack.dtbtrs(root, lack[data + order], uplo="L")[0]
            on_data = solve_for_data(lack[:data] - halfway @ border)
            on_rows = linalg.lapack.dtbtrs(root, halfway - border @ on_data, uplo="L", trans="T")[0]
            return np.concatenate([on_data, on_rows[self._place]])

        return inverse

    def _band(self, of_entry: Array) -> Array:
        """The diagonals of  matrix of_entry matrix^T,  from the main one down."""
        weighted = self.matrix.copy()
        weighted.data *= of_entry[weighted.indices]
        product = weighted @ self.transposed
        row, column = self._place.repeat(np.diff(product.indptr)), self._place[product.indices]
        below = np.abs(row - column)
        band = np.zeros((below.max(initial=0) + 1, len(self._order)), order="F")
        band[below, np.minimum(row, column)] = product.data
        return band


def _by_cholesky(lower_triangle: Array) -> Inverse:
    root, failed = linalg.lapack.dpotrf(lower_triangle.T, clean=False, overwrite_a=True)
    if failed:
        raise linalg.LinAlgError
    return lambda lack: np.asarray(linalg.blas.dtrsv(root, linalg.blas.dtrsv(root, lack, trans=1)))

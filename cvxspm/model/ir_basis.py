"""The intermediate representation (IR): the singular vectors of the whitened kernel.

    W K = U diag(s) V^T

Each *mode* is a spectrum (a column of V) with the correlator that it gives (s times a column of U).
s falls exponentially, so the data hold only the first ten or twenty modes.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from cvxspm.common.arrays import Array
from cvxspm.common.columns import Columns

_LARGEST_JACOBI = 256


@dataclass(frozen=True)
class Basis:
    """The modes with s / s_1 >= `cut`. `all_s` includes the dropped values."""

    u: Array
    s: Array
    v: Array
    all_s: Array
    cut: float
    _factors: tuple[Array, Array]

    @classmethod
    def decompose(cls, kernel: Columns, whitener: Array, cut: float) -> "Basis":
        """Decompose `whitener @ kernel`, keeping the modes with s / s_1 >= `cut`.

        A one-dimensional `whitener` stands for a diagonal matrix.
        """
        # The long axis is factored before whitening, so that only a small factor depends on the
        # covariance, and another covariance costs next to nothing.
        q, r = linalg.qr(kernel.right.T, mode="economic", check_finite=False)
        return cls._from_factors(q, r @ kernel.left.T, whitener, cut)

    def cut_at(self, cut: float) -> "Basis":
        kept = int(np.count_nonzero(self.s >= cut * self.s[0]))
        return replace(self, u=self.u[:, :kept], s=self.s[:kept], v=self.v[:, :kept], cut=cut)

    def rewhitened(self, whitener: Array) -> "Basis":
        """As many modes of the same kernel, under another whitening."""
        return self._from_factors(*self._factors, whitener, self.cut, len(self.s))

    @classmethod
    def _from_factors(
        cls, q: Array, r: Array, whitener: Array, cut: float, kept: int | None = None
    ) -> "Basis":
        u, s, v = _svd(whitener[:, None] * r.T if whitener.ndim == 1 else whitener @ r.T)
        kept = kept or int(np.count_nonzero(s >= cut * s[0]))
        sign = np.where(q.sum(axis=0) @ v[:, :kept] < 0, -1.0, 1.0)
        return cls(u[:, :kept] * sign, s[:kept], ((v[:, :kept] * sign).T @ q.T).T, s, cut, (q, r))


def _svd(matrix: Array) -> tuple[Array, Array, Array]:
    """U, s, V of a tall matrix. Jacobi's method keeps small values accurate in graded matrices."""
    if matrix.shape[1] <= _LARGEST_JACOBI:
        s, u, v, work, _, info = linalg.lapack.dgejsv(matrix, joba=2, jobr=0, jobp=0)
        if info == 0:
            return u, s * (work[0] / work[1]), v
    u, s, vt = linalg.svd(matrix, full_matrices=False)
    return u, s, vt.T

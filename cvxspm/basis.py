"""The intermediate representation (IR): the singular vectors of the whitened kernel."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .arrays import Array

_LARGEST_JACOBI = 256


@dataclass(frozen=True)
class Basis:
    """K_W = U diag(s) V^T, cut to the leading modes. `all_s` includes the dropped values."""

    u: Array
    s: Array
    v: Array
    all_s: Array

    @classmethod
    def decompose(cls, kernel: Array, whitener: Array, cut: float) -> "Basis":
        """Decompose `whitener @ kernel`, keeping the modes with s / s_1 >= `cut`.

        A one-dimensional `whitener` stands for a diagonal matrix.
        """
        # The long axis is factored before whitening, so its rounding errors are the same however
        # the covariance was summed. Only a small square factor then depends on the samples.
        q, r = linalg.qr(kernel.T, mode="economic", check_finite=False)
        small = whitener[:, None] * r.T if whitener.ndim == 1 else whitener @ r.T
        u, s, v_small = _svd(small)
        kept = int(np.count_nonzero((s >= cut * s[0]) & (s > 0)))
        v = q @ v_small[:, :kept]
        sign = np.where(v.sum(axis=0) < 0, -1.0, 1.0)
        return cls(u[:, :kept] * sign, s[:kept], np.asfortranarray(v * sign), s)


def _svd(matrix: Array) -> tuple[Array, Array, Array]:
    """U, s, V of a tall matrix. Jacobi's method keeps small values accurate in graded matrices."""
    if matrix.shape[1] <= _LARGEST_JACOBI:
        s, u, v, work, _, info = linalg.lapack.dgejsv(matrix, joba=2, jobr=0, jobp=0)
        if info == 0:
            return u, s * (work[0] / work[1]), v
    u, s, vt = linalg.svd(matrix, full_matrices=False)
    return u, s, vt.T

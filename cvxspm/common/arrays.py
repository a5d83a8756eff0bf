"""Array types, and the two kinds of matrix that are stored in a special way."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from threadpoolctl import ThreadpoolController

# -------------------------------------------------------------------------------------------------
# Array types, and control of the threads that work on them.

Array = NDArray[Any]  # of float64; NumPy's stubs lose that in most arithmetic
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy brings a second BLAS, which must be loaded to be seen)

    return ThreadpoolController()


def single_thread() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread: our matrices are too small to share, and rounding stays fixed."""
    limiter: AbstractContextManager[Any] = _controller().limit(limits=1, user_api="blas")
    return limiter


# -------------------------------------------------------------------------------------------------
# A matrix with a row for each time and a column for each frequency, held as two factors.
#
# Thousands of times hold only some 50 modes, so the factors can be far smaller than their product.
# Where the times are few, the left factor is the identity.


@dataclass(frozen=True, eq=False)
class Columns:
    """The matrix `left` @ `right`."""

    left: Array
    right: Array

    @classmethod
    def of(cls, matrix: Array) -> "Columns":
        return cls(np.eye(len(matrix)), matrix)

    @classmethod
    def side_by_side(cls, parts: Sequence["Columns"]) -> "Columns":
        if len(parts) == 1:
            return parts[0]
        left = np.hstack([part.left for part in parts])
        if left.shape[1] >= len(left):
            return cls.of(np.hstack([part.left @ part.right for part in parts]))
        return cls(left, linalg.block_diag(*(part.right for part in parts)))

    def __matmul__(self, values: Any) -> Any:
        return self.left @ (self.right @ values)

    def take(self, which: Any) -> "Columns":
        return Columns(self.left, self.right[:, which])

    def times(self, factors: Array) -> "Columns":
        """Each column times its factor."""
        return Columns(self.left, self.right * factors)

    def mapped(self, linear: Callable[[Array], Array]) -> "Columns":
        """With a linear map of the times applied to each column, such as a whitening."""
        return Columns(linear(self.left), self.right)

    def append_columns(self, more: list[Array]) -> "Columns":
        """With further columns at the end."""
        if not more:
            return self
        left = np.column_stack([self.left, *more])
        return Columns(left, linalg.block_diag(self.right, np.eye(len(more))))

    def orthonormal(self) -> "Columns":
        """The same matrix with an orthonormal left factor, so that the right has all its angles."""
        q, r = linalg.qr(self.left, mode="economic", check_finite=False)
        return Columns(q, r @ self.right)

    def norms(self) -> Array:
        norms: Array = np.linalg.norm(self.orthonormal().right, axis=0)
        return norms


# -------------------------------------------------------------------------------------------------
# Symmetric matrices as vectors of their upper triangle, with the same scalar product.


@cache
def basis_of(size: int) -> Array:
    """An orthonormal basis of the symmetric matrices, flattened: (entries, size^2)."""
    rows, columns = np.triu_indices(size)
    basis, entries = np.zeros((len(rows), size, size)), np.arange(len(rows))
    basis[entries, rows, columns] = basis[entries, columns, rows] = np.where(
        rows == columns, 1.0, np.sqrt(0.5)
    )
    return basis.reshape(len(rows), -1)


def as_vectors(matrices: Array) -> Array:
    """Over the last two axes. Of any other matrix, it takes the symmetric part."""
    return np.asarray(matrices.reshape(*matrices.shape[:-2], -1) @ basis_of(matrices.shape[-1]).T)


def as_matrices(vectors: Array) -> Array:
    size = int(np.sqrt(2 * vectors.shape[-1]))
    return np.asarray(vectors @ basis_of(size)).reshape(*vectors.shape[:-1], size, size)


@cache
def identity_of(entries: int) -> Array:
    """The unit matrix as a vector of so many entries."""
    return as_vectors(np.eye(int(np.sqrt(2 * entries))))


def least_eigenvalues(vectors: Array) -> Array:
    if vectors.shape[-1] == 1:
        return vectors[..., 0]
    return np.linalg.eigvalsh(as_matrices(vectors))[..., 0]


def congruence(matrix: Array) -> Array:
    """The matrix of  X -> M X M^T  on vectors."""
    basis = basis_of(len(matrix))
    return np.asarray(basis @ np.kron(matrix, matrix) @ basis.T)


def congruence_of_products(products: Array) -> Array:
    """That of a symmetric M, from the products of any two entries of its upper triangle."""
    straight, crossed, weights = _arrangement(products.shape[-1])
    flat = products.reshape(len(products), -1)
    return np.asarray((flat.take(straight, axis=1) + flat.take(crossed, axis=1)) * weights)


@cache
def _arrangement(entries: int) -> tuple[Indices, Indices, Array]:
    """The entry (ab, cd) is  (M_ac M_bd + M_ad M_bc)  times a weight."""
    size = int(np.sqrt(2 * entries))
    a, b = np.triu_indices(size)
    number = np.zeros((size, size), dtype=np.intp)
    number[a, b] = number[b, a] = np.arange(entries)
    straight = entries * number[a][:, a] + number[b][:, b]
    crossed = entries * number[a][:, b] + number[b][:, a]
    weights = np.where(a == b, np.sqrt(0.5), 1.0)
    return straight, crossed, np.outer(weights, weights)

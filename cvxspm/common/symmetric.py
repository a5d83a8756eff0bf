"""Symmetric matrices as vectors of their upper triangle, with the same scalar product."""

from functools import cache

import numpy as np

from .arrays import Array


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


def congruence(matrices: Array) -> Array:
    """For each matrix M, that of  X -> M X M^T  on vectors."""
    a, b = np.triu_indices(matrices.shape[-1])
    weights = np.where(a == b, np.sqrt(0.5), 1.0)
    first, second = (matrices[..., rows, :] * np.sqrt(weights)[:, None] for rows in (a, b))
    return np.asarray((first[..., a] * second[..., b] + first[..., b] * second[..., a]) * weights)

"""Symmetric matrices as vectors of their upper triangle, with the same scalar product."""

from functools import cache

import numpy as np

from .arrays import Array, Indices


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

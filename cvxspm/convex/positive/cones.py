"""The non-linear cones of `interior_point.py`, in the scaling of Nesterov and Todd.

That is a change of coordinates under which x and z become the same point.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.symmetric import as_matrices, as_vectors
from cvxspm.convex.interior_point import Direction, Orthant


@dataclass(frozen=True)
class Semidefinite:
    """Matrices  X = R L R^T  and  Z = R^-T L R^-1,  one pair for each column, with a diagonal L.

    R is only ever multiplied, so that the small eigenvalues of X and Z keep their digits.
    """

    scaling: Array  # R
    diagonal: Array  # L

    @property
    def degree(self) -> float:
        return self.diagonal.size

    @cached_property
    def _point(self) -> Array:
        return self.diagonal[:, :, None] * np.eye(self.diagonal.shape[1])

    @property
    def scaled(self) -> tuple[Array, Array]:
        return self._point, self._point

    @cached_property
    def x(self) -> Array:
        return self.unscaled(self._point)

    @cached_property
    def ratio(self) -> Array:
        """W = R R^T, with which  D dz = W dz W."""
        return self.scaling @ self.scaling.mT

    def times_ratio(self, dz: Array) -> Array:
        return as_vectors(self.ratio @ as_matrices(dz) @ self.ratio)

    def wanted(self, mu: float, predicted: Direction | None) -> Array:
        aim = 2 * mu * np.eye(self.diagonal.shape[1])
        if predicted is not None:
            aim = aim - predicted.dx @ predicted.dz - predicted.dz @ predicted.dx
        return aim / (self.diagonal[:, :, None] + self.diagonal[:, None, :]) - self._point

    def unscaled(self, dx: Array) -> Array:
        return as_vectors(self.scaling @ dx @ self.scaling.mT)

    def direction(self, wanted: Array, dz: Array) -> Direction:
        dz = self.scaling.mT @ as_matrices(dz) @ self.scaling
        return Direction(wanted - dz, dz)

    def longest_step(self, direction: Direction) -> float:
        sizes = np.sqrt(self.diagonal[:, :, None] * self.diagonal[:, None, :])
        changes = np.stack(direction) / sizes
        # The least eigenvalue lies below the diagonal, and inside one of Gershgorin's discs.
        diagonals = np.diagonal(changes, axis1=-2, axis2=-1)
        at_least = (diagonals + np.abs(diagonals) - np.abs(changes).sum(axis=-1)).min(axis=-1)
        candidates = changes[at_least <= diagonals.min()]
        return float(-1 / np.linalg.eigvalsh(candidates).min(initial=-1e-300))

    def moved(self, direction: Direction, length: float) -> "Semidefinite":
        of_x, of_z = np.linalg.cholesky(self._point + length * np.stack(direction))
        product = of_z.mT @ of_x
        squares, turn = np.linalg.eigh(product.mT @ product)
        scaling = self.scaling @ of_x @ turn * squares[:, None, :] ** -0.25
        return Semidefinite(scaling, np.sqrt(squares))


def amplitudes_for(z: Array, mu: float) -> Orthant | Semidefinite:
    """The cone with these slacks, and with  x z = mu."""
    if z.shape[1] == 1:
        return Orthant(mu / z, z)
    values, vectors = np.linalg.eigh(as_matrices(z))
    scaling = vectors * (mu**0.25 / np.sqrt(values))[:, None]
    return Semidefinite(scaling, np.full(values.shape, np.sqrt(mu)))


@dataclass(frozen=True)
class SecondOrder:
    """Vectors x and z whose first entry exceeds the length of the others.

    It counts for `degree` products, or beside thousands of others it would be crowded out.
    """

    x: Array
    z: Array
    degree: float

    @cached_property
    def _scaling(self) -> tuple[float, Array]:
        """A factor, and the velocity w of a Lorentz boost."""
        of_x, of_z = np.sqrt(_square(self.x)), np.sqrt(_square(self.z))
        w = self.x / of_x + _reflected(self.z) / of_z
        return float(np.sqrt(of_x / of_z)), w / np.sqrt(2 + 2 * self.x @ self.z / (of_x * of_z))

    @cached_property
    def _point(self) -> Array:
        return self.unscaled(self.z)

    @property
    def scaled(self) -> tuple[Array, Array]:
        return self._point, self._point

    def inverse_penalty(self, soft: Array, covariance: Array) -> Array:
        """soft D soft^T, for the D of the other entries if the first of x is held."""
        factor, w = self._scaling
        pulled = soft @ w[1:]
        return np.asarray(factor**2 * (covariance - np.outer(pulled, pulled) / (w[0] ** 2 - 0.5)))

    def at_fixed_radius(self, wanted: Array) -> Array:
        """What is then wanted of those entries."""
        w = self._scaling[1]
        return np.asarray(wanted[1:] - w[0] * wanted[0] / (w[0] ** 2 - 0.5) * w[1:])

    def dz_for(self, wanted: Array, dg: Array) -> Array:
        """The other entries of z are -g. Its first moves so that the first of x is held."""
        factor, w = self._scaling
        first = (wanted[0] / factor**2 / 2 + w[0] * w[1:] @ dg) / (w[0] ** 2 - 0.5)
        return np.concatenate([[first], -dg])

    def wanted(self, mu: float, predicted: Direction | None) -> Array:
        point, aim = self._point, np.zeros(len(self.x))
        if predicted is not None:
            dx, dz = predicted
            aim = -np.concatenate([[dx @ dz], dx[0] * dz[1:] + dz[0] * dx[1:]])
        aim[0] += mu * self.degree
        first = _reflected(point) @ aim / _square(point)
        return np.concatenate([[first], (aim[1:] - first * point[1:]) / point[0]]) - point

    def unscaled(self, dx: Array) -> Array:
        factor, w = self._scaling
        return factor * _boosted(w, dx)

    def direction(self, wanted: Array, dz: Array) -> Direction:
        dz = self.unscaled(dz)
        return Direction(wanted - dz, dz)

    def longest_step(self, direction: Direction) -> float:
        size = np.sqrt(_square(self._point))
        at_rest = (_boosted(_reflected(self._point) / size, change) for change in direction)
        return float(size / max(1e-300, *(np.linalg.norm(v[1:]) - v[0] for v in at_rest)))

    def moved(self, direction: Direction, length: float) -> "SecondOrder":
        factor, w = self._scaling
        dx, dz = self.unscaled(direction.dx), _boosted(_reflected(w), direction.dz) / factor
        return SecondOrder(self.x + length * dx, self.z + length * dz, self.degree)


def _reflected(vector: Array) -> Array:
    return np.concatenate([vector[:1], -vector[1:]])


def _square(vector: Array) -> float:
    return float(vector[0] ** 2 - vector[1:] @ vector[1:])


def _boosted(w: Array, vector: Array) -> Array:
    along = w[1:] @ vector[1:]
    return np.concatenate([[w @ vector], vector[1:] + (vector[0] + along / (1 + w[0])) * w[1:]])

"""The limits of `interior.py`: distances  d = L u - b >= 0,  and the linear step under them.

Given a stiffness k and a `wanted` change for each distance, and a force on u, the step minimises

    sum k (L du - wanted)^2 / 2  -  force . du.

It comes as a *move*, which begins with du, and is linear in the force and in what is wanted.
"""

from typing import Any, Protocol

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array, Indices
from cvxspm.convex.banded import BandedSystem


class Limits(Protocol):
    def distances(self, u: Array) -> Array:
        """L u - b."""

    def factorise(self, stiffness: Array, rows: Array) -> Array:
        """Prepare the moves. Return how the `rows` answer a force along each of them."""

    def move(self, force: Array, wanted: Array) -> Array:
        """The step."""

    def move_along(self, dy: Array, force: Array) -> Array:
        """The step under the force dy @ rows alone."""

    def change(self, move: Array, wanted: Array) -> Array:
        """L du."""


class Box:
    """0 <= u <= most."""

    def __init__(self, most: Array) -> None:
        self._size, self._most = len(most), most
        self._boxed = _as_slice(np.flatnonzero(np.isfinite(most)))

    def distances(self, u: Array) -> Array:
        return np.concatenate([u, (self._most - u)[self._boxed]])

    def factorise(self, stiffness: Array, rows: Array) -> Array:
        self._stiffness, total = stiffness, stiffness[: self._size].copy()
        total[self._boxed] += stiffness[self._size :]
        self._give = 1 / total
        return _gram(rows, self._give)

    def move(self, force: Array, wanted: Array) -> Array:
        pull = self._stiffness * wanted
        pull[: self._size][self._boxed] -= pull[self._size :]
        return (force + pull[: self._size]) * self._give

    def move_along(self, dy: Array, force: Array) -> Array:
        return force * self._give

    def change(self, move: Array, wanted: Array) -> Array:
        return np.concatenate([move, -move[self._boxed]])


def limits_of(matrix: Any, offset: Array, grid: int) -> Limits:
    """For rows that are banded in the first `grid` unknowns."""
    if np.diff(matrix.indptr).max() <= 1:
        return Singles(matrix, offset)
    return Chains(matrix, offset, grid)


class Singles:
    """Rows that each hold a single unknown."""

    def __init__(self, matrix: Any, offset: Array) -> None:
        self._matrix, self._offset = matrix, offset
        self._to_unknowns = sparse.csr_array(matrix.T)
        self._squares = self._to_unknowns * self._to_unknowns

    def distances(self, u: Array) -> Array:
        return np.asarray(self._matrix @ u - self._offset)

    def factorise(self, stiffness: Array, rows: Array) -> Array:
        self._stiffness, self._give = stiffness, 1 / (self._squares @ stiffness)
        return _gram(rows, self._give)

    def move(self, force: Array, wanted: Array) -> Array:
        return np.asarray((force + self._to_unknowns @ (self._stiffness * wanted)) * self._give)

    def move_along(self, dy: Array, force: Array) -> Array:
        return np.asarray(force * self._give)

    def change(self, move: Array, wanted: Array) -> Array:
        return np.asarray(self._matrix @ move)


class Chains:
    """Any rows that are banded in the first `grid` unknowns. The other unknowns are *few*.

    A row that ties grid points together is a *link*. Its force stays an unknown, as in `banded.py`,
    and a move is du and then those forces.
    """

    def __init__(self, matrix: Any, offset: Array, grid: int) -> None:
        self._matrix, self._offset, self._size = matrix, offset, matrix.shape[1]
        self._grid, self._few = slice(grid), slice(grid, self._size)
        on_grid, on_few = sparse.csr_array(matrix[:, :grid]), matrix[:, grid:].toarray()
        is_link = np.diff(on_grid.indptr) > 1
        self._links = links = _as_slice(np.flatnonzero(is_link))
        self._singles = singles = _as_slice(np.flatnonzero(~is_link))
        self._single_on_grid, self._single_on_few = on_grid[singles], on_few[singles]
        self._link_on_grid, self._link_on_few = on_grid[links], on_few[links]
        self._to_points = sparse.csr_array(self._single_on_grid.T)
        self._squares = self._to_points * self._to_points
        linked = np.unique(self._link_on_grid.indices)
        self._band = BandedSystem(self._link_on_grid[:, linked])
        self._linked = _as_slice(linked)

    def distances(self, u: Array) -> Array:
        distances: Array = self._matrix @ u - self._offset
        return distances

    def factorise(self, stiffness: Array, rows: Array) -> Array:
        self._of_singles, self._of_links = stiffness[self._singles], stiffness[self._links]
        self._of_points = self._squares @ self._of_singles
        self._invert = self._band.inverse(np.r_[self._of_points[self._linked], -1 / self._of_links])
        # As the few move, each point gives way to its stiffest rows. The rows are taken relative to
        # that, or the stiffness that is left for the few would be a difference of huge numbers.
        pull = self._to_points @ (self._of_singles[:, None] * self._single_on_few)
        self._yield = pull / self._of_points[:, None]
        self._single_left = self._single_on_few - self._single_on_grid @ self._yield
        self._link_left = self._link_on_few - self._link_on_grid @ self._yield
        self._following = self._in_band(np.zeros_like(self._yield.T), self._link_left.T)
        self._of_few = (self._single_left.T * self._of_singles) @ self._single_left
        self._of_few -= self._following[1] @ self._link_left
        self._following[0][:] += self._yield.T

        self._answers = self._solve(
            rows[:, self._grid], self._on_few(rows), np.zeros((len(rows), len(self._of_links)))
        )
        gram: Array = rows @ self._answers[:, : self._size].T
        return gram

    def move(self, force: Array, wanted: Array) -> Array:
        pull = self._of_singles * wanted[self._singles]
        on_grid = force[self._grid] + self._to_points @ pull
        on_few = self._on_few(force) + pull @ self._single_left
        move: Array = self._solve(on_grid[None], on_few[None], wanted[None, self._links])[0]
        return move

    def move_along(self, dy: Array, force: Array) -> Array:
        return dy @ self._answers

    def change(self, move: Array, wanted: Array) -> Array:
        change: Array = self._matrix @ move[: self._size]
        # A link's own difference of du would have no digit left near the optimum.
        change[self._links] = wanted[self._links] + move[self._size :] / self._of_links
        return change

    def _on_few(self, force: Array) -> Array:
        return force[..., self._few] - force[..., self._grid] @ self._yield

    def _solve(self, on_grid: Array, on_few: Array, wanted: Array) -> Array:
        """A move for each row of the arguments."""
        points, forces = self._in_band(on_grid, wanted)
        few = np.linalg.solve(self._of_few, (on_few - forces @ self._link_left).T).T
        if few.size:
            points -= few @ self._following[0]
            forces -= few @ self._following[1]
        return np.hstack([points, few, forces])

    def _in_band(self, on_grid: Array, wanted: Array) -> tuple[Array, Array]:
        """The steps of the points and the forces of the links, while the few are held."""
        points = on_grid / self._of_points
        if not wanted.size:
            return points, wanted
        both = self._invert(np.hstack([on_grid[:, self._linked], wanted]).T).T
        points[:, self._linked] = both[:, : -wanted.shape[1]]
        return points, both[:, -wanted.shape[1] :]


def _gram(rows: Array, give: Array) -> Array:
    weighted = rows * np.sqrt(give)
    return np.asarray(weighted @ weighted.T)


def _as_slice(indices: Indices) -> Indices | slice:
    """Where they are in a row, which is far quicker."""
    in_a_row = len(indices) and indices[-1] - indices[0] == len(indices) - 1
    return slice(indices[0], indices[-1] + 1) if in_a_row else indices

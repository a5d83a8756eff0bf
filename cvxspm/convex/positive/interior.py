"""Solves what least squares cannot: matrices as amplitudes, and hundreds of rows at once.

The amplitudes, the slacks of the inequalities and any limit on chi^2 are the cones of
`interior_point.py`. Each amplitude is measured by its capacity, and each row by its own terms.

The optimum is a bad start for a problem with more columns, since it leaves no room to move. So a
solve keeps its *path*, and the next one joins that where the new columns do not yet call for a
change.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from cvxspm.common.arrays import (
    Array,
    as_matrices,
    as_vectors,
    congruence_of_products,
    identity_of,
    least_eigenvalues,
)
from cvxspm.convex.interior_point import Direction, NewtonSystem, Orthant, gap_of, mehrotra_step
from cvxspm.convex.problem import units_for

from .problem import Limits, Point, PositiveProblem, Whitener

# -------------------------------------------------------------------------------------------------
# The non-linear cones of `interior_point.py`, in the scaling of Nesterov and Todd.
#
# That is a change of coordinates under which x and z become the same point.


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


# -------------------------------------------------------------------------------------------------
# The linear equations of an interior-point step.
#
# The data and the rows are equations in the amplitudes, and each has a multiplier. Their dual term
# moves the amplitudes by  dx = wanted + D A^T dy.  After the step each equation is to be met, but
# for its *inverse_penalty* times the change of its multiplier. That makes a system as large as the
# equations are many, however many columns there are.
#
# Most rows tie only neighbouring frequencies. In the right order their part is banded, so they are
# eliminated first, which leaves a small system for the data.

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


# -------------------------------------------------------------------------------------------------
# Solves what least squares cannot: matrices as amplitudes, and hundreds of rows at once.

_MOST_STEPS, _TO_BOUNDARY = 150, 0.97
# The first gap, over the cost and over the data. From too small multipliers, the steps crawl.
_FIRST_GAP, _FIRST_MULTIPLIER = 10.0, 1e3
# The limit on chi^2 counts for this share of all the other cones.
_WEIGHT_OF_BALL = 0.1
# A row's slack begins at this share of its own terms, at least.
_FIRST_SLACK = 1e-2
# Rows such as rho <= 0 leave no interior, so each may give way by about this share.
_LEEWAY = 1e-11
# A row is met to this share. If it is not once the gap is this far closed, it never will be.
_MET, _STALLED = 1e-8, 1e-5


class _Dual(NamedTuple):
    """A point of the path. `left` is the share of the first dual residual that it still has."""

    g: Array
    nu: Array
    tip: float
    mu: float
    left: float


def by_interior_point(
    problem: PositiveProblem, limits: Limits, start: Point, tolerance: float
) -> Point:
    with np.errstate(all="ignore"):
        iterate = _Iterate(problem, limits, tolerance)
        sizes = len(problem.target), len(limits.offset)
        path = iterate.join([one for one in start.path if (len(one.g), len(one.nu)) == sizes])
        with suppress(np.linalg.LinAlgError):  # the certificate will judge the last point
            while len(path) < _MOST_STEPS and not iterate.is_done():
                iterate.step()
                path.append(iterate.dual)
        return start._replace(x=iterate.x, g=iterate.dual.g, nu=iterate.dual.nu, path=path)


def first_guess(problem: PositiveProblem, limits: Limits) -> Array:
    """Equal shares of the capacity; or less, where a constraint allows only an ordinary rho."""
    count, constraints = len(problem.cost), problem.constraints
    start = np.full(
        count,
        problem.budget(len(problem.target)) * 0.5 / count / identity_of(len(problem.entry)).sum(),
    )
    if constraints is None or limits.weights is not None:
        return start
    shapes = constraints.shapes[constraints.kept]
    free = (start / problem.capacity * np.linalg.norm(problem.entry)) @ shapes
    return np.asarray(start * (shapes @ units_for(constraints.blocks, free, constraints.ordinary)))


class _Iterate:
    """The cones, and the multipliers y of the data and then of the rows.

    The rows read  matrix u - slack + inverse_penalty * nu = offset.
    """

    def __init__(self, problem: PositiveProblem, limits: Limits, tolerance: float) -> None:
        self._problem, self._tolerance = problem, tolerance
        self._cost, start = problem.cost / problem.capacity[:, None], first_guess(problem, limits)
        self._data, capacity = problem.whitener, problem.capacity
        if measured := len(problem.measured):
            self._data = Whitener(linalg.block_diag(self._data.matrix, np.eye(measured)))
        rows = sparse.csr_array(limits.matrix) / capacity
        sizes = abs(rows) @ start * np.linalg.norm(problem.entry) + np.abs(limits.offset)
        sizes[sizes == 0] = 1.0
        self._equations = Equations(
            problem.kernel / capacity,
            problem.measured / capacity,
            sparse.csr_array(rows / sizes[:, None]),
            problem.entry,
        )
        self._target = np.append(self._data.inverse @ problem.target, limits.offset / sizes)
        self._sizes, self._count = sizes, (count := len(problem.target))
        self._inequalities = count + np.flatnonzero(~limits.is_equality)

        prices, identity = np.linalg.norm(self._cost, axis=1), identity_of(len(problem.entry))
        gap = _FIRST_GAP * max(problem.scale, prices @ start)
        gap = (
            gap
            if problem.radius
            else max(gap, _FIRST_MULTIPLIER * float(np.linalg.norm(problem.target)))
        )
        self._inverse_penalty = np.full(len(sizes), _LEEWAY / gap)
        if limits.weights is not None:
            self._inverse_penalty = (limits.weights * sizes) ** -2
        mu, y = gap / len(start) / identity.sum(), np.zeros(len(self._target))
        excess = self._equations.at(np.outer(start, identity)) - self._target
        y[self._inequalities] = mu / np.abs(excess[self._inequalities]).clip(_FIRST_SLACK)
        z = np.outer(mu / start + prices, identity)
        self._first_drift = self._cost - self._equations.dual_term(y) - z
        self._weight = max(_WEIGHT_OF_BALL * (len(start) * identity.sum() + len(sizes)), 1.0)
        # It stays a little inside any limit on chi^2, so that rounding cannot take it out.
        self._room = (problem.radius or 1.0) * (1 - tolerance / 2)
        self._centre(y, z, mu * self._weight / self._room, mu, 1.0)

    def _centre(self, y: Array, z: Array, tip: float, mu: float, left: float) -> None:
        """Start from these multipliers, with the primal values that make each product mu."""
        nu, self._y, self._left = y[self._inequalities], y, left
        self._cones: list[Any] = [amplitudes_for(z, mu), Orthant(mu / nu, nu)]
        if self._problem.radius:
            g = y[: self._count] @ self._data.inverse
            tip = max(tip, (1 + 1e-9) * float(np.linalg.norm(g)))
            ball = self._room * np.r_[1, g / tip], np.r_[tip, -g]
            self._cones.append(SecondOrder(*ball, self._weight))
        self._measure()

    def join(self, path: list[_Dual]) -> list[_Dual]:
        """Move to the last point but one at which all slacks are positive. Return up to that."""
        data, passed = self._data, 0
        for index, dual in reversed(list(enumerate(path))):
            y = np.concatenate([dual.g @ data.matrix, dual.nu * self._sizes])
            z = self._cost - self._equations.dual_term(y) - dual.left * self._first_drift
            if least_eigenvalues(z).min() > 0 and (passed := passed + 1) > 1:
                self._centre(y, z, dual.tip, dual.mu, dual.left)
                return path[: index + 1]
        return []

    @property
    def x(self) -> Array:
        return np.asarray(self._cones[0].x / self._problem.capacity[:, None])

    @property
    def dual(self) -> _Dual:
        g = self._y[: self._count] @ self._data.inverse
        tip = self._cones[2].z[0] if self._problem.radius else 0.0
        mu = gap_of(self._cones) / sum(cone.degree for cone in self._cones)
        return _Dual(g, self._y[self._count :] / self._sizes, tip, mu, self._left)

    def _measure(self) -> None:
        """What the equations lack, and the gap that the tolerance allows."""
        problem, data, count, x = self._problem, self._data, self._count, self._cones[0].x
        w = self._cones[2].x[1:] if problem.radius else self._y[:count] @ data.inverse
        given = np.concatenate([data.inverse @ w, self._inverse_penalty * self._y[count:]])
        self._lack = self._target - self._equations.at(x) - given
        self._lack[self._inequalities] += self._cones[1].x
        misfit = 0.0 if problem.radius else w @ w
        objective = float(np.vdot(self._cost, x) + misfit / 2)
        self._allowed = self._tolerance * problem.size_of(objective)
        self._budget = problem.budget(objective)

    def is_done(self) -> bool:
        if (gap := gap_of(self._cones)) > self._allowed:
            return False
        lack = np.linalg.norm(self._data.matrix @ self._lack[: self._count])
        most = self._tolerance * self._room / 4 if self._problem.radius else np.sqrt(self._allowed)
        are_met = lack <= most and np.abs(self._lack[self._count :]).max(initial=0.0) <= _MET
        drift = self._left * np.linalg.norm(self._first_drift, axis=1).max() * self._budget
        return bool((are_met and drift <= self._allowed) or gap < _STALLED * self._allowed)

    def step(self) -> None:
        # Bold steps save a quarter of all steps with matrices, and none with numbers.
        system, is_bold = self._newton_system(), len(self._problem.entry) > 1
        cones, dy, length = mehrotra_step(self._cones, system, _TO_BOUNDARY, is_bold=is_bold)
        if not np.isfinite(gap_of(cones)):
            raise np.linalg.LinAlgError("overflow")
        self._cones, self._y, self._left = cones, self._y + length * dy, (1 - length) * self._left
        self._measure()

    def _newton_system(self) -> NewtonSystem:
        (amplitudes, slacks, *ball), count, soft = self._cones, self._count, self._data.inverse
        of_rows = self._inverse_penalty.copy()
        of_rows[self._inequalities - count] += slacks.ratio
        of_data = (
            ball[0].inverse_penalty(soft, self._data.covariance) if ball else self._data.covariance
        )
        inverse = self._equations.inverse(amplitudes, of_data, of_rows)
        drift = self._left * self._first_drift
        drifted = amplitudes.times_ratio(drift)

        def solve(wanted: list[Array]) -> tuple[list[Array], Array]:
            lack = self._lack - self._equations.at(wanted[0] - drifted)
            lack[self._inequalities] += wanted[1]
            if ball:
                lack[:count] -= soft @ ball[0].at_fixed_radius(wanted[2])
            dy = inverse(lack)
            dz = [drift - self._equations.dual_term(dy), dy[self._inequalities]]
            return dz + [one.dz_for(wanted[2], dy[:count] @ soft) for one in ball], dy

        return solve

"""Solves what least squares cannot: matrices as amplitudes, and hundreds of rows at once.

The amplitudes, the slacks of the inequalities and any limit on chi^2 are the cones of
`interior_point.py`. Each amplitude is measured by its capacity, and each row by its own terms.

The optimum is a bad start for a problem with more columns, since it leaves no room to move. So a
solve keeps its *path*, and the next one joins that where the new columns do not yet call for a
change.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from cvxspm.common.arrays import Array
from cvxspm.common.symmetric import identity_of, least_eigenvalues
from cvxspm.convex.interior_point import NewtonSystem, Orthant, gap_of, mehrotra_step
from cvxspm.convex.rows import units_for

from .cones import SecondOrder, amplitudes_for
from .constraints import Limits
from .newton_system import Equations
from .problem import Point, PositiveProblem, Whitener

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
        path = iterate.join([dual for dual in start.path if len(dual.nu) == len(limits.offset)])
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

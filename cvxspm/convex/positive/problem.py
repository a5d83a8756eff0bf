"""The problem, and its certificate.

    minimise  |b - A x|^2 / 2 + c . x        or else        minimise  c . x  with  |b - A x| <= R

Each *column* is a frequency or an atom. Its amplitude x_j is a positive semidefinite matrix, and
for a single correlator that is a number >= 0. There may be constraints  G x >= h.

Any vector g and any multipliers nu >= 0 give a lower bound on the minimum, whoever found them:

    g . b + nu . h - |g|^2 / 2        or else        g . b + nu . h - R |g|,

provided that the *slack*  c - A^T g - G^T nu  is nowhere negative. Where it dips below zero, the
dip is charged at the largest amplitude that the column could have.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from cvxspm.common.arrays import Array, Indices, Mask, identity_of, least_eigenvalues
from cvxspm.convex.check import Certificate
from cvxspm.convex.problem import Declared, Rows

# -------------------------------------------------------------------------------------------------
# The user's terms, as they act on the amplitudes of some columns.
#
# Terms speak of r on the grid, and of the weights e of the components. Each column stands for some
# of those: an atom for its curve, and a frequency between two grid points for a share of each.

NO_ROWS = np.zeros(0, dtype=np.intp)


class Limits(NamedTuple):
    """Some rows as a solver gets them:  matrix u >= offset,  or == where `is_equality`.

    With `weights` a row may give way, at the cost  (weight * miss)^2 / 2.
    """

    matrix: Any
    offset: Array
    is_equality: Mask
    weights: Array | None = None

    @classmethod
    def none(cls, columns: int) -> "Limits":
        return cls(np.zeros((0, columns)), np.zeros(0), np.zeros(0, dtype=bool), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Constraints:
    """Column j has  (r, e) = `basis` @ `shapes`[`kept`[j]].  The rows are numbered through.

    `on_basis` has the constraints. `measured_on_basis` and `values` are measurements of unit error,
    such as a sum rule with an error. `ordinary` is r for a spectrum of ordinary size.
    """

    blocks: tuple[Rows, ...]
    declared: tuple[Declared, ...]
    basis: Any
    shapes: Any
    kept: Indices
    ordinary: Array
    on_basis: Any
    offset: Array
    is_equality: Mask
    measured_on_basis: Array
    values: Array

    @classmethod
    def of(
        cls, terms: Sequence[Rows], basis: Any, ordinary: Array, declared: Sequence[Declared] = ()
    ) -> "Constraints | None":
        """With no columns yet. None if there are only penalties."""
        blocks = tuple(rows for rows in terms if rows.is_constraint)
        measured = tuple(rows for rows in terms if rows.measured)
        declared = tuple(term for term in declared if term.constrains)
        if not (blocks or measured or declared):
            return None

        def stacked(some: Sequence[Rows]) -> Any:
            nothing = sparse.csr_array((0, basis.shape[0]))
            return sparse.vstack([nothing, *(rows.matrix for rows in some)], "csr") @ basis

        counts = [len(rows.offset) for rows in blocks]
        return cls(
            blocks,
            declared,
            basis,
            shapes=None,
            kept=NO_ROWS,
            ordinary=ordinary,
            on_basis=stacked(blocks),
            offset=np.concatenate([[], *(rows.offset for rows in blocks)]),
            is_equality=np.repeat([rows.kind == "zero" for rows in blocks], counts).astype(bool),
            measured_on_basis=stacked(measured).toarray(),
            values=np.concatenate([[], *(rows.offset for rows in measured)]),
        )

    def on(self, shapes: Any) -> "Constraints":
        """With a row of `shapes` for each column."""
        return replace(self, shapes=shapes, kept=np.arange(shapes.shape[0]))

    def take(self, which: Array) -> "Constraints":
        return replace(self, kept=self.kept[which])

    @property
    def limits_anything(self) -> bool:
        """If not, there are only measurements."""
        return bool(self.blocks or self.declared)

    def _on_columns(self, on_basis: Any) -> Any:
        return (sparse.csr_array(on_basis) @ self.shapes.T)[:, self.kept]

    def measured(self) -> Array:
        if not len(self.measured_on_basis):
            return np.zeros((0, len(self.kept)))
        return np.asarray((self.shapes @ self.measured_on_basis.T)[self.kept].T)

    def limits(self, rows: Indices) -> Limits:
        matrix = self._on_columns(self.on_basis[rows])
        return Limits(matrix, self.offset[rows], self.is_equality[rows])

    def dual_term(
        self, g: Array, rows: Indices, nu: Array, cut: tuple[Array, float] | None
    ) -> Array:
        """G^T nu, and the measurements' part of A^T g."""
        dual_term = g @ self.measured_on_basis + self._valid(rows, nu) @ self.on_basis[rows]
        dual_term = self._on_columns(
            (dual_term if cut is None else dual_term + cut[0] @ self.basis)[None]
        )
        return np.ravel(dual_term.toarray() if sparse.issparse(dual_term) else dual_term)

    def offset_of(self, rows: Indices, nu: Array, cut: tuple[Array, float] | None) -> float:
        """nu . h."""
        return float(self._valid(rows, nu) @ self.offset[rows]) + (cut[1] if cut else 0.0)

    def _valid(self, rows: Indices, nu: Array) -> Array:
        return np.where(self.is_equality[rows], nu, np.maximum(nu, 0.0))

    def excess_and_sizes(self, amplitudes: Array) -> Array:
        """By how much each row is missed, and the size of its own terms."""
        used = np.flatnonzero(amplitudes)
        unknowns = self.basis @ (amplitudes[used] @ self.shapes[self.kept[used]])
        r, e = np.split(unknowns, [len(self.ordinary)])
        each = (rows.misses(r, e, self.ordinary) for rows in self.blocks)
        return np.hstack([np.zeros((2, 0)), *each])


# -------------------------------------------------------------------------------------------------
# The problem, and its certificate.

_ROUNDING = 8 * np.finfo(float).eps
_OF_THE_RANGE = 40
_LEAST_BATCH, _DATA_FOR_A_COLUMN = 20, 20


class Point(NamedTuple):
    """x has a row for each of the columns `used`; nu belongs to the constraints' `rows`.

    A constraint that exists only in CVXPY leaves a `cut`: a row (G, h) that it implies, times nu.
    """

    used: Array
    x: Array
    g: Array
    rows: Indices = NO_ROWS
    nu: Array = np.zeros(0)
    cut: tuple[Array, float] | None = None
    path: Sequence[Any] = ()  # what a solver leaves for its next round

    @property
    def traces(self) -> Array:
        return self.x @ identity_of(self.x.shape[1])


@dataclass(frozen=True, eq=False)
class Whitener:
    """A square matrix on all entries of the first mode of time, then of the second, and so on."""

    matrix: Array

    @cached_property
    def inverse(self) -> Array:
        return np.asarray(linalg.inv(self.matrix, check_finite=False))

    @cached_property
    def covariance(self) -> Array:
        return self.inverse @ self.inverse.T


@dataclass(frozen=True, eq=False)
class PositiveProblem:
    """Matrices are held as `as_vectors` gives them, with one entry for a single correlator.

    A x is the `whitener` applied to `kernel` @ x, and then any measurements among the constraints.
    Those speak of `entry` . x_j, as does a last one that has the row `measure`. No x worth
    considering has a sum of `capacity`_j trace x_j above the `budget`. `scale` and `at_best_fit`
    set the size against which a gap is judged.
    """

    kernel: Array
    whitener: Whitener
    target: Array
    cost: Array
    capacity: Array
    radius: float | None = None
    constraints: Constraints | None = None
    entry: Array = field(default_factory=lambda: np.ones(1))
    scale: float = 0.0
    at_best_fit: float = 0.0
    is_priced: bool = False
    measure: Array | None = None

    def take(self, which: Array) -> "PositiveProblem":
        """With some of the columns."""
        return replace(
            self,
            kernel=self.kernel[:, which],
            cost=self.cost[which],
            capacity=self.capacity[which],
            constraints=self.constraints and self.constraints.take(which),
            measure=None if self.measure is None else self.measure[which],
        )

    def priced(self, prices: Array) -> "PositiveProblem":
        """With the positive costs  price_j trace x_j,  which also serve as the capacities."""
        cost = np.outer(prices, identity_of(len(self.entry)))
        return replace(self, cost=cost, capacity=prices, is_priced=True)

    def budget(self, objective: float) -> float:
        """No better point spends more than the whole objective on its prices."""
        return abs(objective) if self.is_priced else 1.0

    @cached_property
    def measured(self) -> Array:
        """The last rows of A, on `entry` . x_j."""
        rows = self.constraints.measured() if self.constraints else np.zeros((0, len(self.cost)))
        return rows if self.measure is None else np.vstack([rows, self.measure])

    @cached_property
    def columns(self) -> Array:
        """A, as (data, columns, entries)."""
        by_mode = self.whitener.matrix.reshape(-1, len(self.kernel), len(self.entry))
        of_data = (
            self.kernel.T @ by_mode
            if len(self.entry) > 1
            else (by_mode[:, :, 0] @ self.kernel)[:, :, None]
        )
        return np.concatenate([of_data, self.measured[:, :, None] * self.entry])

    def misfit(self, x: Array) -> Array:
        of_data = self.whitener.matrix @ (self.kernel @ x).ravel()
        return self.target - np.concatenate([of_data, self.measured @ x @ self.entry])

    def slacks(self, point: Point) -> Array:
        count = len(self.whitener.matrix)
        by_mode = (point.g[:count] @ self.whitener.matrix).reshape(len(self.kernel), -1)
        slacks: Array = self.cost - self.kernel.T @ by_mode
        if self.measure is not None:
            slacks -= np.outer(point.g[-1] * self.measure, self.entry)
        if self.constraints is None:
            return slacks
        of_terms = point.g[count:][: len(self.constraints.values)]
        dual_term = self.constraints.dual_term(of_terms, point.rows, point.nu, point.cut)
        return slacks - np.outer(dual_term, self.entry)

    def dips(self, point: Point) -> Array:
        """How far each column's slack lies below zero, over its capacity."""
        return -least_eigenvalues(self.slacks(point)) / self.capacity

    @property
    def batch(self) -> int:
        """The columns to add in a round. With many data, a round costs more than any column."""
        return max(_LEAST_BATCH, len(self.target) // _DATA_FOR_A_COLUMN)

    def search(self, point: Point, allowed: float) -> tuple[Array, float]:
        """Further columns that would help, and the worst dip of all."""
        dips = self.dips(point)
        worst, dips[point.used] = float(dips.max()), -np.inf
        return deepest(dips, allowed, self.batch), worst

    def size_of(self, objective: Any) -> float:
        """What a gap is relative to: the objective, unless a bound lies very near the best fit."""
        size = min(abs(objective), _OF_THE_RANGE * abs(objective - self.at_best_fit))
        return float(max(size, self.scale, 1e-300))


def deepest(dips: Array, least: float, most: int = _LEAST_BATCH) -> Indices:
    """Neighbouring columns may all but repeat each other, so only local maxima are taken."""
    beside = np.concatenate([[-np.inf], dips, [-np.inf]])
    maxima = np.flatnonzero((dips >= beside[2:]) & (dips > beside[:-2]) & (dips > least))
    return maxima[np.argsort(-dips[maxima])[:most]]


class Answer(NamedTuple):
    """A judged point. The minimum is `proven` to be no lower than that number."""

    point: Point
    certificate: Certificate
    proven: float


def objective_of(problem: PositiveProblem, x: Array) -> float:
    cost = float(np.vdot(problem.cost, x))
    return cost if problem.radius else cost + float(np.sum(problem.misfit(x) ** 2)) / 2


def certify(problem: PositiveProblem, point: Point, worst_dip: float) -> Answer:
    """`problem` has the columns that `point` uses. `worst_dip` is that of all the columns."""
    x, g, target = point.x, point.g, problem.target
    objective = objective_of(problem, x)
    proven = g @ target - max(worst_dip, 0.0) * problem.budget(objective)
    violation, price = max(-least_eigenvalues(x).min() / max(np.abs(x).max(), 1e-300), 0.0), 0.0
    if problem.radius:
        proven -= np.linalg.norm(g) * (problem.radius + _ROUNDING * np.linalg.norm(target))
        violation = max(violation, np.linalg.norm(problem.misfit(x)) / problem.radius - 1)
    else:
        proven -= g @ g / 2
    if (constraints := problem.constraints) is not None:
        proven += constraints.offset_of(point.rows, point.nu, point.cut)
        excess, sizes = constraints.excess_and_sizes(x @ problem.entry)
        violation = max(violation, (excess / sizes).max(initial=0.0))
        # A point that breaks a row must not hide behind an objective that is too low.
        price = np.abs(point.nu) @ excess[point.rows]
    gap = float(abs(objective - proven) + price) / problem.size_of(objective)
    return Answer(point, Certificate(objective, gap, float(violation)), float(proven))

"""`statement.positive`, as a back end of CVXPY can solve it.

Each amplitude is measured by its expected size. The data fix their first modes to many digits, so
each mode's equation is divided by its singular value, and the residual is a variable of its own.
"""

import time
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC
from scipy import sparse

from cvxspm.common.arrays import Array, as_matrices, as_vectors, basis_of
from cvxspm.common.errors import InputError, SolverError
from cvxspm.convex.positive.interior import first_guess
from cvxspm.convex.positive.problem import Limits, Point, PositiveProblem, certify

from . import statement
from .backends import backend_named, judge_conic
from .programs import in_units_of_its_limit


class CvxpyBackend:
    """A `Backend` of `positive/solver.py`."""

    def __init__(self, name: str, time_limit: float = np.inf) -> None:
        self._name, self._backend = name, backend_named(name)
        self._deadline = time.perf_counter() + time_limit

    def __call__(
        self, problem: PositiveProblem, limits: Limits, start: Point, tolerance: float
    ) -> Point:
        if len(problem.entry) > 1:
            self._require_semidefinite_cones()
        stated, answers, failure = _Stated(problem, limits), [], "no answer"
        left = max(self._deadline - time.perf_counter(), 1e-3)
        # Unlike the LASSO's, these rows have multipliers of order one, and need no scaling.
        backend = replace(self._backend, linear_row_scale=1.0)
        if stated.copy is not None:
            # A limit on an L1 norm compiles to no cones, but needs these options too.
            more = backend.with_copy
            backend = replace(
                backend, options=backend.options | more, with_cones=backend.with_cones | more
            )
        try:
            for found in backend.answers(stated.problem, left):
                point = stated.point(start)
                if stated.copy is not None:
                    with np.errstate(all="ignore"):
                        conic = judge_conic(found.data, found.point, 1.0)
                    if not conic.violation < 1e-6:
                        continue
                    point = point._replace(cut=stated.cut(conic.gap))
                answers.append(certify(problem, point, problem.dips(point).max()))
                if answers[-1].certificate.gap <= 2 * tolerance:
                    break
        except SolverError as error:
            failure = str(error)
        if not answers:
            raise SolverError(f"{self._name}: {failure}")
        return min(answers, key=lambda answer: answer.certificate.gap).point

    def _require_semidefinite_cones(self) -> None:
        cones = getattr(SOLVER_MAP_CONIC.get(self._backend.solver), "SUPPORTED_CONSTRAINTS", ())
        if not any("PSD" in cone.__name__ for cone in cones):
            raise InputError(
                f"The solver {self._name} has no semidefinite cones. For a matrix, drop --solver, "
                "or give clarabel or scs."
            )


class _Stated:
    """The objective is in `_unit`. Terms that exist only in CVXPY get a `copy` of r and e."""

    def __init__(self, problem: PositiveProblem, limits: Limits) -> None:
        count, entries = problem.cost.shape
        self._problem, self._units = problem, first_guess(problem, limits) / problem.capacity
        if not problem.radius:  # no amplitude costs much more than the whole misfit
            costs = np.linalg.norm(problem.cost, axis=1).clip(1e-300)
            self._units = np.minimum(self._units, 1 / costs)
        if entries == 1:
            amplitudes = [cp.Variable(count)]
            self._x = amplitudes[0]
        else:
            size = as_matrices(problem.entry).shape[0]
            amplitudes = [cp.Variable((size, size), symmetric=True) for _ in range(count)]
            self._x = cp.hstack([basis_of(size) @ cp.vec(x, order="C") for x in amplitudes])
        cost = (problem.cost * self._units[:, None]).ravel()
        self._unit = (problem.scale or np.abs(cost).sum() or 1.0) if problem.radius else 1.0
        residual, radius = self._state_data()
        core = statement.positive(residual, cost / self._unit @ self._x, amplitudes, radius)
        on_entry = sparse.kron(sparse.diags_array(self._units), problem.entry[None], "csr")
        objective, constraints = core.objective.expr, [*core.constraints, self._link]
        self._holds: list[Any] = []
        self.copy: Any = None
        if len(limits.offset):
            objective += self._state_rows(limits, on_entry, constraints)
        if limits.weights is None and problem.constraints and problem.constraints.declared:
            self._state_declared(on_entry, constraints)
        self.problem = cp.Problem(cp.Minimize(objective), constraints)

    def _state_data(self) -> tuple[Any, float | None]:
        problem, target = self._problem, self._problem.target
        columns = (problem.columns * self._units[:, None]).reshape(len(target), -1)
        frame, s, modes = np.linalg.svd(columns, full_matrices=False)
        kept = s > 1e-13 * s[0]
        self._frame, s, self._sizes = frame[:, kept], s[kept], np.maximum(s[kept], 1.0)
        # No amplitudes reach the rest of the data, which thus uses up part of any radius.
        self._rest, residual = target, cp.Variable(len(s))
        for _ in range(2):
            self._rest = self._rest - self._frame @ (self._rest @ self._frame)
        fitted = (s / self._sizes)[:, None] * modes[kept] @ self._x
        self._link = fitted + residual / self._sizes == target @ self._frame / self._sizes
        self._room = problem.radius and np.sqrt(
            max(problem.radius**2 - float(self._rest @ self._rest), 0.0)
        )
        return residual, self._room

    def _state_rows(self, limits: Limits, on_entry: Any, constraints: list[Any]) -> Any:
        """It adds them to the `constraints`, and returns the cost of their giving way."""
        rows = sparse.csr_array(limits.matrix) @ on_entry
        # As in `Structure.lengths`, a limit that is out of reach sets the size of its row.
        lengths = np.maximum(np.sqrt((rows * rows).sum(axis=1)), -limits.offset)
        self._lengths = lengths = np.where(lengths > 0, lengths, 1.0)
        t, cost = (rows @ self._x - limits.offset) / lengths, 0.0
        if limits.weights is not None:
            miss = cp.Variable(len(lengths))
            t, cost = t + miss / (limits.weights * lengths), cp.sum_squares(miss) / 2
        self._is_equality = is_equality = limits.is_equality
        self._holds = [-t[is_equality] == 0, -t[~is_equality] <= 0]
        constraints += [holds for holds in self._holds if holds.size]
        return cost

    def _state_declared(self, on_entry: Any, constraints: list[Any]) -> None:
        terms = self._problem.constraints
        assert terms is not None
        matrix = terms.basis @ terms.shapes[terms.kept].T @ on_entry
        self._copy_units = np.asarray(abs(matrix).sum(axis=1)).clip(1e-300)
        self.copy, points = cp.Variable(matrix.shape[0]), len(terms.ordinary)
        self._copies = self.copy == matrix @ self._x / self._copy_units
        unknowns = cp.multiply(self._copy_units, self.copy)
        e = unknowns[points:] if self.copy.size > points else np.zeros(0)
        constraints.append(self._copies)
        for term in terms.declared:
            constraints += map(in_units_of_its_limit, term.build(unknowns[:points], None, e)[1])

    def point(self, start: Point) -> Point:
        values, vectors = np.linalg.eigh(as_matrices(self._x.value.reshape(len(self._units), -1)))
        x = as_vectors(vectors * values.clip(0)[:, None] @ vectors.mT) * self._units[:, None]
        g, nu = -self._link.dual_value / self._sizes * self._unit, np.zeros(len(start.rows))
        of_rest = np.linalg.norm(g) / self._room if self._room else 1.0
        if self._holds:
            for which, holds in zip(
                (self._is_equality, ~self._is_equality), self._holds, strict=True
            ):
                nu[which] = holds.dual_value if holds.size else 0.0
            nu *= self._unit / self._lengths
        return start._replace(x=x, g=self._frame @ g + of_rest * self._rest, nu=nu)

    def cut(self, conic_gap: float) -> tuple[Array, float]:
        """The copy minimises its dual term over the declared terms, to within the conic gap."""
        assert self.copy is not None
        dual_term = self._copies.dual_value * self._unit
        return dual_term / self._copy_units, float(
            dual_term @ self.copy.value - conic_gap * self._unit
        )

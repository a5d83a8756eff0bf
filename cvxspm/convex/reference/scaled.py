"""The statement as the back ends get it: in the variables of `change_of_variables.py`, and with
every row of unit length. `solution` is the way back.
"""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from cvxspm.common.arrays import Array, Indices
from cvxspm.convex.check import Solution, judge
from cvxspm.convex.problem import Model, Point, Problem
from cvxspm.convex.rows import Rows

from . import statement
from .change_of_variables import ChangeOfVariables
from .evaluator import Evaluator
from .polish import polish
from .stated_terms import state_terms

# Where r has small units, the back end's tolerance could leave the multipliers of r >= 0 far below
# zero. A reward for r of this size, which the check does not count, keeps them above.
_NUDGE = 1e-10


class ScaledProgram:
    """`x`, `r` and `e` are expressions for the problem's own unknowns; e may be None."""

    def __init__(self, model: Model, kept: Indices) -> None:
        self.model, self.kept, scale = model, kept, model.scale
        self.evaluators: Sequence[Evaluator] = [Evaluator(term, model) for term in model.declared]
        self._per_unit = cp.Parameter(nonneg=True, name="per_unit")

        # Up to the terms, x, r and e are in units of the scale.
        x, e = cp.Variable(len(model.s)), None
        if model.n_extra:
            e = cp.multiply(model.extra_units, cp.Variable(model.n_extra, nonneg=True))
        self._change = ChangeOfVariables(len(model.s), e)
        misfit = self._change.misfit
        if len(model.beyond):
            self._y_beyond = cp.Parameter(len(model.beyond), name="new_y_beyond")
            self._beyond = cp.Parameter(model.beyond.shape, name="new_beyond")
            misfit += cp.sum_squares(self._y_beyond - self._beyond @ e) / 2
        r, objective, self._constraints = self._state(misfit, x)

        self.x, self.r, self.e = scale * x, scale * r, None if e is None else scale * e
        lengths = {rows: scale * model.lengths[rows] for rows in model.rows}
        self._terms = terms = state_terms(model, self.r, self.x, self.e, lengths)
        if terms.penalties:
            objective += self._per_unit * sum(terms.penalties)
        constraints = [x == self._change.x, *self._constraints, *terms.constraints]
        self.problem = cp.Problem(cp.Minimize(objective), constraints)

    def _state(self, misfit: Any, x: Any) -> tuple[Any, Any, list[Any]]:
        """r, the objective and the constraints of the statement. The last of these is r >= 0."""
        model, v, lam = self.model, self.model.v, self._change.lam
        if model.positivity == "none":
            return v @ x, statement.unconstrained(misfit, lam, x).objective.expr, []
        if model.positivity == "strict":
            self._lengths = model.row_norms[self.kept]
            core = statement.strict(misfit, lam, v[self.kept] / self._lengths[:, None], x)
            return v @ x, core.objective.expr, core.constraints
        self._lengths = np.min([model.grid_units, *(t.units() for t in self.evaluators)], axis=0)
        in_units = cp.Variable(len(v))
        r = cp.multiply(self._lengths, in_units)
        core = statement.relaxed(misfit, lam, lam * (model.stiffness * model.scale), v, x, r)
        projection, positive = core.constraints
        objective = core.objective.expr - _NUDGE * (self._lengths < 1) @ in_units
        return r, objective, [projection, positive.expr / self._lengths <= 0]

    def update(self, problem: Problem, unit: float) -> None:
        scale, self._unit = self.model.scale, unit
        # At the size `scale`, this Gaussian pulls as hard as lambda |x|_1.
        self._change.update(problem, unit, precision=problem.lam / scale)
        self._per_unit.value = 1 / unit
        if len(self.model.beyond):
            self._y_beyond.value = problem.y_beyond / np.sqrt(unit)
            self._beyond.value = self.model.beyond * scale / np.sqrt(unit)

    def solution(self, problem: Problem) -> Solution:
        point, solutions = self._point(), []
        # The check of a term that exists only in CVXPY holds for the back end's own point alone.
        for candidate in [point] if self.model.declared else polish(problem, point):
            solutions.append(judge(problem, candidate))
            if solutions[-1].verdict.optimal:
                break
        return min(solutions, key=lambda solution: solution.verdict.distance)

    def _point(self) -> Point:
        model, r = self.model, self.r.value
        e = np.zeros(0) if self.e is None else np.maximum(self.e.value, 0.0)
        nu = tuple(self._multipliers_of(rows, r, e) for rows in model.rows)
        if model.positivity == "relaxed":
            projection, positive = map(self._force, self._constraints)
            return Point(np.maximum(r, 0.0), positive / self._lengths, e, nu, -projection)
        mu = np.zeros(len(r))
        if model.positivity == "strict":
            mu[self.kept] = self._force(self._constraints[0]) / self._lengths
        return Point(self.x.value, mu, e, nu)

    def _multipliers_of(self, rows: Rows, r: Array, e: Array) -> Array:
        if rows.kind == "square":
            return np.asarray(rows.residual(r, e))
        sign = -1 if rows.kind == "nonnegative" else 1
        return sign * self._force(self._terms.of_rows[rows]) / self.model.lengths[rows]

    def _force(self, constraint: Any) -> Array:
        """A constraint's dual value, in the problem's own units."""
        return np.asarray(constraint.dual_value * (self._unit / self.model.scale))

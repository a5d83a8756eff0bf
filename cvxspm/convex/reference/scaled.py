"""The statement as the back ends get it: in the variables of `change_of_variables.py`, and with
every row of unit length. `solution` is the way back.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.convex.check import Solution, Verdict, judge
from cvxspm.convex.problem import Declared, Model, Point, Problem
from cvxspm.convex.rows import Rows

from . import statement
from .change_of_variables import ChangeOfVariables
from .evaluator import Evaluator
from .polish import polish
from .program import ConicCheck
from .stated_terms import state_terms
from .working_set import Offer, WorkingSet

# Where r has small units, the back end's tolerance could leave the multipliers of r >= 0 far below
# zero. A reward for r of this size, which the check does not count, keeps them above.
_NUDGE = 1e-10
# A block with more rows than this is worth shortening.
_LONG = 400


class ScaledProgram:
    """`x`, `r` and `e` are expressions for the problem's own unknowns; e may be None.

    With an `offer`, long blocks of inequalities on the modes are generated (`working_set.py`).
    `declared` are stated in the place of the model's own terms of that kind.
    """

    def __init__(
        self, model: Model, offer: Offer | None = None, declared: Sequence[Declared] | None = None
    ) -> None:
        self.model, scale = model, model.scale
        generates = model.positivity != "relaxed" and not model.declared and len(model.v) > _LONG
        self._offer = offer if generates else None
        # For each such block: its working set, their unknowns and their constraint. None is r >= 0.
        self._generated: dict[Rows | None, tuple[WorkingSet, Any, Any]] = {}
        self._evaluators = [Evaluator(term, model) for term in model.declared]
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
        for rows in model.rows if self._offer else ():
            if rows.kind == "nonnegative" and len(rows.offset) > _LONG:
                self._generate(rows, x if e is None else cp.hstack([x, e]))
        stated = tuple(_short(rows, model) for rows in model.rows if rows not in self._generated)
        declared = model.declared if declared is None else tuple(declared)
        self._terms = terms = state_terms(
            replace(model, rows=stated, declared=declared), self.r, self.x, self.e, lengths
        )
        of_rows = terms.penalties[: sum(not rows.is_constraint for rows in stated)]
        self._undeclared = objective + self._per_unit * sum(of_rows)
        if terms.penalties:
            objective += self._per_unit * sum(terms.penalties)
        constraints = [x == self._change.x, *self._constraints, *terms.constraints]
        constraints += [block[2] for rows, block in self._generated.items() if rows is not None]
        self.problem = cp.Problem(cp.Minimize(objective), constraints)

    def _state(self, misfit: Any, x: Any) -> tuple[Any, Any, list[Any]]:
        """r, the objective and the constraints of the statement. The last of these is r >= 0."""
        model, v, lam = self.model, self.model.v, self._change.lam
        if model.positivity == "none":
            return v @ x, statement.unconstrained(misfit, lam, x).objective.expr, []
        if model.positivity == "strict":
            self._lengths, rows = model.row_norms, v / model.row_norms[:, None]
            working = self._offer and WorkingSet(rows, np.zeros(len(v)), self._offer)
            core = statement.strict(misfit, lam, working.rows if working else rows, x)
            if working:
                self._generated[None] = working, x, core.constraints[0]
            return v @ x, core.objective.expr, core.constraints
        self._lengths = np.min([model.grid_units, *(t.units() for t in self._evaluators)], axis=0)
        in_units = cp.Variable(len(v))
        r = cp.multiply(self._lengths, in_units)
        core = statement.relaxed(misfit, lam, lam * (model.stiffness * model.scale), v, x, r)
        projection, positive = core.constraints
        objective = core.objective.expr - _NUDGE * (self._lengths < 1) @ in_units
        return r, objective, [projection, positive.expr / self._lengths <= 0]

    def _generate(self, rows: Rows, z: Any) -> None:
        assert self._offer is not None
        model, lengths = self.model, self.model.lengths[rows]
        dense = np.hstack([rows.grid @ model.v, rows.extra]) / lengths[:, None]
        working = WorkingSet(dense, rows.offset / (model.scale * lengths), self._offer)
        self._generated[rows] = working, z, working.rows @ z >= working.offset

    @property
    def generates(self) -> bool:
        return bool(self._generated)

    def refill(self) -> bool:
        blocks = self._generated.values()
        missed = [working.refill(z.value, holds.dual_value) for working, z, holds in blocks]
        return any(missed)

    def update(self, problem: Problem, unit: float) -> None:
        scale, self._unit = self.model.scale, unit
        # At the size `scale`, this Gaussian pulls as hard as lambda |x|_1.
        self._change.update(problem, unit, precision=problem.lam / scale)
        self._per_unit.value = 1 / unit
        if len(self.model.beyond):
            self._y_beyond.value = problem.y_beyond / np.sqrt(unit)
            self._beyond.value = self.model.beyond * scale / np.sqrt(unit)

    def solution(self, problem: Problem, conic: ConicCheck) -> Solution:
        if self.model.declared:  # their check holds for the back end's own point alone
            return self._with_declared(judge(problem, self._point()), conic)
        solutions = []
        for candidate in polish(problem, self._point()):
            solutions.append(judge(problem, candidate))
            if solutions[-1].verdict.optimal:
                break
        return min(solutions, key=lambda solution: solution.verdict.distance)

    def _with_declared(self, solution: Solution, check: ConicCheck) -> Solution:
        """The gap of the conic program, and the misses of the constraints as they were stated."""
        objective = float(self.problem.objective.value)
        if not np.isfinite(objective):  # such as rho^1.5, where rho is below zero by rounding
            objective = float(self.problem.solution.opt_val)
        conic = self._conic_verdict(check, objective)
        r = solution.r if self.model.positivity == "none" else np.maximum(solution.r, 0.0)
        misses = [np.divide(*term.misses(r, solution.e)).max() for term in self._evaluators]
        violation = float(np.max([conic.violation, solution.verdict.violation, *misses]))
        own, gap = float(conic.objective * self._unit), float(conic.gap)
        verdict = Verdict(own, gap, violation)
        if verdict.optimal:
            # The back end's x misses V^T r by rounding, and large singular values magnify that.
            # So the spectrum that we report may have a higher objective, which adds to its gap.
            rise = float(solution.verdict.objective - self._undeclared.value * self._unit)
            verdict = Verdict(own + rise, gap + max(rise, 0.0) / max(abs(own), 1e-300), violation)
        return replace(solution, verdict=verdict)

    def _conic_verdict(self, check: ConicCheck, objective: float) -> Verdict:
        return check(objective)

    def _point(self) -> Point:
        model, r = self.model, self.r.value
        e = np.zeros(0) if self.e is None else np.maximum(self.e.value, 0.0)
        nu = tuple(self._multipliers_of(rows, r, e) for rows in model.rows)
        if model.positivity == "relaxed":
            projection, positive = map(self._force, self._constraints)
            return Point(np.maximum(r, 0.0), positive / self._lengths, e, nu, -projection)
        mu = np.zeros(len(r))
        if model.positivity == "strict":
            mu = self._force_on(None, self._constraints[0]) / self._lengths
        return Point(self.x.value, mu, e, nu)

    def _multipliers_of(self, rows: Rows, r: Array, e: Array) -> Array:
        if rows.kind == "square":
            return np.asarray(rows.residual(r, e))
        sign = -1 if rows.kind == "nonnegative" else 1
        return sign * self._force_on(rows, self._terms.of_rows.get(rows)) / self.model.lengths[rows]

    def _force_on(self, block: Rows | None, constraint: Any) -> Array:
        if block not in self._generated:
            return self._force(constraint)
        working, _, constraint = self._generated[block]
        return working.multipliers(self._force(constraint))

    def _force(self, constraint: Any) -> Array:
        """A constraint's dual value, in the problem's own units."""
        return np.asarray(constraint.dual_value * (self._unit / self.model.scale))


def _short(rows: Rows, model: Model) -> Rows:
    """Where r = V x, a long sum of squares is one of as many squares as there are unknowns."""
    if rows.kind != "square" or model.positivity == "relaxed" or len(rows.offset) <= _LONG:
        return rows
    turn = np.linalg.qr(np.column_stack([rows.grid @ model.v, rows.extra, rows.offset]))[0].T
    return replace(rows, grid=turn @ rows.grid, extra=turn @ rows.extra, offset=turn @ rows.offset)

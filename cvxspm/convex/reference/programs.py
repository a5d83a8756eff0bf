"""A structure as a CVXPY problem, with lambda and the data as Parameters.

One compilation thus serves a whole lambda path and all resamples. `UnscaledProgram` has the
problem's own numbers. No back end solves that on precise data: the singular values span ten orders
or more, and the data fix the first coefficients to as many digits. So the back ends get a
`ScaledProgram`, the same problem in variables of order one and with rows of unit length.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array
from cvxspm.convex.check import Certificate, Solution, judge, judge_with_zeros
from cvxspm.convex.entropy import judge_entropy, prior_of
from cvxspm.convex.problem import FAINT_SHARE, Declared, Point, Problem, Rows, Structure

from . import statement

# -------------------------------------------------------------------------------------------------
# Terms that exist only in CVXPY, evaluated as the user wrote them, at a given spectrum.

_STRETCHES = 32


class Evaluator:
    """One term, built once. Whatever has variables of the user's own cannot be evaluated here."""

    def __init__(self, term: Declared, structure: Structure) -> None:
        self._structure, self._r = structure, cp.Variable(len(structure.v))
        self._e = cp.Variable(structure.n_extra) if structure.n_extra else None
        ours = {variable.id for variable in (self._r, self._e) if variable is not None}
        stated = term.build(self._r, None, self._e)
        self._penalties, self._constraints = (
            [item for item in items if {variable.id for variable in item.variables()} <= ours]
            for items in stated
        )
        self.sees_all_constraints = len(self._constraints) == len(stated[1])

    def _place(self, r: Array, e: Array) -> None:
        self._r.value = r
        if self._e is not None:
            self._e.value = e

    def misses(self, r: Array, e: Array) -> tuple[Array, Array]:
        """By how much each constraint is missed, and the size of its own terms."""
        self._place(r, e)
        misses = [np.ravel(constraint.violation()) for constraint in self._constraints]
        # Both sides may vanish, so their size is also taken with some spectrum added.
        sizes = [_size_of(constraint) for constraint in self._constraints]
        jitter = np.random.default_rng(0).uniform(size=len(r))
        self._place(r + jitter * (np.abs(r) + FAINT_SHARE * self._structure.ordinary), e)
        sizes = [np.fmax(old, _size_of(c)) for old, c in zip(sizes, self._constraints, strict=True)]
        return np.concatenate([[0.0], *misses]), np.concatenate([[1.0], *sizes]).clip(1e-300)

    def units(self) -> Array:
        """As `Structure.grid_units`: small on each stretch where the term resists a level r."""
        ordinary, free, e = (
            self._structure.ordinary,
            self._structure.free,
            np.zeros(self._structure.n_extra),
        )
        units, usual = np.ones(len(ordinary)), self._costs(ordinary, e)
        for stretch in np.array_split(np.arange(len(ordinary)), _STRETCHES):
            r = ordinary.copy()
            r[stretch] = free[stretch]
            if np.any(self._costs(r, e) > 2 * np.abs(usual)):
                units[stretch] = ordinary[stretch] / free[stretch]
        return units

    def _costs(self, r: Array, e: Array) -> Array:
        self._place(r, e)
        with np.errstate(all="ignore"):
            costs = [item.value for item in self._penalties]
            costs += [np.sum(item.violation()) for item in self._constraints]
        return np.array([np.sum(cost) for cost in costs])


def _size_of(constraint: Any) -> Array:
    sides = [np.abs(side.value) for side in constraint.args]
    if isinstance(constraint, cp.constraints.Inequality | cp.constraints.Equality):
        return np.ravel(sides[0] + sides[1])
    return np.full(np.size(constraint.violation()), max(side.max() for side in sides))


# -------------------------------------------------------------------------------------------------
# A structure as a CVXPY problem, with lambda and the data as Parameters.

# Judges the back end's answer in the compiled conic program, given its objective.
ConicCheck = Callable[[float], Certificate]

# Where r has small units, the back end's tolerance could leave the multipliers of r >= 0 far below
# zero. A reward for r of this size, which the check does not count, keeps them above.
_NUDGE = 1e-10


class UnscaledProgram:
    """`problem` is the `cvxpy.Problem`; `x`, `r` and `e` are its unknowns. e may be None."""

    def __init__(self, structure: Structure) -> None:
        s, v, count = structure.s, structure.v, structure.n_extra
        self._y = y = cp.Parameter(len(s), name="y")
        self._lam = lam = cp.Parameter(nonneg=True, name="lam")
        self.x = x = cp.Variable(len(s), name="x")
        self.e = e = cp.Variable(count, nonneg=True, name="e") if count else None

        misfit = statement.misfit(y if e is None else y - structure.extra @ e, s, x)
        self._y_beyond = None
        if len(structure.beyond):
            self._y_beyond = cp.Parameter(len(structure.beyond), name="y_beyond")
            misfit += cp.sum_squares(self._y_beyond - structure.beyond @ e) / 2

        self.r = cp.Variable(len(v), name="r") if structure.positivity == "relaxed" else v @ x
        if structure.positivity == "relaxed":
            core = statement.relaxed(misfit, lam, structure.stiffness * lam, v, x, self.r)
        elif structure.positivity == "strict":
            core = statement.strict(misfit, lam, v, x)
        else:
            core = statement.unconstrained(misfit, lam, x)

        terms = state_terms(structure, self.r, x, e)
        objective = sum(terms.penalties, start=core.objective.expr)
        self.problem = cp.Problem(cp.Minimize(objective), core.constraints + terms.constraints)

    def update(self, problem: Problem, unit: float) -> None:
        self._y.value, self._lam.value = problem.y, problem.lam
        if self._y_beyond is not None:
            self._y_beyond.value = problem.y_beyond


class _Centred:
    """The change of variables  x = centre + stretch w - follow e,  with w of order one.

    Were the regulariser a Gaussian, precision |x|^2 / 2, each mode would have

        variance = 1 / (s^2 + precision),      and the best value  s (y - E e) variance.

    `centre` and `follow` are that best value, and `stretch` goes as the root of the variance. In w,
    the misfit has the form that it had in x, with new data and new singular values:

        (y - s x - E e) / sqrt(unit)  =  new_y - new_s w - new_extra e.

    Here x and e are in units of the structure's `scale`, and the objective is in units of `unit`.
    """

    def __init__(self, modes: int, e: Any = None) -> None:
        self._centre, self._stretch, self._new_y, self._new_s = (
            cp.Parameter(modes, name=name) for name in ("centre", "stretch", "new_y", "new_s")
        )
        self.lam = cp.Parameter(nonneg=True, name="new_lam")
        w = cp.Variable(modes, name="w")
        self.x, data = self._centre + cp.multiply(self._stretch, w), self._new_y
        if e is not None:
            self._follow = cp.Parameter((modes, e.size), name="follow")
            self._new_extra = cp.Parameter((modes, e.size), name="new_extra")
            self.x, data = self.x - self._follow @ e, data - self._new_extra @ e
        self.misfit = statement.misfit(data, self._new_s, w)

    def update(self, problem: Problem, unit: float, precision: float) -> None:
        structure, root = problem.structure, np.sqrt(unit)
        s, scale = structure.s, structure.scale
        variance = 1 / (s * s + precision)
        stretch = np.sqrt(variance * problem.lam * scale)
        self._centre.value = s * problem.y * variance / scale
        self._stretch.value = stretch / scale
        # 1 - s^2 variance is written as precision * variance, which loses no digits.
        self._new_y.value = problem.y * precision * variance / root
        self._new_s.value = s * stretch / root
        self.lam.value = problem.lam * scale / unit
        if structure.n_extra:
            self._follow.value = (s * variance)[:, None] * structure.extra
            self._new_extra.value = (precision * variance * scale / root)[:, None] * structure.extra


class ScaledProgram:
    """As `UnscaledProgram`. `x`, `r` and `e` are expressions, in the problem's own units."""

    def __init__(self, structure: Structure) -> None:
        self.structure, scale = structure, structure.scale
        self._evaluators = [Evaluator(term, structure) for term in structure.declared]
        self._per_unit = cp.Parameter(nonneg=True, name="per_unit")

        # Up to the terms, x, r and e are in units of the scale.
        x, e = cp.Variable(len(structure.s)), None
        if structure.n_extra:
            e = cp.multiply(structure.extra_units, cp.Variable(structure.n_extra, nonneg=True))
        self._centred = _Centred(len(structure.s), e)
        misfit = self._centred.misfit
        if len(structure.beyond):
            self._y_beyond = cp.Parameter(len(structure.beyond), name="new_y_beyond")
            self._beyond = cp.Parameter(structure.beyond.shape, name="new_beyond")
            misfit += cp.sum_squares(self._y_beyond - self._beyond @ e) / 2
        r, objective, self._constraints = self._state(misfit, x)

        self.x, self.r, self.e = scale * x, scale * r, None if e is None else scale * e
        lengths = {rows: scale * structure.lengths[rows] for rows in structure.rows}
        self._terms = terms = state_terms(structure, self.r, self.x, self.e, lengths)
        of_rows = terms.penalties[: sum(not rows.is_constraint for rows in structure.rows)]
        self._undeclared = objective + self._per_unit * sum(of_rows)
        if terms.penalties:
            objective += self._per_unit * sum(terms.penalties)
        constraints = [x == self._centred.x, *self._constraints, *terms.constraints]
        self.problem = cp.Problem(cp.Minimize(objective), constraints)

    def _state(self, misfit: Any, x: Any) -> tuple[Any, Any, list[Any]]:
        """r, the objective and the constraints of the statement. The last of these is r >= 0."""
        structure, v, lam = self.structure, self.structure.v, self._centred.lam
        if structure.positivity == "none":
            return v @ x, statement.unconstrained(misfit, lam, x).objective.expr, []
        if structure.positivity == "strict":
            self._lengths = structure.row_norms
            core = statement.strict(misfit, lam, v / self._lengths[:, None], x)
            return v @ x, core.objective.expr, core.constraints
        units = [structure.grid_units, *(term.units() for term in self._evaluators)]
        self._lengths, in_units = np.min(units, axis=0), cp.Variable(len(v))
        r, gamma = cp.multiply(self._lengths, in_units), lam * structure.stiffness * structure.scale
        core = statement.relaxed(misfit, lam, gamma, v, x, r)
        projection, positive = core.constraints
        objective = core.objective.expr - _NUDGE * (self._lengths < 1) @ in_units
        return r, objective, [projection, positive.expr / self._lengths <= 0]

    def update(self, problem: Problem, unit: float) -> None:
        """Set the Parameters, for an objective that is measured in `unit`."""
        scale, self._unit = self.structure.scale, unit
        # At the size `scale`, this Gaussian pulls as hard as lambda |x|_1.
        self._centred.update(problem, unit, precision=problem.lam / scale)
        self._per_unit.value = 1 / unit
        if len(self.structure.beyond):
            self._y_beyond.value = problem.y_beyond / np.sqrt(unit)
            self._beyond.value = self.structure.beyond * scale / np.sqrt(unit)

    def solution(self, problem: Problem, conic: ConicCheck) -> Solution:
        """The back end's answer, in the problem's own units, and checked."""
        self.solved_unit = self._unit
        if self.structure.declared:  # their check holds for the back end's own point alone
            return self._with_declared(judge(problem, self._point()), conic)
        return judge_with_zeros(problem, self._point())

    def _with_declared(self, solution: Solution, check: ConicCheck) -> Solution:
        """The gap of the conic program, and the misses of the constraints as they were stated."""
        objective = float(self.problem.objective.value)
        if not np.isfinite(objective):  # such as rho^1.5, where rho is below zero by rounding
            objective = float(self.problem.solution.opt_val)
        conic = check(objective)
        r = solution.r if self.structure.positivity == "none" else np.maximum(solution.r, 0.0)
        misses = [np.divide(*term.misses(r, solution.e)).max() for term in self._evaluators]
        violation = float(np.max([conic.violation, solution.certificate.violation, *misses]))
        own, gap = float(conic.objective * self._unit), float(conic.gap)
        certificate = Certificate(own, gap, violation)
        if certificate.optimal:
            # The back end's x misses V^T r by rounding, and large singular values magnify that.
            # So the spectrum that we report may have a higher objective, which adds to its gap.
            rise = float(solution.objective - self._undeclared.value * self._unit)
            gap += max(rise, 0.0) / max(abs(own), 1e-300)
            certificate = Certificate(own + rise, gap, violation)
        return replace(solution, certificate=certificate)

    def _point(self) -> Point:
        structure, r = self.structure, self.r.value
        e = np.zeros(0) if self.e is None else np.maximum(self.e.value, 0.0)
        nu = tuple(self._multipliers_of(rows, r, e) for rows in structure.rows)
        if structure.positivity == "relaxed":
            projection, positive = map(self._multipliers, self._constraints)
            return Point(
                _within_limits(structure, r, e), positive / self._lengths, e, nu, -projection
            )
        mu = np.zeros(len(r))
        if structure.positivity == "strict":
            mu = self._multipliers(self._constraints[0]) / self._lengths
        return Point(self.x.value, mu, e, nu)

    def _multipliers_of(self, rows: Rows, r: Array, e: Array) -> Array:
        if rows.kind == "square":
            return np.asarray(rows.residual(r, e))
        sign = -1 if rows.kind == "nonnegative" else 1
        return sign * self._multipliers(self._terms.of_rows[rows]) / self.structure.lengths[rows]

    def _multipliers(self, constraint: Any) -> Array:
        """A constraint's dual value, in the problem's own units."""
        return np.asarray(constraint.dual_value * (self._unit / self.structure.scale))


def _within_limits(structure: Structure, r: Array, e: Array) -> Array:
    """r, moved to meet r >= 0 and each pointwise inequality, from the low frequencies up.

    At late times r can be far below the back end's tolerance where rho is not, so a tiny miss in r
    is a large one in rho. The moves are as tiny, and the check judges the outcome.
    """
    r = np.maximum(r, 0.0)
    for rows in structure.rows:
        if rows.kind != "nonnegative" or not sparse.issparse(rows.grid):
            continue
        grid, rest = sparse.csr_array(rows.grid).sorted_indices(), rows.residual(0 * r, e)
        for row, (start, stop) in enumerate(pairwise(grid.indptr)):
            points, factors = grid.indices[start:stop], grid.data[start:stop]
            if len(points) and factors[-1] and (miss := factors @ r[points] + rest[row]) < 0:
                r[points[-1]] = max(r[points[-1]] - miss / factors[-1], 0.0)
    return r


class EntropyProgram:
    """Maximum entropy; see `convex/entropy.py`. The variable is r over its prior."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        share = prior_of(structure) / structure.scale
        self._centred = centred = _Centred(len(structure.s))
        self._ratio = ratio = cp.Variable(len(share))
        entropy = -share @ cp.kl_div(ratio, 1.0)
        self._projection = (structure.v.T * share) @ ratio == centred.x
        self.problem = cp.Problem(
            cp.Minimize(centred.misfit - centred.lam * entropy), [self._projection]
        )

    def update(self, problem: Problem, unit: float) -> None:
        # The entropy's curvature is lambda / r, and r is about the scale over the grid's size.
        precision = len(self.structure.v) * problem.lam / self.structure.scale
        self._centred.update(problem, unit, precision)
        self._to_exponent = -unit / (problem.lam * self.structure.scale)

    def solution(self, problem: Problem, conic: ConicCheck) -> Solution:
        r = self._ratio.value * prior_of(self.structure)
        return judge_entropy(problem, Point(r, self._projection.dual_value * self._to_exponent))


@dataclass
class StatedTerms:
    """The terms in CVXPY. The `penalties` of the rows come before those of the declared terms.

    `of_rows` has the constraint whose dual value gives a block's multipliers, if it has one.
    """

    penalties: list[Any] = field(default_factory=list)
    constraints: list[Any] = field(default_factory=list)
    of_rows: dict[Rows, Any] = field(default_factory=dict)


def state_terms(
    structure: Structure, r: Any, x: Any, e: Any, lengths: Mapping[Rows, Array] | None = None
) -> StatedTerms:
    """`e` is None without components. Each row is divided by its entry of `lengths`, if given."""
    stated, e = StatedTerms(), np.zeros(0) if e is None else e
    for rows in structure.rows:
        t, length = rows.residual(r, e), (lengths or {}).get(rows, np.ones(len(rows.offset)))
        if rows.kind == "square":
            stated.penalties.append(cp.sum_squares(t) / 2)
        elif rows.kind == "absolute":
            copy = cp.Variable(len(length))  # a constraint has multipliers, and a norm has none
            stated.penalties.append(length @ cp.abs(copy))
            stated.of_rows[rows] = t / length - copy == 0
        else:
            stated.of_rows[rows] = t / length == 0 if rows.kind == "zero" else t / length >= 0
    stated.constraints += stated.of_rows.values()
    for term in structure.declared:
        penalties, constraints = term.build(r, x, e)
        stated.penalties += penalties
        stated.constraints += map(in_units_of_its_limit, constraints)
    return stated


def in_units_of_its_limit(constraint: Any) -> Any:
    """An inequality with a large constant side, divided by that, so that its slack is moderate."""
    if not isinstance(constraint, cp.constraints.Inequality):
        return constraint
    limits = [side.value for side in constraint.args if side.is_constant()]
    if not limits or np.abs(limits[0]).max() <= 1:
        return constraint
    return constraint.expr / np.maximum(np.abs(limits[0]), 1.0) <= 0

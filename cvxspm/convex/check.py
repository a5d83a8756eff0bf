"""The one judge of every solver: it sees a problem and a primal-dual point, and nothing else.

For any multipliers mu >= 0 of r >= 0, the least value of the Lagrangian  F(x) - mu . V x  lies
below the optimum. So at a feasible x, the objective F exceeds that by at most the *duality gap*

    mu . r  +  [ the Lagrangian at x, less its minimum ],

where the minimum is a soft threshold, mode by mode. Terms, components and the relaxed problem each
add a part of the same kind. All parts are non-negative, and any violation is charged on top, so
that an infeasible point cannot hide behind an objective that is too low.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError

from .problem import MULTIPLIER_RANGE, Point, Problem, Rows, Structure

# -------------------------------------------------------------------------------------------------
# The components' part of the duality gap.
#
# The Lagrangian is linear in their weights e >= 0. At the optimum its slope vanishes where e > 0,
# and is nowhere negative. A slope that is left over costs
#
#     |slope| . e  +  (its most negative entry) * (the most that the sum of e can be).


class Dual(NamedTuple):
    shift: Array  # the dual misfit less the primal one
    subgradient: Array  # of lambda |x|_1, as the dual point has it
    slope: Array  # of the Lagrangian in e


def component_gap(problem: Problem, x: Array, e: Array, dual: Dual, objective: float) -> float:
    """The least of three valid prices of the slope.

    Rounding in the misfit, times a large component, leaves a slope. But the dual misfit of a mode
    with x = 0 is nearly free to move, and moving it can level some of the slope at less cost.
    """
    structure, slope, radius = problem.structure, dual.slope, objective / problem.lam
    most = _most_components(problem, objective)
    columns, padding = np.vstack([structure.extra, structure.beyond]), (0, len(structure.beyond))
    # A move of the dual misfit costs `rate`, and more once the subgradient has no slack left.
    dual_slack = np.maximum(problem.lam - np.abs(dual.subgradient), 0.0)
    rate = np.pad(structure.s * np.abs(x) + np.abs(dual.shift), padding)
    ease = 1 / (
        rate + np.pad(radius * structure.s * (dual_slack < 1e-3 * problem.lam), padding) + 1e-3
    )
    prices = []
    for levelled in (np.zeros(len(e), dtype=bool), slope < 0, (slope < 0) | (e > 1e-6 * e.max())):
        move = np.zeros(len(rate))
        if levelled.any() and np.isfinite(ease).all() and np.isfinite(slope).all():
            move = ease * np.linalg.lstsq(columns[:, levelled].T * ease, slope[levelled])[0]
        left, move = slope - move @ columns, np.abs(move)
        price = (
            move @ (rate + move / 2)
            + radius * np.maximum(structure.s * move[: len(x)] - dual_slack, 0.0).sum()
        )
        fall = most * -left.min() if left.min() < 0 else 0.0
        prices.append(price + np.abs(left) @ np.abs(e) + fall)
    return float(np.min(prices))


def _most_components(problem: Problem, objective: float) -> float:
    """A bound on the sum of e, for every point that is better than `objective`.

    Such a point has |x|_1 <= objective / lambda and a misfit no longer than sqrt(2 objective).
    Along a direction in which every component adds to the data, that leaves e only so much room.
    """
    structure = problem.structure
    direction, least = structure.shared_direction
    if not least > 0:
        return np.inf
    from_modes = np.abs(direction[: len(structure.s)] * structure.s).max() * objective / problem.lam
    along = direction @ np.r_[problem.y, problem.y_beyond]
    return float(max(along + np.sqrt(2 * objective) + from_modes, 0.0) / least)


# -------------------------------------------------------------------------------------------------
# The one judge of every solver: it sees a problem and a primal-dual point, and nothing else.

# The relative duality gap of a certified point.
GAP_TOLERANCE = 5e-7
# The allowed violation of a constraint: far below any noise, and well above the rounding of a sum
# over the grid.
VIOLATION_TOLERANCE = 1e-8
# A point within this gap and violation is not certified, but may steer the choice of lambda.
CLOSE_ENOUGH = 1e-2


@dataclass(frozen=True)
class Certificate:
    """How good a point is.

    `gap` bounds the distance of `objective` from the optimum, relative to `objective`, with any
    infeasibility priced by the multipliers. `violation` is the worst miss of a constraint row,
    relative to the row's own terms or to its length times that of the unknown, whichever is less.
    """

    objective: float
    gap: float
    violation: float

    @property
    def distance(self) -> float:
        """The worse of the two measures, in units of its tolerance."""
        ratios = (self.gap / GAP_TOLERANCE, self.violation / VIOLATION_TOLERANCE)
        return max(ratios) if math.isfinite(sum(ratios) + self.objective) else math.inf

    @property
    def optimal(self) -> bool:
        return self.distance <= 1

    @property
    def close(self) -> bool:
        """Perhaps not optimal, but near enough to steer a choice."""
        return self.gap < CLOSE_ENOUGH and self.violation < CLOSE_ENOUGH

    @property
    def status(self) -> str:
        return "optimal" if self.optimal else "not_converged"


class Checkpoint(NamedTuple):
    """An iteration on its way. The residuals are ADMM's own; see `Iterate.residuals`."""

    step: int
    seconds: float
    certificate: Certificate
    primal_residual: float = math.nan
    dual_residual: float = math.nan


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer to a problem, with the result of the optimality check.

    Attributes
    ----------
    rho : ndarray
        The spectral function at each ``problem.omega``, in lattice units.
    objective : float
        The value of the objective, in units of chi^2 / 2.
    optimal : bool
        Whether the check certifies the answer. The solver's own status plays no part in this.
    certificate : Certificate
        The duality gap and the constraint violation behind `optimal`.
    x, r, e : ndarray
        The IR coefficients, the unknown on the grid, and the weights of any components.
    claim : str
        The status that the solver itself reported.
    iterations : int
        The solver's steps.
    """

    problem: Problem = field(repr=False)
    point: Point = field(repr=False)
    x: Array = field(repr=False)
    r: Array = field(repr=False)
    certificate: Certificate
    claim: str = ""
    iterations: int = 0
    history: tuple[Checkpoint, ...] = field(default=(), repr=False)
    # What the same solver needs in order to start from here. It is never changed in place.
    warm: Any = field(default=None, repr=False)

    @property
    def e(self) -> Array:
        return self.point.e

    @property
    def rho(self) -> Array:
        return self.problem.spectrum(self.r, self.e)

    @property
    def objective(self) -> float:
        return self.certificate.objective

    @property
    def optimal(self) -> bool:
        return self.certificate.optimal


def better(best: Solution | None, other: Solution) -> Solution:
    """The one that is nearer to passing; of two equals, `best`."""
    return other if best is None or other.certificate.distance < best.certificate.distance else best


@dataclass
class _Tally:
    """The sums behind a certificate."""

    objective: float
    gap: float = 0.0
    violation: float = 0.0  # the worst one, of a row of unit length
    price: float = 0.0  # what the violations could be worth in the objective
    relative_miss: float = 0.0  # the worst one, of a row against its own terms


def judge(problem: Problem, point: Point, claim: str = "", iterations: int = 0) -> Solution:
    """Recompute the objective, the feasibility and a duality gap of `point`."""
    structure, e = problem.structure, point.e
    v, relaxed = structure.v, structure.positivity == "relaxed"
    x, r = (point.unknown @ v, point.unknown) if relaxed else (point.unknown, v @ point.unknown)
    misfit = problem.misfit(x, e)
    tally = _Tally(0.5 * misfit @ misfit + problem.lam * np.abs(x).sum())

    slope_in_e = np.zeros(e.size)
    if e.size:
        beyond = problem.misfit_beyond(e)
        tally.objective += float(0.5 * beyond @ beyond)
        slope_in_e = -beyond @ structure.beyond

    force_of_terms = np.zeros(len(r))
    for rows, nu in zip(structure.rows, point.nu, strict=True):
        nu = np.clip(nu, *MULTIPLIER_RANGE[rows.kind])
        _add_rows(tally, structure, rows, r, e, nu)
        force_of_terms -= rows.transposed @ nu
        slope_in_e += nu @ rows.extra

    outside_basis = r - v @ x if relaxed else np.zeros(0)
    mu, dual_term = _forces(problem, point, force_of_terms, outside_basis)
    _add_positivity(tally, structure, r, mu)
    on_modes = dual_term @ v
    if relaxed:
        tally.objective += float(0.5 * problem.gamma * outside_basis @ outside_basis)
        imbalance = problem.gamma * outside_basis - dual_term + v @ on_modes
        tally.gap += 0.5 * float(imbalance @ imbalance) / problem.gamma

    gap, dual_misfit = _lasso_gap(problem, x, misfit, on_modes, tally.objective / problem.lam)
    tally.gap += gap
    if e.size:
        slope_in_e -= dual_misfit @ structure.extra
        dual = Dual(dual_misfit - misfit, structure.s * dual_misfit + on_modes, slope_in_e)
        tally.gap += component_gap(problem, x, e, dual, tally.objective)
        tally.violation = max(tally.violation, -e.min())

    size = max(float(np.sqrt(point.unknown @ point.unknown + e @ e)), 1e-6 * structure.scale)
    certificate = Certificate(
        float(tally.objective),
        float((tally.gap + tally.price) / max(tally.objective, 1e-300)),
        float(max(tally.violation / size, tally.relative_miss)),
    )
    return Solution(problem, point, x, r, certificate, claim, iterations)


def _add_rows(
    tally: _Tally, structure: Structure, rows: Rows, r: Array, e: Array, nu: Array
) -> None:
    """One term's cost, its part of the gap, and its violation."""
    t = rows.residual(r, e)
    if rows.kind == "square":
        tally.objective += float(0.5 * t @ t)
        tally.gap += float(0.5 * (t - nu) @ (t - nu))
    elif rows.kind == "absolute":
        cost = float(np.abs(t).sum())
        tally.objective += cost
        tally.gap += cost - float(nu @ t)
    else:
        worst = float((rows.excess(t) / structure.lengths[rows]).max())
        tally.gap += float(np.abs(nu) @ np.abs(t))
        tally.violation = max(tally.violation, worst)
        tally.price += worst * float(np.abs(nu) @ structure.lengths[rows])
        tally.relative_miss = max(tally.relative_miss, _relative_miss(structure, rows, r, e))


def _add_positivity(tally: _Tally, structure: Structure, r: Array, mu: Array) -> None:
    tally.gap += float(mu @ np.abs(r))
    if structure.positivity != "none" and r.min() < 0:
        lengths = structure.grid_units if structure.positivity == "relaxed" else structure.row_norms
        dip = -(r / lengths).min()
        tally.violation = max(tally.violation, dip)
        # Any multiplier might belong on the worst row, so all of them are charged there.
        tally.price += dip * float(mu @ lengths)


def _relative_miss(structure: Structure, rows: Rows, r: Array, e: Array) -> float:
    """The worst miss of a constraint, each row against its own terms, once r is cut off at zero."""
    r = r if structure.positivity == "none" else np.maximum(r, 0.0)
    return float(np.divide(*rows.misses(r, e, structure.ordinary)).max())


def _forces(
    problem: Problem, point: Point, from_terms: Array, outside: Array
) -> tuple[Array, Array]:
    """The multipliers of r >= 0, and the whole dual term on r. Any mu >= 0 gives a valid gap."""
    structure = problem.structure
    if structure.positivity == "none":
        return np.zeros(len(from_terms)), from_terms
    mu = np.maximum(point.mu, 0.0)
    if point.on_modes is None:
        return mu, from_terms + mu
    # Where a term holds r down, take the dual term that balances the others, and find mu from it.
    balancing = np.maximum(problem.gamma * outside + structure.v @ point.on_modes, from_terms)
    held = structure.grid_units < 1
    return np.where(held, balancing - from_terms, mu), np.where(held, balancing, from_terms + mu)


def _lasso_gap(
    problem: Problem, x: Array, misfit: Array, dual_term: Array, radius: float
) -> tuple[float, Array]:
    """How far x is from minimising the LASSO cost less dual_term . x, and the misfit there.

    No better point has a coefficient beyond `radius`. Without that bound, rounding in that term
    would be divided by the square of the smallest singular value.
    """
    s, lam = problem.structure.s, problem.lam
    curvature = s * s
    slope = s * misfit + dual_term
    # Everything is a step away from x, which avoids differences of huge, nearly equal costs.
    up, down = (slope - lam) / curvature, (slope + lam) / curvature
    step = np.minimum(np.maximum(-x, up), down)
    step = np.minimum(np.maximum(step, -radius - x), radius - x)
    gain = step * (slope - 0.5 * curvature * step) - lam * (np.abs(x + step) - np.abs(x))
    return float(np.abs(gain).sum()), misfit - s * step


# -------------------------------------------------------------------------------------------------
# An interior-point method leaves r small where it should vanish, and rho can be e^40 times r.


def with_exact_zeros(problem: Problem, point: Point) -> Point:
    unknown = point.unknown
    if problem.structure.positivity == "relaxed":
        units = problem.structure.grid_units
        is_zero = problem.gamma * unknown / units < 1e-3 * point.mu * units
    else:
        is_zero = np.abs(problem.structure.s * unknown).max() < 1e-6 * np.abs(problem.y).max()
    return replace(point, unknown=np.where(is_zero, 0.0, unknown))


def judge_with_zeros(problem: Problem, point: Point) -> Solution:
    """The clean point if it passes the check, and otherwise the better of the two."""
    clean = judge(problem, with_exact_zeros(problem, point))
    return clean if clean.optimal else better(clean, judge(problem, point))


# -------------------------------------------------------------------------------------------------
# The check of a point that comes from outside, without multipliers.
#
# Any multipliers give a lower bound on the optimum, whoever found them, and the check recomputes
# that bound. So such a point is judged with the multipliers of our own solver.


def require_checkable(problem: Problem) -> None:
    for term in problem.structure.declared:
        raise InputError(
            f"The term {term.name!r} is stated in CVXPY only, so a point from elsewhere cannot be "
            "checked. Use --solver clarabel."
        )


def split_unknowns(problem: Problem, point: Any) -> tuple[Array, Array]:
    """A user's point as x (or r, in the relaxed problem) and e."""
    structure, count = problem.structure, problem.structure.n_extra
    is_relaxed = structure.positivity == "relaxed"
    name, size = ("r", len(structure.v)) if is_relaxed else ("x", len(structure.s))
    try:
        values = np.array(point, dtype=float)
        found = f"has the shape {values.shape}"
    except (TypeError, ValueError):
        values, found = np.zeros(0), "is no array of numbers"
    if values.shape != (size + count,):
        more = f", and then the {count} of e" if count else ""
        raise InputError(
            f"the point {'is None' if point is None else found}. With positivity "
            f"{structure.positivity!r}, give the {size} values of {name}{more}; --positivity "
            "chooses the model."
        )
    return values[:size], values[size:]


def judge_unknowns(problem: Problem, point: Any, ours: Solution) -> Solution:
    """Judge a user's point, with the multipliers of the solution `ours`."""
    unknown, e = split_unknowns(problem, point)
    with np.errstate(all="ignore"):  # a point that has overflowed simply fails
        return judge(problem, replace(ours.point, unknown=unknown, e=e))

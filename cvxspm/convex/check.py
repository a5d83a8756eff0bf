"""The one judge of every solver: it sees a problem and a primal-dual point, and nothing else.

The duality gap is summed from parts that are each non-negative, so that an infeasible point
cannot hide behind an objective that is too low.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cvxspm.common.arrays import Array

from .problem import Model, Point, Problem
from .rows import MULTIPLIER_RANGE, Rows

# Two points that each pass agree in the objective to 1e-6.
GAP_TOLERANCE = 5e-7
VIOLATION_TOLERANCE = 1e-8
_CLOSE = 1e-2


@dataclass(frozen=True)
class Verdict:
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
        return self.gap < _CLOSE and self.violation < _CLOSE

    @property
    def status(self) -> str:
        return "optimal" if self.optimal else "not_converged"


@dataclass(frozen=True, eq=False)
class Solution:
    """What every solver returns. `claim` is the solver's own word, which decides nothing."""

    x: Array
    r: Array
    e: Array
    verdict: Verdict
    claim: str = ""
    iterations: int = 0


def judge(problem: Problem, point: Point, claim: str = "", iterations: int = 0) -> Solution:
    """Recompute the objective, the feasibility and a duality gap of `point`."""
    model, e = problem.model, point.e
    if model.positivity == "entropy":
        x, verdict = _judge_entropy(problem, point)
        return Solution(x, point.unknown, e, verdict, claim, iterations)
    v, relaxed = model.v, model.positivity == "relaxed"
    x, r = (point.unknown @ v, point.unknown) if relaxed else (point.unknown, v @ point.unknown)
    misfit = problem.misfit(x, e)
    objective = 0.5 * misfit @ misfit + problem.lam * np.abs(x).sum()

    # `from_terms` collects what the terms' multipliers exert on r, and `pull` on e.
    gap, violation, price, pull = 0.0, 0.0, 0.0, np.zeros(e.size)
    if e.size:
        beyond = problem.misfit_beyond(e)
        objective, pull = objective + 0.5 * beyond @ beyond, -beyond @ model.beyond
    from_terms, miss = np.zeros(len(r)), 0.0
    for rows, nu in zip(model.rows, point.nu, strict=True):
        nu = np.clip(nu, *MULTIPLIER_RANGE[rows.kind])
        cost, slack, worst = _judge_rows(rows, rows.residual(r, e), nu, model.lengths[rows])
        objective, gap, violation = objective + cost, gap + slack, max(violation, worst)
        price += worst * float(np.abs(nu) @ model.lengths[rows])
        from_terms -= rows.grid.T @ nu
        pull += nu @ rows.extra
        if rows.is_constraint:
            miss = max(miss, _relative_miss(model, rows, r, e))

    outside = r - v @ x if relaxed else np.zeros(0)
    mu, force = _forces(problem, point, from_terms, outside)
    gap += float(mu @ np.abs(r))
    if model.positivity != "none" and r.min() < 0:
        lengths = model.grid_units if relaxed else model.row_norms
        dip = -(r / lengths).min()
        # Any multiplier might belong on the worst row, so all of them are charged there.
        violation, price = max(violation, dip), price + dip * float(mu @ lengths)

    on_modes = force @ v
    if relaxed:
        objective += 0.5 * problem.gamma * outside @ outside
        imbalance = problem.gamma * outside - force + v @ on_modes
        gap += 0.5 * float(imbalance @ imbalance) / problem.gamma
    slack, dual_misfit = _lasso_gap(problem, x, misfit, on_modes, objective / problem.lam)
    gap += slack
    size = max(float(np.sqrt(point.unknown @ point.unknown + e @ e)), 1e-6 * model.scale)
    if e.size:
        dual = _Dual(
            dual_misfit - misfit, model.s * dual_misfit + on_modes, pull - dual_misfit @ model.extra
        )
        gap += _component_gap(problem, x, e, dual, objective)
        violation = max(violation, -e.min())
    relative_gap = (gap + price) / max(objective, 1e-300)
    verdict = Verdict(float(objective), float(relative_gap), float(max(violation / size, miss)))
    return Solution(x, r, e, verdict, claim, iterations)


def _relative_miss(model: Model, rows: Rows, r: Array, e: Array) -> float:
    """The worst miss of a constraint, each row against its own terms, once r is cut off at zero."""
    r = r if model.positivity == "none" else np.maximum(r, 0.0)
    return float(np.divide(*rows.misses(r, e, model.ordinary)).max())


def _forces(
    problem: Problem, point: Point, from_terms: Array, outside: Array
) -> tuple[Array, Array]:
    """The multipliers of r >= 0, and the whole force on r. Any mu >= 0 gives a valid gap."""
    model = problem.model
    if model.positivity == "none":
        return np.zeros(len(from_terms)), from_terms
    mu = np.maximum(point.mu, 0.0)
    if point.on_modes is None:
        return mu, from_terms + mu
    # Where a term holds r down, take the force that balances the others, and find mu from it.
    balancing = np.maximum(problem.gamma * outside + model.v @ point.on_modes, from_terms)
    held = model.grid_units < 1
    return np.where(held, balancing - from_terms, mu), np.where(held, balancing, from_terms + mu)


def _judge_entropy(problem: Problem, point: Point) -> tuple[Array, Verdict]:
    model, lam, r = problem.model, problem.lam, np.maximum(point.unknown, 0.0)
    x, exponent = r @ model.v, model.v @ point.mu
    misfit = problem.misfit(x, point.e)
    logarithm = np.log(np.maximum(r, 1e-300) / model.prior)
    objective = 0.5 * misfit @ misfit + lam * (r @ (logarithm - 1) + model.prior.sum())
    imbalance = misfit - lam * point.mu / model.s
    divergence = r @ (logarithm - exponent - 1) + model.prior @ np.exp(exponent)
    gap = (0.5 * imbalance @ imbalance + lam * abs(divergence)) / objective
    violation = max(-point.unknown.min(), 0.0) / np.linalg.norm(r)
    return x, Verdict(float(objective), float(gap), float(violation))


def _judge_rows(rows: Rows, t: Array, nu: Array, lengths: Array) -> tuple[float, float, float]:
    """A block's cost, its part of the gap, and its worst violation."""
    if rows.kind == "square":
        return float(0.5 * t @ t), float(0.5 * (t - nu) @ (t - nu)), 0.0
    if rows.kind == "absolute":
        cost = float(np.abs(t).sum())
        return cost, cost - float(nu @ t), 0.0
    return 0.0, float(np.abs(nu) @ np.abs(t)), float((rows.excess(t) / lengths).max())


class _Dual(NamedTuple):
    shift: Array  # the dual misfit less the primal one
    subgradient: Array  # of lambda |x|_1, as the dual point has it
    slope: Array  # of the Lagrangian in e


def _component_gap(problem: Problem, x: Array, e: Array, dual: _Dual, objective: float) -> float:
    """The price of the slope in e, which must vanish where e > 0 and never fall.

    Rounding in the misfit, times a large component, leaves such a slope. The dual misfit of a mode
    with x = 0 is nearly free to move, so moving it to level the slope gives a second valid price.
    """
    model, slope, radius = problem.model, dual.slope, objective / problem.lam
    most = _most_components(problem, objective)
    columns, padding = np.vstack([model.extra, model.beyond]), (0, len(model.beyond))
    room = np.maximum(problem.lam - np.abs(dual.subgradient), 0.0)
    rate = np.pad(model.s * np.abs(x) + np.abs(dual.shift), padding)
    ease, prices = (
        1 / (rate + np.pad(radius * model.s * (room < 1e-3 * problem.lam), padding) + 1e-3),
        [],
    )
    for levelled in (np.zeros(len(e), dtype=bool), slope < 0, (slope < 0) | (e > 1e-6 * e.max())):
        move = np.zeros(len(rate))
        if levelled.any() and np.isfinite(ease).all() and np.isfinite(slope).all():
            move = ease * np.linalg.lstsq(columns[:, levelled].T * ease, slope[levelled])[0]
        left, move = slope - move @ columns, np.abs(move)
        price = (
            move @ (rate + move / 2)
            + radius * np.maximum(model.s * move[: len(x)] - room, 0.0).sum()
        )
        fall = most * -left.min() if left.min() < 0 else 0.0
        prices.append(price + np.abs(left) @ np.abs(e) + fall)
    return float(np.min(prices))


def _most_components(problem: Problem, objective: float) -> float:
    """A bound on the sum of e, for every point that is better than `objective`.

    Such a point has |x|_1 <= objective / lambda and a misfit no longer than sqrt(2 objective).
    Along a direction in which every component adds to the data, that leaves e only so much room.
    """
    model = problem.model
    direction, least = model.shared_direction
    if not least > 0:
        return np.inf
    from_modes = np.abs(direction[: len(model.s)] * model.s).max() * objective / problem.lam
    along = direction @ np.r_[problem.y, problem.y_beyond]
    return float(max(along + np.sqrt(2 * objective) + from_modes, 0.0) / least)


def _lasso_gap(
    problem: Problem, x: Array, misfit: Array, force: Array, radius: float
) -> tuple[float, Array]:
    """How far x is from minimising the LASSO cost less force . x, and the misfit at that minimum.

    No better point has a coefficient beyond `radius`. Without that bound, rounding in `force`
    would be divided by the square of the smallest singular value.
    """
    s, lam = problem.model.s, problem.lam
    curvature = s * s
    slope = s * misfit + force
    # Everything is a step away from x, which avoids differences of huge, nearly equal costs.
    up, down = (slope - lam) / curvature, (slope + lam) / curvature
    step = np.minimum(np.maximum(-x, up), down)
    step = np.minimum(np.maximum(step, -radius - x), radius - x)
    gain = step * (slope - 0.5 * curvature * step) - lam * (np.abs(x + step) - np.abs(x))
    return float(np.abs(gain).sum()), misfit - s * step

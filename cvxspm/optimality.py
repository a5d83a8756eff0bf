"""The one judge of every solver: it sees a problem and a primal-dual point, and nothing else.

The duality gap is summed from parts that are each non-negative, so that an infeasible point
cannot hide behind an objective that is too low.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .problem import MULTIPLIER_RANGE, Point, Problem, Rows

# Two points that each pass agree in the objective to 1e-6.
GAP_TOLERANCE = 5e-7
VIOLATION_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Verdict:
    """How good a point is.

    `gap` bounds the distance of `objective` from the optimum, relative to `objective`, with any
    infeasibility priced by the multipliers. `violation` is the worst one of a constraint row of
    unit length, relative to the length of the unknown.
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

    # `force` collects what the multipliers exert on r, and `pull` what they exert on e.
    gap, violation, price, pull = 0.0, 0.0, 0.0, np.zeros(e.size)
    if e.size:
        beyond = problem.misfit_beyond(e)
        objective, pull = objective + 0.5 * beyond @ beyond, -beyond @ model.beyond
    if model.positivity == "none":
        force = np.zeros(len(r))
    else:
        force = np.maximum(point.mu, 0.0)
        gap = float(force @ np.abs(r))
        if r.min() < 0:
            lengths = np.ones(len(r)) if relaxed else model.row_norms
            violation = -(r / lengths).min()
            # Any multiplier might belong on the worst row, so all of them are charged there.
            price = violation * float(force @ lengths)
    for rows, nu in zip(model.rows, point.nu, strict=True):
        nu = np.clip(nu, *MULTIPLIER_RANGE[rows.kind])
        cost, slack, worst = _judge_rows(rows, rows.residual(r, e), nu, model.lengths[rows])
        objective, gap, violation = objective + cost, gap + slack, max(violation, worst)
        price += worst * float(np.abs(nu) @ model.lengths[rows])
        force = force - rows.grid.T @ nu
        pull += nu @ rows.extra

    on_modes = force @ v
    if relaxed:
        outside = r - v @ x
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
        gap += _component_gap(problem, x, e, dual, objective / problem.lam, size)
        violation = max(violation, -e.min())
    relative_gap = (gap + price) / max(objective, 1e-300)
    verdict = Verdict(float(objective), float(relative_gap), float(violation / size))
    return Solution(x, r, e, verdict, claim, iterations)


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
    excess = np.abs(t) if rows.kind == "zero" else np.maximum(-t, 0.0)
    return 0.0, float(np.abs(nu) @ np.abs(t)), float((excess / lengths).max())


class _Dual(NamedTuple):
    shift: Array  # the dual misfit less the primal one
    subgradient: Array  # of lambda |x|_1, as the dual point has it
    slope: Array  # of the Lagrangian in e


def _component_gap(
    problem: Problem, x: Array, e: Array, dual: _Dual, radius: float, size: float
) -> float:
    """The price of the slope in e, which must vanish where e > 0 and never fall.

    Rounding in the misfit, times a large component, leaves such a slope. The dual misfit of a mode
    with x = 0 is nearly free to move, so moving it to level the slope gives a second valid price.
    """
    model, slope = problem.model, dual.slope
    columns, padding = np.vstack([model.extra, model.beyond]), (0, len(model.beyond))
    room = np.maximum(problem.lam - np.abs(dual.subgradient), 0.0)
    rate = np.pad(model.s * np.abs(x) + np.abs(dual.shift), padding)
    ease, prices = (
        1 / (rate + np.pad(radius * model.s * (room < 1e-3 * problem.lam), padding) + 1e-3),
        [],
    )
    for levelled in (np.zeros(len(e), dtype=bool), slope < 0, (slope < 0) | (e > 1e-6 * e.max())):
        move = np.zeros(len(rate))
        if levelled.any() and np.isfinite(rate).all() and np.isfinite(slope).all():
            move = ease * np.linalg.lstsq(columns[:, levelled].T * ease, slope[levelled])[0]
        left, move = slope - move @ columns, np.abs(move)
        price = (
            move @ (rate + move / 2)
            + radius * np.maximum(model.s * move[: len(x)] - room, 0.0).sum()
        )
        prices.append(price + np.abs(left) @ np.abs(e) + size * np.maximum(-left, 0.0).sum())
    return float(np.min(prices))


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

"""The ADMM iteration.

The problem is split as   minimise f(z) + sum_i g_i(t_i),   with rows t = A z - b.

    z   the unknowns
    f   the smooth part: chi^2 / 2, and any quadratic terms
    g   what is not smooth: lambda |t| for each IR coefficient, and t >= 0 for each grid point

Each row has a copy c of t (the paper's z and z'), a multiplier nu, and a penalty p (its mu, mu'):

    z   <-  argmin  f(z) + sum_i p_i (t_i - c_i + nu_i / p_i)^2 / 2
    c   <-  prox_{g/p} (t + nu / p)
    nu  <-  nu + p (t - c)

With one fixed penalty, as in the paper, this stalls far from the optimum. So after each step, the
penalty of a row that is held at its kink (c = 0) rises by a factor, and that of a free row falls.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from cvxspm.common.arrays import Array, Indices
from cvxspm.common.errors import InputError
from cvxspm.convex.check import Solution, better, judge
from cvxspm.convex.problem import MULTIPLIER_RANGE, Point, Problem, Structure

# -------------------------------------------------------------------------------------------------
# A splitting: one model laid out as ADMM needs it, as a smooth part f(z) and rows t(z).
#
# All that is not smooth has one form. Row i costs
#
#     g_i(t) = max { nu t : low_i <= nu <= high_i },
#
# so the range of its multiplier nu says what it is: [-w, w] is the penalty w |t|, (-inf, 0] the
# constraint t >= 0, and the whole line the constraint t = 0.

# (z, target) -> the z that minimises f(z) + sum penalty (t - target)^2 / 2; each row's multiplier
# there, penalty (t - target); and the multipliers of the smooth part, if there are any.
Minimiser = Callable[[Array, Array], tuple[Array, Array, Array]]


@dataclass
class Iterate:
    """ADMM's state: the unknowns z, and each row's copy of t, multiplier and penalty.

    `smooth` are the multipliers of the smooth part. `before` is (copy, nu, penalty) a step ago.
    """

    z: Array
    copy: Array
    nu: Array
    penalty: Array
    smooth: Array = field(default_factory=lambda: np.zeros(0))
    before: tuple[Array, Array, Array] | None = None

    def residuals(self) -> tuple[float, float]:
        """Primal, |t - copy| / |z|; and dual, |penalty (copy - its last value)| / |nu|."""
        if self.before is None:
            return np.nan, np.nan
        (copy, nu, penalty), norm = self.before, np.linalg.norm
        primal, dual = (self.nu - nu) / penalty, penalty * (self.copy - copy)
        return float(norm(primal) / norm(self.z)), float(norm(dual) / norm(self.nu))


class Splitting(Protocol):
    """The linear step of one model, and the exact finish that suits it."""

    layout: "Layout"
    working: Indices  # the rows of the layout that the iteration sees
    rise: float  # the factor on the penalty of a held row, at each step
    fall: float  # and on that of a free one

    def start(self, problem: Problem) -> Iterate:
        """A cold start."""

    def minimiser(self, problem: Problem, penalty: Array) -> Minimiser:
        """Factorise the linear step for these penalties."""

    def point(self, problem: Problem, iterate: Iterate) -> Point:
        """The iterate in the problem's own terms."""

    def finish(
        self, problem: Problem, iterate: Iterate | None, last: Any
    ) -> tuple[Point | None, Any, int]:
        """Try an exact solve from `iterate`, or else from the state of the `last` finish.

        Returns the point if it succeeds, the state to go on from, and the number of steps.
        """

    def adopt(self, last: Any) -> Any:
        """The state of a finish in a similar basis, as one to start from in this basis."""


def require_splittable(structure: Structure) -> None:
    for term in structure.declared:
        raise InputError(
            f"ADMM cannot handle the term {term.name!r}, which is not linear. Drop "
            "--solver, or give clarabel."
        )


class Layout:
    """The order of the rows: x, then r >= 0, then e >= 0, then each term that is not a square.

    All rows are scaled to unit length; `lengths` are their lengths before that.
    """

    def __init__(self, structure: Structure, grid_lengths: Array) -> None:
        self.terms = [rows for rows in structure.rows if rows.kind != "square"]
        pieces = [np.ones(len(structure.s)), grid_lengths, structure.extra_units]
        pieces += [structure.lengths[rows] for rows in self.terms]
        ends = np.cumsum([len(piece) for piece in pieces]).tolist()
        self.x, self.r, self.e, *self.of_terms = map(slice, [0, *ends], ends)
        self.lengths = np.concatenate(pieces)
        self._low, self._high = np.full(ends[-1], -np.inf), np.zeros(ends[-1])
        for rows, where in zip(self.terms, self.of_terms, strict=True):
            low, high = MULTIPLIER_RANGE[rows.kind]
            self._low[where] = low * self.lengths[where]
            self._high[where] = high * self.lengths[where]

    def ranges(self, lam: float) -> tuple[Array, Array]:
        """The ends of each multiplier's range, valid until the next call."""
        self._low[self.x], self._high[self.x] = -lam, lam
        return self._low, self._high

    def term_multipliers(
        self, structure: Structure, nu: Array, squares: Iterable[Array]
    ) -> tuple[Array, ...]:
        """The multipliers of `structure.rows`, in their order."""
        of_squares, places = iter(squares), iter(self.of_terms)
        return tuple(
            next(of_squares)
            if rows.kind == "square"
            else nu[next(places)] / structure.lengths[rows]
            for rows in structure.rows
        )


# -------------------------------------------------------------------------------------------------
# The ADMM iteration.

STEPS_BETWEEN_CHECKS = 10
# Penalties stay in this range, in units of a multiplier over the size of x. Beyond its top,
# rounding in a row, times its penalty, would swamp the multipliers.
_LEAST_PENALTY, _MOST_PENALTY = 1e-8, 1e7


def admm_steps(
    problem: Problem, split: Splitting, iterate: Iterate, adaptive: bool = True
) -> Iterator[None]:
    """Advance `iterate` by one step each time."""
    low, high = (end[split.working] for end in split.layout.ranges(problem.lam))
    minimise = split.minimiser(problem, iterate.penalty)
    while True:
        copy, nu, penalty = iterate.before = iterate.copy, iterate.nu, iterate.penalty
        iterate.z, multiplier, iterate.smooth = minimise(iterate.z, copy - nu / penalty)
        # trial = nu + p t. Its clip is the new multiplier, and what the clip cuts off is the
        # proximal step: soft thresholding for |x|, and projection for a constraint.
        trial = multiplier + penalty * copy
        iterate.nu = np.clip(trial, low, high)
        iterate.copy = (trial - iterate.nu) / penalty
        if adaptive:
            iterate.penalty = _adapted_penalty(problem, split, iterate)
        yield
        if adaptive:
            minimise = split.minimiser(problem, iterate.penalty)


def _adapted_penalty(problem: Problem, split: Splitting, iterate: Iterate) -> Array:
    scale = problem.structure.scale
    least = _LEAST_PENALTY * problem.lam / scale
    most = _MOST_PENALTY * max(problem.lam, np.abs(iterate.nu).max()) / scale
    return np.clip(
        iterate.penalty * np.where(iterate.copy == 0, split.rise, split.fall), least, most
    )


def checked(
    steps: Iterator[None],
    problem: Problem,
    split: Splitting,
    iterate: Iterate,
    most_steps: int,
) -> Iterator[Solution]:
    """Take `steps`, and judge the iterate after every few of them."""
    for done in range(STEPS_BETWEEN_CHECKS, most_steps + 1, STEPS_BETWEEN_CHECKS):
        try:
            for _ in range(STEPS_BETWEEN_CHECKS):
                next(steps)
        except np.linalg.LinAlgError:
            iterate.z = iterate.z * np.nan
        yield judge(problem, split.point(problem, iterate), "converged", done)


class Thoroughness(NamedTuple):
    """Once certified, a run goes on to the share `margin` of the tolerance, unless `patience`
    checks in a row bring no gain.
    """

    margin: float
    patience: int


def converge(
    solutions: Iterable[Solution],
    deadline: float,
    thoroughness: Thoroughness,
    finish: Callable[[int, Solution], Solution | None] | None = None,
) -> Solution:
    """Follow `solutions` until one is certified, and otherwise return the best.

    `finish` sees each with its number, and may end the run with an answer of its own.
    """
    best, claim, in_vain = None, "step limit", 0
    for number, solution in enumerate(solutions, start=1):
        if finish and (finished := finish(number, solution)):
            return finished
        best = better(best, solution)
        in_vain = in_vain + 1 if best is not solution and best.optimal else 0
        if best.certificate.distance < thoroughness.margin or in_vain >= thoroughness.patience:
            break
        if not np.isfinite(solution.x).all():
            claim = "diverged"
            break
        if time.perf_counter() > deadline:
            claim = "time limit"
            break
    assert best is not None
    return replace(
        best, claim=best.claim if best.optimal else claim, iterations=solution.iterations
    )

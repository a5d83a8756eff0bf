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
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.convex.check import Solution, better, judge
from cvxspm.convex.problem import Problem

from .splitting import Iterate, Splitting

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

"""ADMM with one penalty for each row.

With a single fixed penalty, ADMM needs millions of steps here. Doubling the penalty of a row
that is held at its kink, and halving that of a free one, brings it down to hundreds. Once the
iteration has roughly found which rows are held, an exact finish completes the solve, and it also
carries the answer to the next lambda or resample.
"""

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..optimality import Solution, judge
from ..problem import Model, Problem
from .grid import GridSplitting
from .splitting import Iterate, Splitting
from .subspace import SubspaceSplitting

_STEPS_BETWEEN_CHECKS = 10
_EASY = 1e-3
_LEAST_PENALTY = 1e-8
# Beyond this, rounding in a row, times its penalty, would swamp the multipliers.
_MOST_PENALTY = 1e7


def admm_steps(problem: Problem, split: Splitting, iterate: Iterate) -> Iterator[None]:
    """Advance `iterate` by one step each time."""
    low, high = (end[split.working] for end in split.layout.ranges(problem.lam))
    least = _LEAST_PENALTY * problem.lam / problem.model.scale
    while True:
        penalty = iterate.penalty
        iterate.z = split.minimise(problem, iterate.z, penalty, iterate.copy - iterate.nu / penalty)
        # This clip is the dual update. What it cuts off is the proximal step of the row:
        # soft thresholding for |x|, and projection for a constraint.
        trial = iterate.nu + penalty * split.rows_at(iterate.z)
        iterate.nu = np.clip(trial, low, high)
        iterate.copy = (trial - iterate.nu) / penalty
        most = _MOST_PENALTY * max(problem.lam, np.abs(iterate.nu).max()) / problem.model.scale
        iterate.penalty = np.clip(penalty * np.where(iterate.copy == 0, 2.0, 0.5), least, most)
        yield


class AdmmSolver:
    """Solves a sequence of problems, each warm-started from the last one of the same model.

    `work` counts the steps and seconds of the iteration and of the finish.
    """

    name = "admm"

    def __init__(
        self, time_limit: float = np.inf, exact_finish: bool = True, most_steps: int = 3000
    ) -> None:
        self._time_limit, self._exact_finish, self._most_steps = (
            time_limit,
            exact_finish,
            most_steps,
        )
        self._model: Model | None = None
        self._split: Splitting
        self._iterate: Iterate | None = None
        self._anchor: tuple[Iterate | None, Any] | None = None
        self.work: dict[str, float] = Counter()

    def solve(self, problem: Problem) -> Solution:
        if problem.model is not self._model:
            self._adopt(problem.model)
        before = self.work["admm_steps"] + self.work["finish_steps"]
        deadline = time.perf_counter() + self._time_limit
        with np.errstate(all="ignore"):  # a diverging attempt is caught by the check
            solution = self._finish(problem, None) or self._iterate_until_done(problem, deadline)
        if self._anchor is not None:
            self._iterate, self._split.last = self._anchor
        steps = self.work["admm_steps"] + self.work["finish_steps"] - before
        return replace(solution, iterations=int(steps))

    def anchor(self) -> None:
        """Start every later solve from the present one, so that their order cannot matter."""
        self._anchor = (self._iterate, self._split.last)

    def _iterate_until_done(self, problem: Problem, deadline: float) -> Solution:
        if self._iterate is not None:
            solution = self._run(problem, replace(self._iterate), self._most_steps // 3, deadline)
            if solution.verdict.optimal:
                return solution
        elif self._exact_finish and self._split.can_finish:
            # ADMM is quickest at a large lambda, and the finish can walk down from there.
            easy_lam = _EASY * (problem.y @ problem.y) / problem.model.scale
            if problem.lam < easy_lam:
                easy = replace(problem, lam=easy_lam)
                self._run(easy, self._split.start(easy), self._most_steps // 10, deadline)
                if solution := self._finish(problem, None):
                    return solution
        return self._run(problem, self._split.start(problem), self._most_steps, deadline)

    def _adopt(self, model: Model) -> None:
        if model.declared:
            raise InputError(
                f"ADMM cannot handle the term {model.declared[0].name!r}, which is stated in CVXPY "
                "only. Use the solver 'clarabel'."
            )
        near = self._split.last if _alike(model, self._model) else None
        self._model, self._iterate, self._anchor = model, None, None
        if model.positivity == "relaxed":
            self._split = GridSplitting(model, near)
        else:
            self._split = SubspaceSplitting(model, thinned=self._exact_finish)

    def _run(
        self, problem: Problem, iterate: Iterate, most_steps: int, deadline: float
    ) -> Solution:
        steps, best, claim = admm_steps(problem, self._split, iterate), None, "step limit"
        self._iterate = None
        for checks in range(1, most_steps // _STEPS_BETWEEN_CHECKS + 1):
            started = time.perf_counter()
            for _ in range(_STEPS_BETWEEN_CHECKS):
                next(steps)
            solution = judge(problem, self._split.point(problem, iterate), "converged")
            self.work["admm_steps"] += _STEPS_BETWEEN_CHECKS
            self.work["admm_seconds"] += time.perf_counter() - started
            # A finish that fails is wasted work, so the tries thin out.
            if checks in (2, 4, 7) or checks % 10 == 0 or solution.verdict.optimal:
                if finished := self._finish(problem, iterate):
                    return finished
            if solution.verdict.optimal:
                self._iterate = iterate
                return solution
            if best is None or solution.verdict.distance < best.verdict.distance:
                best = solution
            if not np.isfinite(iterate.z).all():
                break
            if time.perf_counter() > deadline:
                claim = "time limit"
                break
        assert best is not None
        return replace(best, claim=claim)

    def _finish(self, problem: Problem, iterate: Iterate | None) -> Solution | None:
        if not self._exact_finish:
            return None
        started = time.perf_counter()
        point, steps = self._split.finish(problem, iterate)
        solution = None if point is None else judge(problem, point, "converged")
        self.work["finish_steps"] += steps
        self.work["finish_seconds"] += time.perf_counter() - started
        return solution if solution is not None and solution.verdict.optimal else None


def _alike(model: Model, other: Model | None) -> bool:
    """Whether a solution of the other model is worth trying as a start."""
    return other is not None and (model.positivity, model.v.shape) == (
        other.positivity,
        other.v.shape,
    )

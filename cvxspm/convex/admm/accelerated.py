"""ADMM with one penalty for each row.

With a single fixed penalty, ADMM stalls far from the optimum. Doubling the penalty of a row that
is held at its kink, and halving that of a free one, brings it there in hundreds of steps. Once the
iteration has roughly found which rows are held, an exact finish completes the solve, and it also
carries the answer to the next lambda or resample.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm.common.errors import InputError
from cvxspm.convex.check import Solution, judge
from cvxspm.convex.problem import Model, Problem

from .finishes.barrier import barrier_steps
from .grid_splitting import GridSplitting
from .mode_splitting import SubspaceSplitting
from .splitting import Iterate, Splitting

_LEAST_PENALTY = 1e-8
# Beyond this, rounding in a row, times its penalty, would swamp the multipliers.
_MOST_PENALTY = 1e7
_MOST_STEPS = 3000
_STEPS_OF_A_TRY = 200
_STEPS_BETWEEN_CHECKS = 10
# lambda |x|_1 over |y|^2 at which a cold start is quick.
_EASY = 1e-3
# Where no exact finish follows, iterate on until this share of the tolerance.
_SPARE = 0.1


def admm_steps(problem: Problem, split: Splitting, iterate: Iterate) -> Iterator[None]:
    """Advance `iterate` by one step each time."""
    low, high = (end[split.working] for end in split.layout.ranges(problem.lam))
    least = _LEAST_PENALTY * problem.lam / problem.model.scale
    while True:
        penalty, target = iterate.penalty, iterate.copy - iterate.nu / iterate.penalty
        iterate.z, force, iterate.smooth = split.minimise(problem, iterate.z, penalty, target)
        # trial = nu + penalty t. Its clip is the dual update, and what the clip cuts off is the
        # row's proximal step: soft thresholding for |x|, and projection for a constraint.
        trial = force + penalty * iterate.copy
        iterate.nu = np.clip(trial, low, high)
        iterate.copy = (trial - iterate.nu) / penalty
        most = _MOST_PENALTY * max(problem.lam, np.abs(iterate.nu).max()) / problem.model.scale
        iterate.penalty = np.clip(penalty * np.where(iterate.copy == 0, 2.0, 0.5), least, most)
        yield


class AdmmSolver:
    """Solves a sequence of problems, each warm-started from the last one.

    `work` counts the steps and seconds of the iteration and of the finishes.
    """

    name = "admm"

    def __init__(self, time_limit: float = np.inf, exact_finish: bool = True) -> None:
        self._time_limit, self._exact_finish, self._deadline = time_limit, exact_finish, np.inf
        self._model: Model | None = None
        self._split: Splitting
        self._iterate: Iterate | None = None
        self._anchor: tuple[Iterate | None, Any] | None = None
        self._needs_barrier = False
        self.work: dict[str, float] = defaultdict(float)

    def solve(self, problem: Problem) -> Solution:
        if problem.model is not self._model:
            self._adopt(problem.model)
        before = self.work["admm_steps"] + self.work["finish_steps"]
        self._deadline = time.perf_counter() + self._time_limit
        best = None
        with np.errstate(all="ignore"):  # a diverging attempt is caught by the check
            for solution in filter(None, self._attempts(problem)):
                best = _better(best, solution)
                if best.verdict.optimal or solution.claim == "time limit":
                    break
        assert best is not None
        if self._anchor is not None:
            self._iterate, self._split.last = self._anchor
        steps = self.work["admm_steps"] + self.work["finish_steps"] - before
        return replace(best, iterations=int(steps))

    def anchor(self) -> None:
        """Start every later solve from the present one, so that their order cannot matter."""
        self._anchor = (self._iterate, self._split.last)

    def _adopt(self, model: Model) -> None:
        if model.declared:
            raise InputError(
                f"ADMM cannot handle the term {model.declared[0].name!r}, which is stated in CVXPY "
                "only. Use --solver clarabel."
            )
        old, self._model, self._iterate, self._anchor = self._model, model, None, None
        if model.positivity == "relaxed":
            alike = old is not None and (old.positivity, old.v.shape) == ("relaxed", model.v.shape)
            self._split = GridSplitting(model, self._split.last if alike else None)
        else:
            self._split = SubspaceSplitting(model, thinned=self._exact_finish)

    def _attempts(self, problem: Problem) -> Iterator[Solution | None]:
        """Ways to the optimum, the cheapest first."""
        start = self._split.start
        if self._exact_finish and self._split.can_finish:
            yield self._finish(problem, None)
            # ADMM is quickest at a large lambda, and the finish can walk down from there.
            easy = replace(
                problem, lam=float(_EASY * (problem.y @ problem.y) / problem.model.scale)
            )
            if problem.lam < easy.lam:
                self._run(admm_steps, easy, start(easy), _STEPS_OF_A_TRY)
                yield self._finish(problem, None)
        elif self._exact_finish:
            if not self._needs_barrier:
                warm = replace(self._iterate or start(problem))
                yield self._run(admm_steps, problem, warm, _STEPS_OF_A_TRY)
                self._needs_barrier = self._anchor is None
            yield self._run(barrier_steps, problem, start(problem), _STEPS_OF_A_TRY)
        yield self._run(admm_steps, problem, start(problem), _MOST_STEPS)

    def _run(
        self,
        method: Callable[..., Iterator[None]],
        problem: Problem,
        iterate: Iterate,
        most_steps: int,
    ) -> Solution:
        steps, best, claim = method(problem, self._split, iterate), None, "step limit"
        part, stride = ("admm", _STEPS_BETWEEN_CHECKS) if method is admm_steps else ("finish", 1)
        for checks in range(1, most_steps // stride + 1):
            started = time.perf_counter()
            try:
                for _ in range(stride):
                    next(steps)
            except np.linalg.LinAlgError:
                iterate.z = iterate.z * np.nan
            solution = judge(problem, self._split.point(problem, iterate), "converged")
            self.work[f"{part}_steps"] += stride
            self.work[f"{part}_seconds"] += time.perf_counter() - started
            # A finish that fails is wasted work, so the tries thin out.
            due = checks in (2, 4, 7) or checks % 10 == 0 or solution.verdict.optimal
            if due and self._exact_finish and (finished := self._finish(problem, iterate)):
                return finished
            settled = best is not None and best.verdict.optimal and _better(best, solution) is best
            best = _better(best, solution)
            if settled or best.verdict.distance < _SPARE:
                self._iterate = iterate if part == "admm" else None
                break
            if not np.isfinite(iterate.z).all() or time.perf_counter() > self._deadline:
                claim = "time limit" if np.isfinite(iterate.z).all() else "diverged"
                break
        assert best is not None
        return best if best.verdict.optimal else replace(best, claim=claim)

    def _finish(self, problem: Problem, iterate: Iterate | None) -> Solution | None:
        started = time.perf_counter()
        point, steps = self._split.finish(problem, iterate)
        solution = None if point is None else judge(problem, point, "converged")
        self.work["finish_steps"] += steps
        self.work["finish_seconds"] += time.perf_counter() - started
        return solution if solution is not None and solution.verdict.optimal else None


def _better(best: Solution | None, other: Solution) -> Solution:
    return other if best is None or other.verdict.distance < best.verdict.distance else best

"""`admm`, the default: ADMM with exact finishes.

A few dozen ADMM steps find roughly which coefficients vanish and where positivity binds. Given
that, the optimum solves a linear system, and a *finish* corrects the guess until it is exact. The
finish also carries an answer over to the next lambda or resample. So ADMM does the cold start, and
along a path nearly every answer comes from a finish.

    strict, none         finishes/active_set.py
    relaxed              finishes/newton.py
    relaxed with terms   no exact finish; finishes/barrier.py if ADMM is slow
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvxspm.convex.check import Solution, better, judge
from cvxspm.convex.problem import Model, Problem
from cvxspm.convex.solver import Solver

from .finishes.barrier import barrier_steps
from .grid_splitting import GridSplitting
from .iteration import STEPS_BETWEEN_CHECKS, Thoroughness, admm_steps, checked, converge
from .mode_splitting import ModeSplitting
from .splitting import Iterate, Splitting, require_splittable

_STEPS_OF_A_TRY = 200
_STEPS_OF_THE_LAST_TRY = 3000
# lambda |x|_1 over |y|^2 at which a cold start is quick.
_EASY_PENALTY = 1e-3
_THOROUGHNESS = Thoroughness(margin=0.1, patience=1)


@dataclass
class _Memory:
    """What one solve leaves for the next of the same model."""

    model: Model
    split: Splitting
    needs_barrier: bool = False
    iterate: Iterate | None = None
    anchor: tuple[Iterate | None, Any] | None = None

    @classmethod
    def after(cls, old: "_Memory | None", model: Model) -> "_Memory":
        """For a new model. In a refit it is so like the old one that the support carries over."""
        require_splittable(model)
        if model.positivity != "relaxed":
            return cls(model, ModeSplitting(model, thinned=True))
        if old and (old.model.positivity, old.model.v.shape) == ("relaxed", model.v.shape):
            return cls(model, GridSplitting(model, old.split.last), old.needs_barrier)
        return cls(model, GridSplitting(model))


class AcceleratedAdmm(Solver):
    """`work` counts the steps and seconds of the iteration and of the finishes."""

    name = "admm"
    description = "ADMM with exact finishes"

    def __init__(self, time_limit: float = math.inf) -> None:
        super().__init__(time_limit)
        self._memory: _Memory | None = None
        self.work: dict[str, float] = defaultdict(float)

    def solve(self, problem: Problem) -> Solution:
        if self._memory is None or self._memory.model is not problem.model:
            self._memory = _Memory.after(self._memory, problem.model)
        memory, best, steps_before = self._memory, None, self._steps()
        attempts = _Attempts(memory, time.perf_counter() + self._time_limit, self.work)
        with np.errstate(all="ignore"):  # a diverging attempt is caught by the check
            for solution in filter(None, attempts.at(problem)):
                best = better(best, solution)
                if best.verdict.optimal or solution.claim == "time limit":
                    break
        assert best is not None
        if memory.anchor is not None:
            memory.iterate, memory.split.last = memory.anchor
        return replace(best, iterations=self._steps() - steps_before)

    def anchor(self) -> None:
        if memory := self._memory:
            memory.anchor = (memory.iterate, memory.split.last)

    def _steps(self) -> int:
        return int(self.work["admm_steps"] + self.work["finish_steps"])


@dataclass
class _Attempts:
    """The ways to the optimum of one problem."""

    memory: _Memory
    deadline: float
    work: dict[str, float]

    def at(self, problem: Problem) -> Iterator[Solution | None]:
        """The cheapest first. Each is made only if those before it have failed."""
        memory, start = self.memory, self.memory.split.start
        if memory.split.can_finish:
            yield self._finish(problem)
            # ADMM is quickest at a large lambda, and the finish can walk down from there.
            easy_lam = float(_EASY_PENALTY * (problem.y @ problem.y) / problem.model.scale)
            if problem.lam < easy_lam:
                easy = replace(problem, lam=easy_lam)
                self._admm(easy, start(easy), _STEPS_OF_A_TRY)
                yield self._finish(problem)
        else:
            if not memory.needs_barrier:
                warm = replace(memory.iterate or start(problem))
                yield self._admm(problem, warm, _STEPS_OF_A_TRY)
                memory.needs_barrier = memory.anchor is None
            yield self._barrier(problem)
        yield self._admm(problem, start(problem), _STEPS_OF_THE_LAST_TRY)

    def _admm(self, problem: Problem, iterate: Iterate, most_steps: int) -> Solution:
        def finish(checks: int, solution: Solution) -> Solution | None:
            # A finish that fails is wasted work, so the tries thin out.
            due = checks in (2, 4, 7) or checks % 10 == 0 or solution.verdict.optimal
            return self._finish(problem, iterate) if due else None

        split = self.memory.split
        run = checked(admm_steps(problem, split, iterate), problem, split, iterate, most_steps)
        run = self._counted(run, "admm", STEPS_BETWEEN_CHECKS)
        solution = converge(run, self.deadline, _THOROUGHNESS, finish)
        if solution.verdict.optimal:
            self.memory.iterate = iterate
        return solution

    def _barrier(self, problem: Problem) -> Solution:
        split = self.memory.split
        iterate = split.start(problem)
        steps = barrier_steps(problem, split, iterate)
        run = checked(steps, problem, split, iterate, _STEPS_OF_A_TRY, stride=1)
        solution = converge(self._counted(run, "finish", 1), self.deadline, _THOROUGHNESS)
        if solution.verdict.optimal:
            self.memory.iterate = None  # the barrier's state is no start for ADMM
        return solution

    def _finish(self, problem: Problem, iterate: Iterate | None = None) -> Solution | None:
        """The exact answer, from `iterate` or else from the last one; None if that fails."""
        started = time.perf_counter()
        point, steps = self.memory.split.finish(problem, iterate)
        solution = None if point is None else judge(problem, point, "converged")
        self._count("finish", steps, started)
        return solution if solution is not None and solution.verdict.optimal else None

    def _counted(self, solutions: Iterable[Solution], part: str, stride: int) -> Iterator[Solution]:
        started = time.perf_counter()
        for solution in solutions:
            self._count(part, stride, started)
            yield solution
            started = time.perf_counter()

    def _count(self, part: str, steps: int, started: float) -> None:
        self.work[f"{part}_steps"] += steps
        self.work[f"{part}_seconds"] += time.perf_counter() - started

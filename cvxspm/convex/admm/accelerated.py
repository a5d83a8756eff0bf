"""`admm`, the default: ADMM with exact finishes.

A few dozen ADMM steps find roughly which coefficients vanish and where positivity binds. Given
that, the optimum solves a linear system, and a *finish* corrects the guess until it is exact. The
finish also carries an answer over to the next lambda or resample. So ADMM does the cold start, and
along a path nearly every answer comes from a finish.

    strict, none         finishes/active_set.py
    relaxed              finishes/newton.py; where that does not settle, the barrier
    relaxed with terms   finishes/barrier.py, which needs no start; ADMM only if that fails
    absolute values      the same
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from cvxspm.convex.check import Solution, better, judge
from cvxspm.convex.problem import Model, Problem
from cvxspm.convex.solver import Solver

from .finishes.barrier import Barrier, Interior, Trail
from .grid_splitting import GridSplitting
from .grid_system import GridSystem
from .iteration import STEPS_BETWEEN_CHECKS, Thoroughness, admm_steps, checked, converge
from .mode_splitting import ModeSplitting
from .mode_system import ModeSystem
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
    system: GridSystem | ModeSystem | None  # for the barrier, if that can be needed
    trail: Trail | None = None
    anchor: tuple[Trail | None, Any] | None = None

    @classmethod
    def after(cls, old: "_Memory | None", model: Model) -> "_Memory":
        """For a new model. In a refit it is so like the old one that the finish carries over."""
        require_splittable(model)
        near, kind = None, (model.positivity, model.v.shape)
        if old and (old.model.positivity, old.model.v.shape) == kind:
            near = old.split.last
        if model.positivity == "relaxed":
            on_grid = GridSplitting(model, near)
            return cls(model, on_grid, on_grid.system)
        in_modes = ModeSplitting(model, thinned=True, near=near)
        return cls(model, in_modes, ModeSystem(in_modes) if _needs_barrier(model) else None)

    def keep(self, problem: Problem, solution: Solution, trail: Trail) -> None:
        """The barrier's answer. If it stood in for Newton's finish, that goes on from there."""
        self.trail = trail
        if isinstance(self.split, GridSplitting) and not _needs_barrier(self.model):
            self.split.resume_from(problem, solution)


class AcceleratedAdmm(Solver):
    """`work` counts the steps and seconds of the iteration and of the finishes."""

    name = "admm"
    description = "ADMM, then an exact method"

    def __init__(self, time_limit: float = math.inf) -> None:
        super().__init__(time_limit)
        self._memory: _Memory | None = None
        self.work: dict[str, float] = defaultdict(float)

    def solve(self, problem: Problem) -> Solution:
        if self._memory is None or self._memory.model is not problem.model:
            self._memory = _Memory.after(self._memory, problem.model)
        if _needs_barrier(problem.model):
            self.description = "interior-point steps on ADMM's linear system"
        memory, best, steps_before = self._memory, None, self._steps()
        attempts = _Attempts(memory, time.perf_counter() + self._time_limit, self.work)
        with np.errstate(all="ignore"):  # a diverging attempt is caught by the check
            for solution in filter(None, attempts.at(problem)):
                best = better(best, solution)
                if best.verdict.optimal or solution.claim == "time limit":
                    break
        assert best is not None
        if memory.anchor is not None:
            memory.trail, memory.split.last = memory.anchor
        return replace(best, iterations=self._steps() - steps_before)

    def anchor(self) -> None:
        if memory := self._memory:
            # A cold start leaves a trail that any resample can join.
            if (trail := memory.trail) and _needs_barrier(memory.model):
                memory.trail = None
                self.solve(trail.problem)
            memory.anchor = (memory.trail, memory.split.last)

    def fork(self) -> Self:
        fork = super().fork()
        if memory := self._memory:
            fork._memory = replace(memory, split=copy(memory.split), anchor=None)
        return fork

    def _steps(self) -> int:
        return int(self.work["admm_steps"] + self.work["finish_steps"])


def _needs_barrier(model: Model) -> bool:
    if model.positivity == "relaxed":
        return bool(model.rows or model.n_extra)
    # The active set would take a pivot for each row of an absolute value that changes its sign.
    return model.grows_with_grid


@dataclass
class _Attempts:
    """The ways to the optimum of one problem."""

    memory: _Memory
    deadline: float
    work: dict[str, float]

    def at(self, problem: Problem) -> Iterator[Solution | None]:
        """The cheapest first. Each is made only if those before it have failed."""
        trail, system = self.memory.trail, self.memory.system
        if not _needs_barrier(problem.model):
            yield self._finish(problem)
            if self.memory.split.last is None or system is None:
                # ADMM is quickest at a large lambda, and the finish can walk down from there.
                easy_lam = float(_EASY_PENALTY * (problem.y @ problem.y) / problem.model.scale)
                self._admm(replace(problem, lam=max(problem.lam, easy_lam)), _STEPS_OF_A_TRY)
                yield self._finish(problem)
        if system is not None:
            barrier = Barrier(system, problem)
            if trail is not None:
                yield self._barrier(problem, barrier, barrier.from_trail(trail))
            yield (found := self._barrier(problem, barrier, barrier.from_cold()))
            if found and found.verdict.close:  # it ended at rounding, which ADMM would not beat
                return
        yield self._admm(problem, _STEPS_OF_THE_LAST_TRY)

    def _admm(self, problem: Problem, most_steps: int) -> Solution:
        def finish(checks: int, solution: Solution) -> Solution | None:
            # A finish that fails is wasted work, so the tries thin out.
            due = checks in (2, 4, 7) or checks % 10 == 0 or solution.verdict.optimal
            return self._finish(problem, iterate) if due else None

        split = self.memory.split
        iterate = split.start(problem)
        run = checked(admm_steps(problem, split, iterate), problem, split, iterate, most_steps)
        return converge(self._counted(run), self.deadline, _THOROUGHNESS, finish)

    def _barrier(
        self, problem: Problem, barrier: Barrier, steps: Iterator[Interior]
    ) -> Solution | None:
        started = time.perf_counter()
        best, trail = barrier.follow(steps, self.deadline)
        if best and best.verdict.optimal:
            self.memory.keep(problem, best, trail)
        self._count("finish", len(trail.points), started)
        return best

    def _finish(self, problem: Problem, iterate: Iterate | None = None) -> Solution | None:
        """The exact answer, from `iterate` or else from the last one; None if that fails."""
        started = time.perf_counter()
        point, steps = self.memory.split.finish(problem, iterate)
        solution = None if point is None else judge(problem, point, "converged")
        self._count("finish", steps, started)
        return solution if solution is not None and solution.verdict.optimal else None

    def _counted(self, solutions: Iterable[Solution]) -> Iterator[Solution]:
        started = time.perf_counter()
        for solution in solutions:
            self._count("admm", STEPS_BETWEEN_CHECKS, started)
            yield solution
            started = time.perf_counter()

    def _count(self, part: str, steps: int, started: float) -> None:
        self.work[f"{part}_steps"] += steps
        self.work[f"{part}_seconds"] += time.perf_counter() - started

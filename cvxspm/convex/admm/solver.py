"""ADMM alone, and ADMM with its exact finishes."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvxspm.convex.check import Checkpoint, Solution, better, judge
from cvxspm.convex.problem import Problem, Structure

from .barrier import Barrier, CentralPath, Interior
from .iteration import (
    STEPS_BETWEEN_CHECKS,
    Iterate,
    Splitting,
    Thoroughness,
    admm_steps,
    checked,
    converge,
    require_splittable,
)
from .relaxed import GridSplitting, GridSystem, support_at
from .strict import ModeSplitting, ModeSystem

# -------------------------------------------------------------------------------------------------
# `Admm(polish=False)`: the iteration of `iteration.py` alone, on every row, with no finish.

# A warm start that has taken this many steps is no nearer than a cold one.
_MOST_WARM_STEPS = 1000
# At a flat optimum, a point that just passes can be per cents off in rho. The last digits come
# quickly, though not steadily, so it pays to go on.
_PLAIN_THOROUGHNESS = Thoroughness(margin=1e-6, patience=10)


@dataclass(frozen=True, eq=False)
class _PlainWarmStart:
    """The splitting of a structure, and its last certified iterate."""

    structure: Structure
    split: Splitting
    iterate: Iterate | None = None


def solve_by_iteration(
    problem: Problem, start: Solution | None, time_limit: float, mu: float | None, most_steps: int
) -> Solution:
    """With `mu`, all penalties stay at that value of the paper's mu, and none adapts."""
    started, warm = time.perf_counter(), start and start.warm
    if not isinstance(warm, _PlainWarmStart) or warm.structure is not problem.structure:
        warm = _PlainWarmStart(problem.structure, _splitting(problem.structure))
    cold, layout = warm.split.start(problem), warm.split.layout
    if mu is not None:
        # The paper divides the objective by lambda, and leaves the rows of V their length.
        cold.penalty = np.full(len(cold.penalty), mu * problem.lam)
        cold.penalty[layout.r] *= layout.lengths[layout.r].clip(1e-100) ** 2
    starts = [(replace(warm.iterate), min(_MOST_WARM_STEPS, most_steps))] if warm.iterate else []

    best, steps = None, 0
    for iterate, limit in [*starts, (cold, most_steps)]:
        history: list[Checkpoint] = []
        run = admm_steps(problem, warm.split, iterate, adaptive=mu is None)
        solutions = checked(run, problem, warm.split, iterate, limit)
        with np.errstate(all="ignore"):  # a diverging run is caught by the check
            found = converge(
                _recorded(solutions, iterate, history, started),
                started + time_limit,
                _PLAIN_THOROUGHNESS,
            )
        best, steps = better(best, replace(found, history=tuple(history))), steps + found.iterations
        if found.optimal:
            warm = replace(warm, iterate=iterate)
        if found.optimal or found.claim == "time limit":
            break
    assert best is not None
    return replace(best, iterations=steps, warm=warm)


def _recorded(
    solutions: Iterator[Solution], iterate: Iterate, history: list[Checkpoint], started: float
) -> Iterator[Solution]:
    for solution in solutions:
        seconds = time.perf_counter() - started
        history.append(
            Checkpoint(solution.iterations, seconds, solution.certificate, *iterate.residuals())
        )
        yield solution


def _splitting(structure: Structure) -> Splitting:
    require_splittable(structure)
    if structure.positivity == "relaxed":
        return GridSplitting(structure)
    return ModeSplitting(structure, thinned=False)


# -------------------------------------------------------------------------------------------------
# `Admm(polish=True)`, the default: ADMM with exact finishes.
#
# A few dozen ADMM steps find roughly which coefficients vanish and where positivity binds. Given
# that, the optimum solves a linear system, and a *finish* corrects the guess until it is exact. The
# finish also carries an answer over to the next lambda or resample. So ADMM does the cold start,
# and along a path nearly every answer comes from a finish.
#
#     strict, none         admm/finishes.py
#     relaxed              admm/finishes.py; where that does not settle, the barrier
#     relaxed with terms   admm/barrier.py, which needs no start; ADMM only if that fails
#     absolute values      the same

_STEPS_OF_A_TRY = 200
_STEPS_OF_THE_LAST_TRY = 3000
# lambda |x|_1 over |y|^2 at which a cold start is quick.
_EASY_PENALTY = 1e-3
_THOROUGHNESS = Thoroughness(margin=0.1, patience=1)


@dataclass(frozen=True, eq=False)
class _WarmStart:
    """The factors of a structure, and where its finishes stood after a solve."""

    structure: Structure
    split: Splitting
    system: GridSystem | ModeSystem | None  # for the barrier, if that can be needed
    finish: Any = None
    central_path: CentralPath | None = None

    @classmethod
    def of(cls, structure: Structure, start: Solution | None) -> "_WarmStart":
        old = start.warm if start and isinstance(start.warm, cls) else None
        if old and old.structure is structure:
            return old
        require_splittable(structure)
        split: Splitting
        if structure.positivity == "relaxed":
            split = GridSplitting(structure)
            system: Any = split.system
        else:
            split = ModeSplitting(structure, thinned=True)
            system = ModeSystem(split) if needs_barrier(structure) else None
        # A refit has a new basis, but one so like the old that the finish carries over.
        kind = (structure.positivity, structure.v.shape)
        if old and old.finish and (old.structure.positivity, old.structure.v.shape) == kind:
            return cls(structure, split, system, split.adopt(old.finish))
        return cls(structure, split, system)


def solve_with_finishes(problem: Problem, start: Solution | None, time_limit: float) -> Solution:
    run = _Run(_WarmStart.of(problem.structure, start), time.perf_counter() + time_limit)
    best = None
    with np.errstate(all="ignore"):  # a diverging attempt is caught by the check
        for solution in filter(None, run.attempts(problem)):
            best = better(best, solution)
            if best.optimal or solution.claim == "time limit":
                break
    assert best is not None
    return replace(best, iterations=run.steps, warm=run.warm)


def needs_barrier(structure: Structure) -> bool:
    if structure.positivity == "relaxed":
        return bool(structure.rows or structure.n_extra)
    # The active set would take a pivot for each row of an absolute value that changes its sign.
    return any(rows.kind == "absolute" for rows in structure.rows)


@dataclass
class _Run:
    """The ways to the optimum of one problem."""

    warm: _WarmStart
    deadline: float
    steps: int = 0

    def attempts(self, problem: Problem) -> Iterator[Solution | None]:
        """The cheapest first. Each is made only if those before it have failed."""
        central_path, system = self.warm.central_path, self.warm.system
        if not needs_barrier(problem.structure):
            yield self._finish(problem)
            if self.warm.finish is None or system is None:
                # ADMM is quickest at a large lambda, and the finish can walk down from there.
                easy_lam = float(_EASY_PENALTY * (problem.y @ problem.y) / problem.structure.scale)
                self._admm(replace(problem, lam=max(problem.lam, easy_lam)), _STEPS_OF_A_TRY)
                yield self._finish(problem)
        if system is not None:
            barrier = Barrier(system, problem)
            if central_path is not None:
                yield self._barrier(problem, barrier, barrier.from_central_path(central_path))
            yield (found := self._barrier(problem, barrier, barrier.from_cold()))
            if found and found.certificate.close:  # it ended at rounding, as ADMM would
                return
        yield self._admm(problem, _STEPS_OF_THE_LAST_TRY)

    def _admm(self, problem: Problem, most_steps: int) -> Solution:
        def finish(checks: int, solution: Solution) -> Solution | None:
            self.steps += STEPS_BETWEEN_CHECKS
            # A finish that fails is wasted work, so the tries thin out.
            due = checks in (2, 4, 7) or checks % 10 == 0 or solution.optimal
            return self._finish(problem, iterate) if due else None

        split = self.warm.split
        iterate = split.start(problem)
        run = checked(admm_steps(problem, split, iterate), problem, split, iterate, most_steps)
        return converge(run, self.deadline, _THOROUGHNESS, finish)

    def _barrier(
        self, problem: Problem, barrier: Barrier, steps: Iterator[Interior]
    ) -> Solution | None:
        best, central_path = barrier.follow(steps, self.deadline)
        self.steps += len(central_path.points)
        if best and best.optimal:
            # If the barrier stood in for Newton's finish, that goes on from its answer.
            finish = None if needs_barrier(problem.structure) else support_at(best)
            self.warm = replace(self.warm, central_path=central_path, finish=finish)
        return best

    def _finish(self, problem: Problem, iterate: Iterate | None = None) -> Solution | None:
        """The exact answer, from `iterate` or else from the last one; None if that fails."""
        point, state, steps = self.warm.split.finish(problem, iterate, self.warm.finish)
        self.warm, self.steps = replace(self.warm, finish=state), self.steps + steps
        solution = None if point is None else judge(problem, point, "converged")
        return solution if solution is not None and solution.optimal else None

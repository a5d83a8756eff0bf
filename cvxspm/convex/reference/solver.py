"""Drives a CVXPY back end: compile once, update Parameters, retry until the check passes."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from cvxspm.common.errors import SolverError
from cvxspm.convex.check import Solution, Verdict, better
from cvxspm.convex.problem import Model, Problem
from cvxspm.convex.solver import Solver

from .backends import backend_named
from .conic_check import judge_conic
from .program import Program
from .scaled import ScaledProgram
from .slots import Offer

_MOST_ROUNDS = 60


class CvxpySolver(Solver):
    """Solves a sequence of problems with one CVXPY back end.

    `state` makes the program of a model. `other_names` are offered too if `name` is not installed.
    """

    def __init__(
        self,
        name: str,
        time_limit: float = np.inf,
        warm_start: bool = True,
        state: Callable[[Model, Offer], Program] = ScaledProgram,
        other_names: tuple[str, ...] = (),
    ) -> None:
        super().__init__(time_limit)
        self.name, self._warm_start = name, warm_start
        self._backend, self._state = backend_named(name, other_names), state
        self.program: Program | None = None
        # What the last solve teaches the next: which options worked, and the size of the objective.
        self._attempt, self._objective, self._is_anchored = 0, 0.0, False

    def solve(self, problem: Problem) -> Solution:
        model = problem.model
        if self.program is None or self.program.model is not model:
            self.program = self._state(model, self._backend.offer)
        deadline, attempts = time.perf_counter() + self._time_limit, self._backend.attempts
        best, iterations, failure, failed = None, 0, "no answer", 0
        unit = max(problem.lam * model.scale, min(self._objective, _cost_of_nothing(problem)))
        for _ in range(_MOST_ROUNDS):
            if failed == len(attempts) or (left := deadline - time.perf_counter()) <= 0:
                break
            attempt = (self._attempt + failed) % len(attempts)
            options = attempts[attempt] | self._backend.limit(left)
            try:
                solution = self._solve_once(problem, unit, options)
            except SolverError as error:
                # A back end often gives up because the objective is far above its unit.
                failure, failed, unit = str(error), failed + 1, 1e3 * unit
                continue
            iterations += solution.iterations
            best = better(best, solution)
            if solution.verdict.optimal:
                if not self._is_anchored:
                    self.program.refill()
                    self._attempt, self._objective = attempt, solution.verdict.objective
                break
            if not self.program.refill():
                failed += 1
                if 0 < solution.verdict.objective < np.inf:
                    unit = min(solution.verdict.objective, _cost_of_nothing(problem))
        if best is None:
            raise SolverError(f"{self.name}: {failure}")
        return replace(best, iterations=iterations)

    def anchor(self) -> None:
        self._is_anchored = True

    def fork(self) -> Self:
        fork = super().fork()
        fork._is_anchored = False
        return fork

    def is_quick_on(self, model: Model) -> bool:
        """Generated constraints make it so, unless there is an unknown for each grid point."""
        absolute = any(rows.kind == "absolute" for rows in model.rows)
        return not (model.positivity == "relaxed" or model.declared or absolute)

    def __getstate__(self) -> dict[str, Any]:
        # A solved CVXPY problem cannot be pickled, so a copy compiles anew.
        return vars(self) | {"program": None}

    def _solve_once(self, problem: Problem, unit: float, options: dict[str, Any]) -> Solution:
        program = self.program
        assert program is not None
        program.update(problem, unit)
        data, raw = self._backend.run(program.problem, options, self._warm_start)
        with np.errstate(all="ignore"):
            solution = program.solution(problem)
            if problem.model.declared:
                solution = self._judge_declared(solution, program, unit, data, raw)
        steps = program.problem.solver_stats.num_iters or 0
        return replace(solution, claim=str(program.problem.status), iterations=steps)

    def _judge_declared(
        self, solution: Solution, program: Program, unit: float, data: Any, raw: Any
    ) -> Solution:
        """The gap of the conic program, and the misses of the constraints as they were stated."""
        objective = float(program.problem.objective.value)
        conic = judge_conic(data, self._backend.conic_point(raw), objective)
        r = solution.r if program.model.positivity == "none" else np.maximum(solution.r, 0.0)
        misses = [np.divide(*term.misses(r, solution.e)).max() for term in program.evaluators]
        violation = float(np.max([conic.violation, solution.verdict.violation, *misses]))
        return replace(solution, verdict=Verdict(objective * unit, conic.gap, violation))


def _cost_of_nothing(problem: Problem) -> float:
    return 0.5 * float(problem.y @ problem.y)

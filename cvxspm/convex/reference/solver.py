"""Drives a CVXPY back end: compile once, update Parameters, retry until the check passes."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array, Indices
from cvxspm.common.errors import SolverError
from cvxspm.convex.check import Solution, Verdict, better
from cvxspm.convex.problem import Model, Problem
from cvxspm.convex.solver import Solver

from .backends import backend_named
from .conic_check import judge_conic
from .program import Program
from .scaled import ScaledProgram

_FIRST_ROWS = 150
_MOST_ROUNDS = 12


class CvxpySolver(Solver):
    """Solves a sequence of problems with one CVXPY back end.

    `state` makes the program of a model. `other_names` are offered too if `name` is not installed.
    """

    def __init__(
        self,
        name: str,
        time_limit: float = np.inf,
        warm_start: bool = True,
        state: Callable[[Model, Indices], Program] = ScaledProgram,
        other_names: tuple[str, ...] = (),
    ) -> None:
        super().__init__(time_limit)
        self.name, self._warm_start = name, warm_start
        self._backend, self._state = backend_named(name, other_names), state
        self.program: Program | None = None

    def solve(self, problem: Problem) -> Solution:
        model = problem.model
        if self.program is None or self.program.model is not model:
            self.program = self._state(model, self._first_rows(model))
        deadline = time.perf_counter() + self._time_limit
        best, iterations, failure = None, 0, "no answer"
        unit, attempts = problem.lam * model.scale, iter(self._backend.attempts)
        options: dict[str, Any] | None = next(attempts)
        for _ in range(_MOST_ROUNDS):
            if options is None or (left := deadline - time.perf_counter()) <= 0:
                break
            try:
                solution = self._solve_once(problem, unit, options | self._backend.limit(left))
            except SolverError as error:
                # A back end often gives up because the objective is far above its unit.
                failure, options, unit = str(error), next(attempts, None), 1e3 * unit
                continue
            iterations += solution.iterations
            best = better(best, solution)
            if solution.verdict.optimal:
                break
            if not self._add_violated_rows(solution):
                options = next(attempts, None)
                if 0 < solution.verdict.objective < np.inf:
                    unit = min(solution.verdict.objective, 0.5 * float(problem.y @ problem.y))
        if best is None:
            raise SolverError(f"{self.name}: {failure}")
        return replace(best, iterations=iterations)

    def is_quick_on(self, model: Model) -> bool:
        return not model.needs_grid

    def __reduce__(self) -> tuple[Any, ...]:
        # A solved CVXPY problem cannot be pickled, so a copy compiles anew.
        return CvxpySolver, (self.name, self._time_limit, self._warm_start, self._state)

    def _first_rows(self, model: Model) -> Indices:
        size = len(model.v)
        if not self._backend.generates_rows or model.declared or size <= _FIRST_ROWS:
            return np.arange(size)
        return np.unique(np.round(np.linspace(0, 1, _FIRST_ROWS) ** 2 * (size - 1))).astype(np.intp)

    def _add_violated_rows(self, solution: Solution) -> bool:
        """Constraint generation: take in the bottom of each dip that the kept rows miss."""
        assert self.program is not None
        model, kept = self.program.model, self.program.kept
        if model.positivity != "strict" or len(kept) == len(model.v):
            return False
        depth: Array = np.pad(solution.r / model.row_norms, 1, constant_values=np.inf)
        inner = depth[1:-1]
        dips = np.flatnonzero((inner < 0) & (inner <= depth[:-2]) & (inner <= depth[2:]))
        dips = np.setdiff1d(dips[inner[dips] < 2 * inner[kept].min()], kept)
        if dips.size:
            self.program = self._state(model, np.union1d(kept, dips))
        return bool(dips.size)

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

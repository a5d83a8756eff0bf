"""Drives a CVXPY back end: compile once, update Parameters, retry until the check passes."""

import time
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from cvxspm.common.errors import SolverError
from cvxspm.convex.check import Solution, Verdict, better
from cvxspm.convex.problem import Model, Problem
from cvxspm.convex.solver import Solver

from .backends import backend_named
from .conic_check import judge_conic
from .powers import with_power_cones
from .program import Program
from .scaled import ScaledProgram
from .slots import Offer

_MOST_ROUNDS = 60


@dataclass
class _Run:
    """The tries at one problem."""

    problem: Problem
    deadline: float
    best: Solution | None = None
    iterations: int = 0
    failure: str = "no answer"

    @property
    def is_done(self) -> bool:
        return self.best is not None and self.best.verdict.optimal

    @property
    def cost_of_nothing(self) -> float:
        return 0.5 * float(self.problem.y @ self.problem.y)


class CvxpySolver(Solver):
    """Solves a sequence of problems with one CVXPY back end.

    `state` makes the program of a model. `other_names` are offered too if `name` is not installed.
    """

    def __init__(
        self,
        name: str,
        time_limit: float = np.inf,
        warm_start: bool = True,
        state: Callable[[Model, Offer | None], Program] = ScaledProgram,
        other_names: tuple[str, ...] = (),
    ) -> None:
        super().__init__(time_limit)
        self.name, self._warm_start = name, warm_start
        self._backend, self._state = backend_named(name, other_names), state
        self.program: Program | None = None
        self._whole: Program | None = None  # with no generated constraints
        self._twin: Program | None = None
        # What the last solve teaches the next: which options worked, and the size of the objective.
        self._attempt, self._objective = 0, 0.0

    def solve(self, problem: Problem) -> Solution:
        model, backend = problem.model, self._backend
        if self.program is None or self.program.model is not model:
            self.program, self._whole = self._state(model, backend.offer), None
            self._twin = self._twin_of(self.program)
        run = _Run(problem, time.perf_counter() + self._time_limit)
        unit = problem.lam * model.scale
        first = max(unit, min(self._objective, run.cost_of_nothing))
        if self._twin:
            self._try_twins(self.program, self._twin, run, first)
        else:
            self._try(self.program, run, first, self._attempt)
        if not run.is_done and self.program.generates and backend.takes_all_rows:
            # Where positivity fights the data, a few rows leave the last modes too free.
            self._whole = self._whole or self._state(model, None)
            self._try(self._whole, run, unit, 0)
        if run.best is None:
            raise SolverError(f"{self.name}: {run.failure}")
        if not self._is_anchored:
            self._objective = run.best.verdict.objective
        return replace(run.best, iterations=run.iterations)

    def _twin_of(self, program: Program) -> Program | None:
        """The same program in its second form, if it has one (`powers.py`)."""
        if not (program.model.declared and self._backend.has_power_cones):
            return None
        twin = copy(program)
        twin.problem = with_power_cones(program.problem)
        return twin if twin.problem else None

    def _try_twins(self, program: Program, twin: Program, run: _Run, unit: float) -> None:
        """Each form briefly, and then at length. The one that passes is tried first next time."""
        for rounds, form in product((1, _MOST_ROUNDS), (program, twin)):
            self._try(form, run, unit, self._attempt, rounds)
            if run.is_done:
                if form is twin and not self._is_anchored:
                    self.program, self._twin = twin, program
                return

    def _try(
        self, program: Program, run: _Run, unit: float, first: int, rounds: int = _MOST_ROUNDS
    ) -> None:
        """The back end's sets of options in turn, from the `first`, until the check passes."""
        attempts = self._backend.attempts

        def starting_with(first: int) -> list[int]:
            return [first, *(index for index in range(len(attempts)) if index != first)]

        untried = starting_with(first)
        for _ in range(rounds):
            if not untried or (left := run.deadline - time.perf_counter()) <= 0:
                return
            options = attempts[untried[0]] | self._backend.limit(left)
            try:
                solution = self._solve_once(program, run.problem, unit, options)
            except SolverError as error:
                # A back end often gives up because the objective is far above its unit.
                run.failure, untried, unit = str(error), untried[1:], 1e3 * unit
                continue
            run.iterations += solution.iterations
            run.best, objective = better(run.best, solution), solution.verdict.objective
            if run.is_done:
                if not self._is_anchored:
                    program.refill()
                    self._attempt = untried[0]
                return
            if program.refill():  # with other rows, any options may work again
                untried = starting_with(untried[0] if solution.claim == "optimal" else 0)
            else:
                untried = untried[1:]
                unit = min(objective, run.cost_of_nothing) if 0 < objective < np.inf else unit

    def suits_full_grid(self, model: Model) -> bool:
        return not model.grows_with_grid

    def __getstate__(self) -> dict[str, Any]:
        # A solved CVXPY problem cannot be pickled, so a copy compiles anew.
        return vars(self) | {"program": None, "_whole": None, "_twin": None}

    def _solve_once(
        self, program: Program, problem: Problem, unit: float, options: dict[str, Any]
    ) -> Solution:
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
        if not np.isfinite(objective):  # such as rho^1.5, where rho is below zero by rounding
            objective = float(program.problem.solution.opt_val)
        conic = judge_conic(data, self._backend.conic_point(raw), objective)
        r = solution.r if program.model.positivity == "none" else np.maximum(solution.r, 0.0)
        misses = [np.divide(*term.misses(r, solution.e)).max() for term in program.evaluators]
        violation = float(np.max([conic.violation, solution.verdict.violation, *misses]))
        return replace(solution, verdict=Verdict(objective * unit, conic.gap, violation))

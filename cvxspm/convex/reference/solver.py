"""Drives a CVXPY back end: compile once, update Parameters, retry until the check passes."""

import time
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from cvxspm.common.errors import SolverError
from cvxspm.convex.check import Solution, better
from cvxspm.convex.problem import Problem
from cvxspm.convex.solver import Solver

from .backends import Attempt, backend_named
from .conic_check import judge_conic
from .forms import Forms, State
from .program import Program
from .scaled import ScaledProgram

_MOST_ROUNDS, _NEWTON_ROUNDS = 60, 25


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
        state: State = ScaledProgram,
        other_names: tuple[str, ...] = (),
    ) -> None:
        super().__init__(time_limit)
        self.name, self._warm_start = name, warm_start
        self._backend, self._state = backend_named(name, other_names), state
        self.forms: Forms | None = None
        # What the last solve teaches the next: which options worked, and about what will come out.
        self._attempt: Attempt | None = None
        self._near: Solution | None = None

    def solve(self, problem: Problem) -> Solution:
        if self.forms is None or self.forms.model is not problem.model:
            self.forms = Forms(problem.model, self._backend, self._state)
        run = _Run(problem, time.perf_counter() + self._time_limit)
        with np.errstate(all="ignore"):  # what overflows fails the check
            self._try_forms(self.forms, run)
        if run.best is None:
            raise SolverError(f"{self.name}: {run.failure}")
        if not self._is_anchored:
            self._near = run.best
        return replace(run.best, iterations=run.iterations)

    def expect(self, near: Solution) -> None:
        self._near = near

    def _try_forms(self, forms: Forms, run: _Run) -> None:
        least = run.problem.lam * forms.model.scale
        expected = self._near.verdict.objective if self._near else 0.0
        unit = max(least, min(expected, run.cost_of_nothing))
        if forms.newton:
            forms.newton.start_from(self._near)
            self._try(forms.newton, run, unit, self._attempt, _NEWTON_ROUNDS)
            if run.is_done:
                return
        # Of two forms, each is tried briefly first. The one that passes leads the next time.
        lengths = (1, _MOST_ROUNDS) if len(forms.stated) > 1 else (_MOST_ROUNDS,)
        for rounds, form in product(lengths, forms.stated):
            self._try(form, run, unit, self._attempt, rounds)
            if run.is_done:
                if form is not forms.stated[0] and not self._is_anchored:
                    forms.stated.reverse()
                return
        if forms.stated[0].generates and self._backend.takes_all_rows:
            # Where positivity fights the data, a few rows leave the last modes too free.
            self._try(forms.whole, run, least, None)

    def _try(
        self,
        program: Program,
        run: _Run,
        unit: float,
        first: Attempt | None,
        rounds: int = _MOST_ROUNDS,
    ) -> None:
        """The back end's sets of options in turn, from the `first`, until the check passes."""
        attempts = self._backend.attempts_for(program.model.positivity)

        def starting_with(first: Attempt | None) -> list[Attempt]:
            return sorted(attempts, key=lambda attempt: attempt != first)

        untried = starting_with(first)
        for _ in range(rounds):
            if not untried or (left := run.deadline - time.perf_counter()) <= 0:
                return
            attempt = untried[0]
            options = attempt.options | self._backend.limit(left)
            try:
                solution = self._solve_once(program, run.problem, attempt.units * unit, options)
            except SolverError as error:
                # A back end often gives up because the objective is far above its unit.
                run.failure, untried, unit = str(error), untried[1:], 1e3 * unit
                continue
            run.iterations += solution.iterations
            run.best, objective = better(run.best, solution), solution.verdict.objective
            if run.is_done:
                if not self._is_anchored:
                    program.refill()
                    self._attempt = attempt
                return
            if program.refill():  # with other rows, any options may work again
                untried = starting_with(attempt if solution.claim == "optimal" else None)
            else:
                untried = untried[1:]
                unit = min(objective, run.cost_of_nothing) if 0 < objective < np.inf else unit

    def __getstate__(self) -> dict[str, Any]:
        # A solved CVXPY problem cannot be pickled, so a copy compiles anew.
        return vars(self) | {"forms": None}

    def _solve_once(
        self, program: Program, problem: Problem, unit: float, options: dict[str, Any]
    ) -> Solution:
        program.update(problem, unit)
        data, raw = self._backend.run(program.problem, options, self._warm_start)
        conic = partial(judge_conic, data, self._backend.conic_point(raw))
        solution = program.solution(problem, conic)
        steps = program.problem.solver_stats.num_iters or 0
        return replace(solution, claim=str(program.problem.status), iterations=steps)

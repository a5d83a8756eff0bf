"""One solver along a list of lambdas. Whatever goes wrong with it is an answer, too."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from cvxspm.common.errors import InputError, SolverError
from cvxspm.convex.check import Solution
from cvxspm.convex.problem import Problem
from cvxspm.convex.solver import Solver
from cvxspm.solvers import is_backend, solver_named

NOT_INSTALLED = "not installed"


@dataclass(frozen=True)
class Answer:
    """`solution` is None where the solver gave no point; `claim` then says why."""

    solver: str
    claim: str
    seconds: float = 0.0
    solution: Solution | None = None


def certified(answers: Sequence[Answer]) -> dict[str, Solution]:
    return {a.solver: a.solution for a in answers if a.solution and a.solution.optimal}


def answer_each(
    name: str, choice: Any, problems: Sequence[Problem], time_limit: float
) -> Iterator[Answer]:
    try:
        solver, start = solver_named(choice, time_limit), None
    except InputError as error:
        yield from [Answer(name, NOT_INSTALLED if is_backend(choice) else str(error))] * len(
            problems
        )
        return
    for problem in problems:
        yield (found := answer(name, solver, problem, start))
        start = found.solution or start


def answer(name: str, solver: Solver, problem: Problem, start: Solution | None = None) -> Answer:
    started = time.perf_counter()
    try:
        solution = solver.solve(problem, start)
    except Exception as error:  # a foreign back end may raise anything
        claim = str(error) if isinstance(error, InputError | SolverError) else repr(error)[:200]
        return Answer(name, claim, time.perf_counter() - started)
    return Answer(name, solution.claim, time.perf_counter() - started, solution)

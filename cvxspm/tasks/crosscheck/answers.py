"""One solver along a list of lambdas. Whatever goes wrong with it is an answer, too."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.user_code import reference_to
from cvxspm.convex.check import Solution
from cvxspm.convex.isolated import IsolatedSolver
from cvxspm.convex.make_solver import is_backend
from cvxspm.convex.solver import Solver
from cvxspm.convex.user_solver import is_users
from cvxspm.methods.method import Method
from cvxspm.model.expansion import Expansion

NOT_INSTALLED = "not installed"
# These keep a time limit by themselves.
_PUNCTUAL = ("clarabel", "osqp", "scs")


@dataclass(frozen=True)
class Answer:
    """`solution` is None where the solver gave no point; `claim` then says why."""

    solver: str
    claim: str
    seconds: float = 0.0
    solution: Solution | None = None


def name_of(choice: Any) -> str:
    if not isinstance(choice, str):
        return reference_to(choice)
    return choice if is_users(choice) else choice.lower()


def certified(answers: Sequence[Answer]) -> dict[str, Solution]:
    return {a.solver: a.solution for a in answers if a.solution and a.solution.verdict.optimal}


def answer_each(
    name: str, choice: Any, method: Method, expansion: Expansion, lambdas: Array, time_limit: float
) -> Iterator[Answer]:
    with ExitStack() as stack:
        try:
            solver = method.solver(choice, time_limit)
        except InputError as error:
            claim = NOT_INSTALLED if is_backend(choice) else str(error)
            yield from [Answer(name, claim)] * len(lambdas)
            return
        if is_backend(choice) and name not in _PUNCTUAL:
            solver = IsolatedSolver(solver, time_limit)
            stack.callback(solver.close)
        yield from (answer(name, solver, expansion, lam) for lam in lambdas)


def answer(name: str, solver: Solver, expansion: Expansion, lam: float) -> Answer:
    started = time.perf_counter()
    try:
        solution = solver.solve(expansion.problem(lam))
    except Exception as error:  # a foreign back end may raise anything
        claim = str(error) if isinstance(error, InputError | SolverError) else repr(error)[:200]
        return Answer(name, claim, time.perf_counter() - started)
    return Answer(name, solution.claim, time.perf_counter() - started, solution)

"""Several solvers on one problem: their answers, judged by one check, and whether they agree.

A solver that fails, or is not installed, has given an answer too. So nothing here raises an error
on a solver's behalf.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np

from cvxspm.common.errors import InputError, SolverError
from cvxspm.convex.check import Certificate, Solution
from cvxspm.convex.positive.solver import Backend, solve
from cvxspm.convex.problem import Problem
from cvxspm.model.expansion import Expansion
from cvxspm.solvers import backends_for, is_backend, solver_named

from .draws.problems import Draw, RandomProblems
from .draws.sample import unknowns_of
from .spectral_problem import Difference, difference

NOT_INSTALLED = "not installed"


@dataclass(frozen=True)
class Answer:
    """`claim` is the solver's own word. If there is no `solution`, it says why."""

    solver: str
    claim: str
    seconds: float = 0.0
    solution: Solution | None = None

    @classmethod
    def of(cls, name: str, work: Callable[[], Solution]) -> "Answer":
        started = time.perf_counter()
        try:
            solution = work()
        except Exception as error:  # another project's solver may raise anything
            claim = str(error) if isinstance(error, InputError | SolverError) else repr(error)[:200]
            return cls(name, claim, time.perf_counter() - started)
        return cls(name, solution.claim, time.perf_counter() - started, solution)

    @property
    def certificate(self) -> Certificate:
        return self.solution.certificate if self.solution else Certificate(np.nan, np.nan, np.nan)

    @property
    def verdict(self) -> str:
        """That of our check, whatever the solver claims."""
        return self.certificate.status if self.solution else "failed"


@dataclass(frozen=True, eq=False)
class Answers:
    """The answers of all solvers to one problem. `lam` is NaN if the problem is a draw."""

    expansion: Expansion
    lam: float
    each: Sequence[Answer]

    @cached_property
    def certified(self) -> dict[str, Solution]:
        return {a.solver: a.solution for a in self.each if a.solution and a.solution.optimal}

    @cached_property
    def differences(self) -> dict[tuple[str, str], Difference]:
        """Between any two certified answers."""
        return {
            (a, b): difference(self.expansion, self.lam, self.certified[a], self.certified[b])
            for a, b in combinations(self.certified, 2)
        }

    @property
    def is_disputed(self) -> bool:
        return any(apart.is_dispute for apart in self.differences.values())

    def rows(self) -> Iterator[dict[str, Any]]:
        """One for each solver. `distance` is that of rho from the best-certified answer."""
        solutions = [answer.solution for answer in self.each if answer.solution]
        best = min(solutions, key=lambda one: one.certificate.distance, default=None)
        for answer in self.each:
            own = answer.solution
            apart = own and best and difference(self.expansion, self.lam, own, best)
            yield {
                "lambda": self.lam,
                "solver": answer.solver,
                "solver_status": answer.claim,
                "verdict": answer.verdict,
                **asdict(answer.certificate),
                "distance": apart.spectrum if apart else np.nan,
                "iterations": own.iterations if own else 0,
                "seconds": answer.seconds,
            }


def answers_along(
    name: str, choice: Any, problems: Sequence[Problem], time_limit: float
) -> Iterator[Answer]:
    """One solver on a path. Each problem is started from the last solution."""
    try:
        solver, start = solver_named(choice, time_limit), None
    except InputError as error:
        claim = NOT_INSTALLED if is_backend(choice) else str(error)
        yield from (Answer(name, claim) for _ in problems)
        return
    for problem in problems:
        yield (answer := Answer.of(name, partial(solver.solve, problem, start)))
        start = answer.solution or start


def answers_to_a_draw(
    expansion: Expansion,
    problems: RandomProblems,
    draw: Draw,
    choices: Mapping[str, Any],
    time_limit: float,
) -> Answers:
    """For a draw, "admm" stands for our own solver of least squares over positive amplitudes."""

    def solved_by(backend: Backend) -> Solution:
        point, certificate, _ = solve(draw.problem, draw.first, backend)
        of_entry = problems.coefficients(draw, point) @ draw.problem.entry
        r, e = unknowns_of(expansion, problems.dictionary, of_entry)
        return expansion.as_solution(r, e, certificate, "solved")

    def answer(name: str, choice: Any) -> Answer:
        if name != "admm" and not is_backend(choice):
            return Answer(name, "it takes only the paper's problem")
        try:
            backend = backends_for(choice, time_limit=time_limit)[0]
        except InputError:
            return Answer(name, NOT_INSTALLED)
        return Answer.of(name, partial(solved_by, backend))

    return Answers(expansion, np.nan, [answer(*named) for named in choices.items()])

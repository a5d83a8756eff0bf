"""Solvers. Each takes a `Problem` and returns a `Solution`, judged by the optimality check."""

import math
from collections.abc import Iterator, Sequence
from typing import Protocol

from cvxspm.convex.admm.accelerated import AdmmSolver
from cvxspm.convex.admm.paper import PaperSolver
from cvxspm.convex.check import Solution
from cvxspm.convex.entropy import EntropySolver
from cvxspm.convex.problem import Model, Problem

_PAPER_BATCH = 20


class Solver(Protocol):
    @property
    def name(self) -> str: ...

    def solve(self, problem: Problem) -> Solution:
        """Solve, reusing what an earlier problem of the same model left behind."""

    def anchor(self) -> None:
        """Start all later solves from the latest one."""


def make_solver(name: str, model: Model, time_limit: float = math.inf) -> Solver:
    """Our own solver for `admm`, and otherwise a CVXPY back end. Only that imports CVXPY."""
    if name.lower() == "admm":
        return EntropySolver() if model.positivity == "entropy" else AdmmSolver(time_limit)
    from cvxspm.convex.reference.solver import CvxpySolver

    return CvxpySolver(name.lower(), time_limit)


def solve_each(solver: Solver, problems: Sequence[Problem]) -> Iterator[Solution]:
    """The solutions in order, in batches where the solver gains by that."""
    if isinstance(solver, PaperSolver):
        for first in range(0, len(problems), _PAPER_BATCH):
            yield from solver.solve_together(problems[first : first + _PAPER_BATCH])
    else:
        yield from map(solver.solve, problems)

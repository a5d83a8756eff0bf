"""A back end that we cannot give a time limit runs in a process of its own, which can be killed."""

from concurrent.futures import BrokenExecutor
from contextlib import ExitStack

from cvxspm.common.errors import SolverError
from cvxspm.common.workers import local_workers

from .check import Solution
from .problem import Problem
from .reference.solver import CvxpySolver


class IsolatedSolver:
    """A stall or a crash becomes a `SolverError`. Each solve compiles anew."""

    def __init__(self, name: str, time_limit: float) -> None:
        self.name, self._time_limit = name, time_limit
        CvxpySolver(name)  # refuse here if it is not installed
        self._workers = ExitStack()
        self._pool = self._workers.enter_context(local_workers(1))
        self._pool.submit(CvxpySolver, name).result()  # starting up is not the solver's time

    def anchor(self) -> None:
        """Nothing is kept between solves."""

    def solve(self, problem: Problem) -> Solution:
        try:
            solution: Solution = self._pool.submit(CvxpySolver(self.name).solve, problem).result(
                self._time_limit
            )
        except (TimeoutError, BrokenExecutor) as error:
            self.close()
            self._pool = self._workers.enter_context(local_workers(1))
            raise SolverError(
                "time limit" if isinstance(error, TimeoutError) else "crashed"
            ) from error
        return solution

    def close(self) -> None:
        self._workers.close()

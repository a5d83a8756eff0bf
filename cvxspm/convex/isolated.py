"""A back end that we cannot give a time limit runs in a process of its own, which can be killed."""

from concurrent.futures import BrokenExecutor
from contextlib import ExitStack

from cvxspm.common.errors import SolverError
from cvxspm.common.workers import local_workers

from .check import Solution
from .problem import Problem
from .solver import Solver


class IsolatedSolver(Solver):
    """A stall or a crash becomes a `SolverError`. Each solve is by a fresh copy of `solver`."""

    def __init__(self, solver: Solver, time_limit: float) -> None:
        super().__init__(time_limit)
        self.name, self._solver = solver.name, solver
        self._workers = ExitStack()
        self._start()

    def _start(self) -> None:
        self._pool = self._workers.enter_context(local_workers(1))
        self._pool.submit(self._solver.anchor).result()  # starting up is not the solver's time

    def solve(self, problem: Problem) -> Solution:
        try:
            return self._pool.submit(self._solver.solve, problem).result(self._time_limit)
        except (TimeoutError, BrokenExecutor) as error:
            self.close()
            self._start()
            raise SolverError(
                "time limit" if isinstance(error, TimeoutError) else "crashed"
            ) from error

    def close(self) -> None:
        self._workers.close()

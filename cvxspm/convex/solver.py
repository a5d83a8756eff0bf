"""What every solver is: something that turns a `Problem` into a judged `Solution`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Self

from cvxspm.common.errors import SolverError

from .check import Solution
from .problem import Problem


class Solver(ABC):
    """A subclass needs a `name` and `solve`. `description` is what a summary says of it."""

    name: str
    description = ""
    aims_at_optimum = True  # if not, an uncertified answer is no sign of trouble
    _is_anchored = False

    def __init__(self, time_limit: float = math.inf) -> None:
        self._time_limit = time_limit  # in seconds, for each solve

    @abstractmethod
    def solve(self, problem: Problem) -> Solution:
        """Return `judge(problem, point)`, or raise `SolverError` if there is no point at all.

        A solver may start from what an earlier problem of the same model left behind.
        """

    def expect(self, near: Solution) -> None:  # noqa: B027 (most solvers have no use for it)
        """A hint that the next answer will be about this one."""

    def anchor(self) -> None:
        """Start all later solves from the latest one, so that their order cannot matter."""
        self._is_anchored = True

    def fork(self) -> Self:
        """A solver that goes on from where this one is, without an anchor, and leaves it there."""
        fork = object.__new__(type(self))
        vars(fork).update(vars(self), _is_anchored=False)
        return fork

    def solve_each(self, problems: Sequence[Problem]) -> Iterator[Solution | SolverError]:
        """For each problem in turn, its solution or the reason why there is none."""
        for problem in problems:
            try:
                yield self.solve(problem)
            except SolverError as error:
                yield error

"""The interface of every solver: settings, no state, and a warm start as an argument."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from cvxspm.common.errors import SolverError

from .check import Solution
from .problem import Problem, Structure


class Solver(ABC):
    """The base class of the solvers."""

    aims_at_optimum = True  # if not, an uncertified answer is no sign of trouble

    @property
    @abstractmethod
    def label(self) -> str:
        """The name by which ``--solver`` and the summaries know it."""

    @abstractmethod
    def solve(self, problem: Problem, start: Solution | None = None) -> Solution:
        """Solve a problem, and check the answer.

        Parameters
        ----------
        problem : Problem
            From ``model.problem()`` or ``cvxspm.problem()``.
        start : Solution, optional
            A warm start: this solver's answer to the problem at another lambda or for other data.
            It saves time, and leaves the optimum as it is. Any other solution is ignored.

        Returns
        -------
        Solution
            The best point found. ``optimal`` says whether it is certified.

        Raises
        ------
        SolverError
            If the solver found no point at all.
        """

    def describe(self, structure: Structure) -> str:
        """How it solves such problems, in a few words."""
        return ""

    def solve_path(self, problems: Sequence[Problem]) -> Iterator[Solution | SolverError]:
        """Solve each problem from the answer before it. A failure is yielded, not raised."""
        start = None
        for problem in problems:
            try:
                yield (start := self.solve(problem, start))
            except SolverError as error:
                yield error

    def solve_each(
        self, problems: Sequence[Problem], start: Solution
    ) -> Iterator[Solution | SolverError]:
        """As `solve_path`, but each from the same start, so that their order cannot matter."""
        for problem in problems:
            try:
                yield self.solve(problem, start)
            except SolverError as error:
                yield error

"""A researcher's own solver: a function of an `OpenProblem` that returns a point."""

from dataclasses import replace
from typing import Any

from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.user_code import load_function, reference_to

from .admm.accelerated import AcceleratedAdmm
from .check import Solution
from .open_problem import OpenProblem, judge_unknowns, require_checkable
from .problem import Problem
from .solver import Solver


def is_users(choice: Any) -> bool:
    """Whether `choice` is an object, or the text `module:name`."""
    return not isinstance(choice, str) or ":" in choice


class UserSolver(Solver):
    """`choice` is a function, an object or a class with the method `solve`, or the name of one."""

    description = "your own solver"

    def __init__(self, choice: Any) -> None:
        self.name = choice if isinstance(choice, str) else reference_to(choice)
        found = load_function(choice) if isinstance(choice, str) else choice
        try:
            found = found() if isinstance(found, type) else found
        except Exception as error:  # the user's class can raise anything
            raise InputError(
                f"The solver {self.name} cannot be made without arguments ({error}). Give an "
                "object of that class."
            ) from error
        self._solve = getattr(found, "solve", found)
        if not callable(self._solve):
            raise InputError(
                f"--solver is {choice!r}. Give a name, a function of the problem, or an object "
                "with the method solve(problem)."
            )
        self._for_multipliers = AcceleratedAdmm()

    def solve(self, problem: Problem) -> Solution:
        require_checkable(problem)
        try:
            unknowns = self._solve(OpenProblem(problem))
        except Exception as error:  # so can the user's function
            raise SolverError(f"{self.name} raised {type(error).__name__}: {error}") from error
        try:
            solution = judge_unknowns(problem, unknowns, self._for_multipliers.solve(problem))
        except InputError as error:
            raise InputError(f"The solver {self.name}: {error}") from error
        return replace(solution, claim="returned")

"""The paper's problem in CVXPY, as a researcher gets it."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.options import Option
from cvxspm.convex.problem import Problem

from .backends import backend_named
from .programs import ScaledProgram, UnscaledProgram
from .solver import answers_in_own_units


class OpenStatement:
    """The result of ``problem.cvxpy()``.

    Attributes
    ----------
    problem : cvxpy.Problem
        Its objective is in units of chi^2 / 2, scaled or not, so a penalty can be added to it.
    x, r, e : cvxpy.Expression
        The unknowns, in the problem's own units. `e` is None without components.
    """

    def __init__(self, problem: Problem, scaled: bool) -> None:
        self._current = problem
        self._program = (ScaledProgram if scaled else UnscaledProgram)(problem.structure)
        self.problem = _WithOurOptions(self) if scaled else self._program.problem
        self.x, self.r, self.e = self._program.x, self._program.r, self._program.e
        self.update()

    def update(self, *, lam: float | None = None, y: Any = None) -> None:
        """Set the Parameters for another lambda or other data. Nothing is compiled anew."""
        problem = self._current
        if lam is not None:
            problem = replace(problem, lam=Option(float, "", positive=True).checked("lam", lam))
        if y is not None:
            if np.shape(y) != problem.y.shape:
                raise InputError(f"y has the shape {np.shape(y)}. Give {len(problem.y)} values.")
            problem = replace(problem, y=np.array(y, dtype=float))
        self._current = problem
        self._program.update(problem, unit=1.0)

    def point(self) -> Array:
        """The answer of the last solve, as ``problem.check`` and ``problem.rho`` take it."""
        relaxed = self._current.structure.positivity == "relaxed"
        parts = (self.r if relaxed else self.x, self.e)
        values = [part.value for part in parts if part is not None]
        if any(value is None for value in values):
            raise InputError("The CVXPY problem has no answer. Call problem.solve() first.")
        return np.concatenate(values)


class _WithOurOptions(cp.Problem):
    """A solver that is named without options is run as `solvers.Cvxpy` runs it.

    On precise data, a solver's defaults stop far from the optimum.
    """

    def __init__(self, statement: OpenStatement) -> None:
        stated = statement._program.problem
        super().__init__(stated.objective, stated.constraints)
        self._statement = statement

    def solve(self, solver: Any = None, *more: Any, **options: Any) -> Any:
        if more or options or not isinstance(solver, str):
            return super().solve(solver, *more, **options)
        program, problem = self._statement._program, self._statement._current
        assert isinstance(program, ScaledProgram)
        answers = answers_in_own_units(program, problem, backend_named(solver), np.inf, None)
        try:
            any(found.optimal for found, _ in answers)
        except SolverError as error:
            raise cp.SolverError(f"{solver}: {error}") from error
        finally:
            program.update(problem, unit=1.0)
        for constraint in self.constraints:  # they were found in other units of the objective
            constraint.save_dual_value(constraint.dual_value * program.solved_unit)
        self._status, self._value = program.problem.status, self.objective.value
        self._solver_stats = program.problem.solver_stats
        return self._value

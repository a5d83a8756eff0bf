"""The CVXPY problem as a researcher gets it. Its attributes are public, so they never change."""

from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.common.options import Option
from cvxspm.convex.problem import Problem

from .scaled import ScaledProgram
from .unscaled import UnscaledProgram


class OpenStatement:
    """`problem` is the `cvxpy.Problem`. `x`, `r` and `e` are expressions for the unknowns, in the
    same units whether it is scaled or not; `e` is None without components.
    """

    def __init__(self, problem: Problem, scaled: bool) -> None:
        model, self._current = problem.model, problem
        self._program = ScaledProgram(model) if scaled else UnscaledProgram(model)
        self.problem = self._program.problem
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
        if isinstance(self._program, ScaledProgram):
            self._program.update(problem, unit=problem.lam * problem.model.scale)
        else:
            self._program.update(problem)

    def point(self) -> Array:
        """The answer of the last solve, as `check` and `rho` take it."""
        relaxed = self._current.model.positivity == "relaxed"
        values = [
            part.value for part in (self.r if relaxed else self.x, self.e) if part is not None
        ]
        if any(value is None for value in values):
            raise InputError("The CVXPY problem has no answer. Call problem.solve() first.")
        return np.concatenate(values)

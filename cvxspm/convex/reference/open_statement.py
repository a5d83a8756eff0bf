"""The CVXPY problem as a researcher gets it. Its attributes are public, so they never change."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.common.options import Option
from cvxspm.convex.check import Verdict
from cvxspm.convex.problem import Problem

from .backends import backend_named
from .scaled import ScaledProgram
from .unscaled import UnscaledProgram


class _WithOurOptions(cp.Problem):
    """A solver that is named with no options gets ours, set by set, until its answer `passes`.

    On precise data, a solver's defaults stop far from the optimum.
    """

    def __init__(self, stated: cp.Problem, passes: Callable[[], bool]) -> None:
        super().__init__(stated.objective, stated.constraints)
        self._passes = passes

    def solve(self, solver: Any = None, *more: Any, **options: Any) -> Any:
        if more or options or not isinstance(solver, str):
            return super().solve(solver, *more, **options)
        *first, last = backend_named(solver).attempts
        for attempt in first:
            with warnings.catch_warnings(), suppress(cp.SolverError):
                warnings.simplefilter("ignore")  # "may be inaccurate": our check says how much
                value = super().solve(solver, **attempt)
                if self.status in cp.settings.SOLUTION_PRESENT and self._passes():
                    return value
        return super().solve(solver, **last)


class OpenStatement:
    """`problem` is the `cvxpy.Problem`. `x`, `r` and `e` are expressions for the unknowns, in the
    same units whether it is scaled or not; `e` is None without components.
    """

    def __init__(
        self, problem: Problem, scaled: bool, judge: Callable[[Problem, Array], Verdict]
    ) -> None:
        model, self._current, self._judge = problem.model, problem, judge
        self._program = ScaledProgram(model) if scaled else UnscaledProgram(model)
        self.problem = self._program.problem
        if scaled:
            self.problem = _WithOurOptions(self.problem, self._passes)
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

    def _passes(self) -> bool:
        """If not, the next try measures the objective by this one. Some terms cannot be checked."""
        problem = self._current
        if problem.model.declared or (verdict := self._judge(problem, self.point())).optimal:
            return True
        assert isinstance(self._program, ScaledProgram)
        self._program.update(problem, unit=min(verdict.objective, float(problem.y @ problem.y)))
        return False

    def point(self) -> Array:
        """The answer of the last solve, as `check` and `rho` take it."""
        relaxed = self._current.model.positivity == "relaxed"
        values = [
            part.value for part in (self.r if relaxed else self.x, self.e) if part is not None
        ]
        if any(value is None for value in values):
            raise InputError("The CVXPY problem has no answer. Call problem.solve() first.")
        return np.concatenate(values)

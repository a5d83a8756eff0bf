"""Solves a problem through CVXPY: compile once, set the Parameters, and check the answer."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.options import Option
from cvxspm.convex.check import Solution, better
from cvxspm.convex.problem import Declared, Problem, Rows, Structure

from .backends import Backend, Iterate, backend_named, judge_conic
from .programs import EntropyProgram, ScaledProgram, UnscaledProgram


@dataclass(frozen=True, eq=False)
class _WarmStart:
    """The compiled program, and the iterate of a first-order method.

    Each solve sets all of the program's Parameters, so it carries nothing over but its compilation.
    """

    solver: str
    program: ScaledProgram | EntropyProgram | None
    iterate: Iterate | None

    def __reduce__(self) -> tuple[Any, ...]:
        # A solved CVXPY problem cannot be pickled, so another process compiles anew.
        return _WarmStart, (self.solver, None, self.iterate)


def solve_by_cvxpy(
    problem: Problem, start: Solution | None, name: str, time_limit: float
) -> Solution:
    structure, deadline = problem.structure, time.perf_counter() + time_limit
    warm = start.warm if start and start.problem.structure is structure else None
    if not isinstance(warm, _WarmStart) or warm.solver != name:
        warm = _WarmStart(name, None, None)
    program = warm.program or (ScaledProgram if structure.is_lasso else EntropyProgram)(structure)
    best, steps = None, 0
    answers = answers_in_own_units(program, problem, backend_named(name), deadline, warm.iterate)
    try:
        for found, iterate in answers:
            best, steps = better(best, found), found.iterations
            if found.optimal:
                return replace(found, warm=_WarmStart(name, program, iterate))
    except SolverError as error:
        if best is None:
            raise SolverError(f"{name}: {error}") from error
    assert best is not None
    return replace(best, iterations=steps, warm=_WarmStart(name, program, None))


def answers_in_own_units(
    program: ScaledProgram | EntropyProgram,
    problem: Problem,
    backend: Backend,
    deadline: float,
    start: Iterate | None,
) -> Iterator[tuple[Solution, Iterate | None]]:
    """The back end's answers, checked, with the objective measured in units of its own value.

    That value is first taken to be lambda |x|_1. It is far more where positivity or a term fights
    the data, and a second pass then takes it from the first.
    """
    of_nothing, steps = float(problem.y @ problem.y) / 2, 0
    unit = problem.lam * problem.structure.scale
    for is_last in (False, True):
        program.update(problem, unit)
        unit, before = of_nothing, steps
        try:
            left = max(deadline - time.perf_counter(), 1e-3)
            for answer in backend.answers(program.problem, left, None if is_last else start):
                with np.errstate(all="ignore"):  # what overflows fails the check
                    found = program.solution(problem, partial(judge_conic, *answer[:2]))
                steps, unit = before + answer.steps, np.fmin(abs(found.objective), of_nothing)
                yield replace(found, claim=program.problem.status, iterations=steps), answer.iterate
        except SolverError:
            if is_last or time.perf_counter() > deadline:
                raise
        if time.perf_counter() > deadline:
            return


def conflicting_terms(structure: Structure) -> list[str]:
    """The names of a least set of terms that nothing satisfies; empty if there is no conflict."""
    terms: list[Rows | Declared] = [
        *(rows for rows in structure.rows if rows.is_constraint),
        *(term for term in structure.declared if term.constrains),
    ]
    if not terms or _is_feasible(structure, terms):
        return []
    for term in list(terms):
        others = [other for other in terms if other is not term]
        if others and not _is_feasible(structure, others):
            terms = others
    return list(dict.fromkeys(term.name for term in terms))


def _is_feasible(structure: Structure, terms: list[Rows | Declared]) -> bool:
    part = replace(
        structure,
        s=np.zeros(len(structure.s)),
        rows=tuple(rows for rows in structure.rows if rows in terms),
        declared=tuple(term for term in structure.declared if term in terms),
    )
    program = ScaledProgram(part)
    program.update(Problem(part, part.s, 1 / structure.scale, np.zeros(len(structure.beyond))), 1.0)
    try:
        next(Backend(cp.CLARABEL).answers(cp.Problem(cp.Minimize(0), program.problem.constraints)))
    except SolverError as error:
        return "infeasible" not in str(error)
    return True


# -------------------------------------------------------------------------------------------------
# The paper's problem in CVXPY, as a researcher gets it.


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

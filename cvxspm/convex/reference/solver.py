"""Solves a problem through CVXPY: compile once, set the Parameters, and check the answer."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from cvxspm.common.errors import SolverError
from cvxspm.convex.check import Solution, better
from cvxspm.convex.problem import Declared, Problem, Structure
from cvxspm.convex.rows import Rows

from .backends import Backend, Iterate, backend_named
from .conic_check import judge_conic
from .programs import EntropyProgram, ScaledProgram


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

"""Which constraints contradict each other. Asked only after a solve has failed."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from cvxspm.common.errors import SolverError
from cvxspm.convex.problem import Declared, Model, Problem
from cvxspm.convex.rows import Rows

from .backends import backend_named
from .scaled import ScaledProgram


def conflicting_terms(model: Model) -> list[str]:
    """The names of a least set of terms that nothing satisfies; empty if there is no conflict."""
    terms: list[Rows | Declared] = [
        *(rows for rows in model.rows if rows.is_constraint),
        *(term for term in model.declared if term.constrains),
    ]
    if not terms or _feasible(model, terms):
        return []
    for term in list(terms):
        others = [other for other in terms if other is not term]
        if others and not _feasible(model, others):
            terms = others
    return list(dict.fromkeys(term.name for term in terms))


def _feasible(model: Model, terms: list[Rows | Declared]) -> bool:
    part = replace(
        model,
        s=np.zeros(len(model.s)),
        rows=tuple(rows for rows in model.rows if rows in terms),
        declared=tuple(term for term in model.declared if term in terms),
    )
    program = ScaledProgram(part)
    program.update(Problem(part, part.s, 1 / model.scale, np.zeros(len(model.beyond))), 1.0)
    try:
        backend_named("clarabel").run(
            cp.Problem(cp.Minimize(0), program.problem.constraints), {}, False
        )
    except SolverError as error:
        return "infeasible" not in str(error)
    return True

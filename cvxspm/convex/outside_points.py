"""The check of a point that comes from outside, without multipliers.

Any multipliers give a lower bound on the optimum, whoever found them, and the check recomputes that
bound. So such a point is judged with the multipliers of our own solver.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError

from .check import Solution, judge
from .problem import Problem


def require_checkable(problem: Problem) -> None:
    for term in problem.structure.declared:
        raise InputError(
            f"The term {term.name!r} is stated in CVXPY only, so a point from elsewhere cannot be "
            "checked. Use --solver clarabel."
        )


def split_unknowns(problem: Problem, point: Any) -> tuple[Array, Array]:
    """A user's point as x (or r, in the relaxed problem) and e."""
    structure, count = problem.structure, problem.structure.n_extra
    is_relaxed = structure.positivity == "relaxed"
    name, size = ("r", len(structure.v)) if is_relaxed else ("x", len(structure.s))
    try:
        values = np.array(point, dtype=float)
        found = f"has the shape {values.shape}"
    except (TypeError, ValueError):
        values, found = np.zeros(0), "is no array of numbers"
    if values.shape != (size + count,):
        more = f", and then the {count} of e" if count else ""
        raise InputError(
            f"the point {'is None' if point is None else found}. With positivity "
            f"{structure.positivity!r}, give the {size} values of {name}{more}; --positivity "
            "chooses the model."
        )
    return values[:size], values[size:]


def judge_unknowns(problem: Problem, point: Any, ours: Solution) -> Solution:
    """Judge a user's point, with the multipliers of the solution `ours`."""
    unknown, e = split_unknowns(problem, point)
    with np.errstate(all="ignore"):  # a point that has overflowed simply fails
        return judge(problem, replace(ours.point, unknown=unknown, e=e))

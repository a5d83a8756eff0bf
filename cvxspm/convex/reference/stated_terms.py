"""The user's terms in CVXPY, to be added to a statement. See `rows.py` for the four kinds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.convex.problem import Model
from cvxspm.convex.rows import Rows


@dataclass
class StatedTerms:
    """`of_rows` has the constraint whose dual value gives a block's multipliers, if it has one.

    The `penalties` of the rows come first, and then those of the declared terms.
    """

    penalties: list[Any] = field(default_factory=list)
    constraints: list[Any] = field(default_factory=list)
    of_rows: dict[Rows, Any] = field(default_factory=dict)


def state_terms(
    model: Model, r: Any, x: Any, e: Any, lengths: Mapping[Rows, Array] | None = None
) -> StatedTerms:
    """`e` is None without components. Each row is divided by its entry of `lengths`, if given."""
    stated, e = StatedTerms(), np.zeros(0) if e is None else e
    for rows in model.rows:
        t, length = rows.residual(r, e), (lengths or {}).get(rows, np.ones(len(rows.offset)))
        if rows.kind == "square":
            stated.penalties.append(cp.sum_squares(t) / 2)
        elif rows.kind == "absolute":
            copy = cp.Variable(len(length))  # a constraint has multipliers, and a norm has none
            stated.penalties.append(length @ cp.abs(copy))
            stated.of_rows[rows] = t / length - copy == 0
        else:
            stated.of_rows[rows] = t / length == 0 if rows.kind == "zero" else t / length >= 0
    stated.constraints += stated.of_rows.values()
    for term in model.declared:
        penalties, constraints = term.build(r, x, e)
        stated.penalties += penalties
        stated.constraints += map(in_units_of_its_limit, constraints)
    return stated


def in_units_of_its_limit(constraint: Any) -> Any:
    """An inequality with a large constant side, divided by that, so that its slack is moderate."""
    if not isinstance(constraint, cp.constraints.Inequality):
        return constraint
    limits = [side.value for side in constraint.args if side.is_constant()]
    if not limits or np.abs(limits[0]).max() <= 1:
        return constraint
    return constraint.expr / np.maximum(np.abs(limits[0]), 1.0) <= 0

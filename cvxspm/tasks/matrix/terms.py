"""What the constraints on an entry of a matrix cost in chi^2."""

from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.errors import InputError
from cvxspm.model.matrix import MatrixModel
from cvxspm.tasks.term_effects import objection
from cvxspm.terms.catalogue import pieces_of


def term_costs(model: MatrixModel) -> list[dict[str, Any]]:
    """By how much each raises the least chi^2. It is an error if together they allow no fit."""
    space = model.on_grid(model.generous_radius)[1]
    if not (terms := [term for term in model.trace.terms if pieces_of([term], space)[0]]):
        return []
    if (floor := model.floor_under(terms)) > model.noise.law.limit(tuning.HOPELESS):
        found = f"the best has chi^2 = {floor:.4g}" if np.isfinite(floor) else "none meets them"
        raise InputError(
            f"{model.trace.data.name}: no positive semidefinite spectrum fits under the terms "
            f"{', '.join(term._name for term in terms)}: {found}. Loosen them. They speak of the "
            "entry --element."
        )
    without = [model.floor_under([other for other in terms if other is not term]) for term in terms]
    return [
        {"name": term._name, "chi2_cost": max(floor - lower, 0.0)}
        for term, lower in zip(terms, without, strict=True)
    ]


def cost_warnings(costs: list[dict[str, Any]]) -> list[str]:
    return [objection(**cost) for cost in costs if cost["chi2_cost"] > tuning.TERM_REFUSED]

"""A last look at every constraint: on the spectrum as it is reported, in the user's own units."""

from dataclasses import dataclass

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array

from .expansion import Expansion


@dataclass(frozen=True)
class Miss:
    """The worst row of a constraint: by how much it is missed, and relative to its own terms."""

    name: str
    amount: float
    relative: float

    @property
    def holds(self) -> bool:
        # The margin is for the rounding on the way from a checked solution to rho and back.
        return self.relative <= 2 * tuning.VIOLATION_TOLERANCE


def check_constraints(expansion: Expansion, reduced: list[Array], e: Array) -> list[Miss]:
    """One entry for each constraint, given each reduced spectrum and the components' weights."""
    space, structure = expansion.space, expansion.structure
    free = [(f - one.shapes @ e)[one.support] for f, one in zip(reduced, space.each(), strict=True)]
    r = np.concatenate(free) / space.weights
    found = [
        (rows.name, *rows.misses(r, e, structure.ordinary))
        for rows in structure.rows
        if rows.is_constraint
    ]
    for term in (term for term in structure.declared if term.constrains):
        from cvxspm.convex.reference.evaluator import Evaluator

        found.append((term.name, *Evaluator(term, structure).misses(r, e)))
    misses = []
    for name, amounts, sizes in found:
        worst = np.argmax(amounts / sizes)
        misses.append(Miss(name, float(amounts[worst]), float(amounts[worst] / sizes[worst])))
    return misses

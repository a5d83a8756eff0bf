"""Terms that exist only in CVXPY, evaluated as the user wrote them, at a given spectrum."""

from typing import Any

import cvxpy as cp
import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.convex.problem import Declared, Structure

_STRETCHES = 32


class Evaluator:
    """One term, built once. Whatever has variables of the user's own cannot be evaluated here."""

    def __init__(self, term: Declared, structure: Structure) -> None:
        self._structure, self._r = structure, cp.Variable(len(structure.v))
        self._e = cp.Variable(structure.n_extra) if structure.n_extra else None
        ours = {variable.id for variable in (self._r, self._e) if variable is not None}
        stated = term.build(self._r, None, self._e)
        self._penalties, self._constraints = (
            [item for item in items if {variable.id for variable in item.variables()} <= ours]
            for items in stated
        )
        self.sees_all_constraints = len(self._constraints) == len(stated[1])

    def _place(self, r: Array, e: Array) -> None:
        self._r.value = r
        if self._e is not None:
            self._e.value = e

    def misses(self, r: Array, e: Array) -> tuple[Array, Array]:
        """By how much each constraint is missed, and the size of its own terms."""
        self._place(r, e)
        misses = [np.ravel(constraint.violation()) for constraint in self._constraints]
        # Both sides may vanish, so their size is also taken with some spectrum added.
        sizes = [_size_of(constraint) for constraint in self._constraints]
        jitter = np.random.default_rng(0).uniform(size=len(r))
        self._place(r + jitter * (np.abs(r) + tuning.FAINT * self._structure.ordinary), e)
        sizes = [np.fmax(old, _size_of(c)) for old, c in zip(sizes, self._constraints, strict=True)]
        return np.concatenate([[0.0], *misses]), np.concatenate([[1.0], *sizes]).clip(1e-300)

    def units(self) -> Array:
        """As `Structure.grid_units`: small on each stretch where the term resists a level r."""
        ordinary, free, e = (
            self._structure.ordinary,
            self._structure.free,
            np.zeros(self._structure.n_extra),
        )
        units, usual = np.ones(len(ordinary)), self._costs(ordinary, e)
        for stretch in np.array_split(np.arange(len(ordinary)), _STRETCHES):
            r = ordinary.copy()
            r[stretch] = free[stretch]
            if np.any(self._costs(r, e) > 2 * np.abs(usual)):
                units[stretch] = ordinary[stretch] / free[stretch]
        return units

    def _costs(self, r: Array, e: Array) -> Array:
        self._place(r, e)
        with np.errstate(all="ignore"):
            costs = [item.value for item in self._penalties]
            costs += [np.sum(item.violation()) for item in self._constraints]
        return np.array([np.sum(cost) for cost in costs])


def _size_of(constraint: Any) -> Array:
    sides = [np.abs(side.value) for side in constraint.args]
    if isinstance(constraint, cp.constraints.Inequality | cp.constraints.Equality):
        return np.ravel(sides[0] + sides[1])
    return np.full(np.size(constraint.violation()), max(side.max() for side in sides))

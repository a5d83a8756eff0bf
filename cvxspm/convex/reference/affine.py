"""Recognises the linear parts of a user's CVXPY expressions, and turns them into matrices."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array

# -------------------------------------------------------------------------------------------------
# A CVXPY expression that is affine in r and e, as matrices.

_WIDEST_BAND = 16


@dataclass(frozen=True, eq=False)
class Affine:
    """grid @ r + extra @ e + constant, with a row for each entry of the expression."""

    grid: Any
    extra: Array
    constant: Array

    def at(self, r: Any, e: Any) -> Any:
        """For arrays and CVXPY expressions alike."""
        value = self.grid @ r + self.constant
        return value + self.extra @ e if self.extra.shape[1] else value

    @property
    def matrix(self) -> Any:
        """`grid` and `extra` side by side."""
        return sparse.hstack([self.grid, sparse.csr_array(self.extra)], "csr")

    @cached_property
    def is_banded(self) -> bool:
        starts, ends, points = self.grid.indptr[:-1], self.grid.indptr[1:], self.grid.indices
        reach = points[ends[ends > starts] - 1] - points[starts[ends > starts]]
        return bool(reach.max(initial=0) <= _WIDEST_BAND)


def affine_form(expression: Any, r: Any, e: Any) -> Affine | None:
    """None unless the expression is affine in these variables and no others. `e` may be None."""
    own = [variable for variable in (r, e) if variable is not None]
    others = {variable.id for variable in expression.variables()} - {v.id for v in own}
    if others or expression.parameters() or not expression.is_affine():
        return None
    t = cp.vec(expression, order="F")
    for variable in own:
        variable.value = np.zeros(variable.size)
    gradient = {variable.id: block for variable, block in t.grad.items()}
    blocks = []
    for variable in own:
        block = gradient.get(variable.id, sparse.csr_array((variable.size, t.size)))
        block = block if sparse.issparse(block) else np.reshape(block, (variable.size, t.size))
        blocks.append(sparse.csr_array(block.T))
    grid, extra = blocks[0], blocks[1].toarray() if e is not None else np.zeros((t.size, 0))
    grid.eliminate_zeros()
    grid.sort_indices()
    return Affine(grid, extra, np.asarray(t.value, dtype=float).reshape(t.size))


# -------------------------------------------------------------------------------------------------
# A limit on a maximum or on an absolute value is several linear limits.


def unfolded(item: Any) -> list[Any]:
    """Constraints that together say what `item` says. Anything else stays as it is."""
    if not isinstance(item, cp.constraints.Inequality):
        return [item]
    low, high = item.args
    if parts := _greatest_of(low):
        return [each for part in parts for each in unfolded(part <= high)]
    if parts := _least_of(high):
        return [each for part in parts for each in unfolded(low <= part)]
    return [item]


def _greatest_of(side: Any) -> list[Any]:
    if isinstance(side, cp.abs) or (isinstance(side, cp.norm_inf) and side.shape == ()):
        return [side.args[0], -side.args[0]] if side.args[0].is_affine() else []
    is_maximum = isinstance(side, cp.maximum) or (isinstance(side, cp.max) and side.shape == ())
    return list(side.args) if is_maximum else []


def _least_of(side: Any) -> list[Any]:
    is_minimum = isinstance(side, cp.minimum) or (isinstance(side, cp.min) and side.shape == ())
    return list(side.args) if is_minimum else []

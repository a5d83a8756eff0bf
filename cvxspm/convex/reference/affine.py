"""A CVXPY expression that is affine in r and e, as matrices."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array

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

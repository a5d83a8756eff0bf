"""The same model on some of its grid points, the *nodes*, between which r is a straight line.

    r = lift @ c,      with c scaled so that |c|^2 is about |r|^2.

The data see that r exactly. The result has the form of any other model, so every solver takes it,
and the same check judges it.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array, Indices
from cvxspm.common.columns import Columns
from cvxspm.convex.check import Solution
from cvxspm.convex.problem import Declared, Model, Problem
from cvxspm.model.ir_basis import Basis

from .groups import grouped


@dataclass(frozen=True, eq=False)
class CoarseModel:
    full: Model
    model: Model
    lift: Any
    turn: Array  # from the data in the modes of `full` to those in the modes of `model`

    @classmethod
    def of(cls, full: Model, nodes: Indices) -> "CoarseModel":
        size = len(full.v)
        lines = _straight_lines(nodes, size)
        root = np.sqrt(lines.sum(axis=0))
        lift = lines @ sparse.diags_array(1 / root)
        # The modes are no longer quite orthogonal, so they are found anew.
        basis = Basis.decompose(Columns.of(full.v.T @ lift), full.s, 0.0)
        model = replace(
            full,
            s=basis.s,
            v=basis.v,
            extra=basis.u.T @ full.extra.reshape(len(full.s), -1),
            rows=tuple(grouped(rows, nodes, lift) for rows in full.rows),
            declared=tuple(_shortened(term, full, nodes, lift) for term in full.declared),
            seams=np.searchsorted(nodes, full.seams),
            decline=np.broadcast_to(full.decline, size)[nodes],
            level=np.broadcast_to(full.level, size)[nodes] * root * np.sqrt(len(nodes) / size),
        )
        return cls(full, model, lift, basis.u)

    def problem(self, problem: Problem) -> Problem:
        return replace(problem, model=self.model, y=problem.y @ self.turn)

    def lifted(self, solution: Solution) -> Solution:
        """With r and x on the full grid. The point and the verdict stay the coarse problem's."""
        r = self.lift @ solution.r
        return replace(solution, r=r, x=r @ self.full.v)


def _straight_lines(nodes: Indices, size: int) -> Any:
    """The matrix from values at the nodes to values at all points."""
    points = np.arange(size)
    left = np.searchsorted(nodes, points, side="right").clip(max=len(nodes) - 1) - 1
    share = (points - nodes[left]) / (nodes[left + 1] - nodes[left])
    entries = np.r_[1 - share, share], (np.r_[points, points], np.r_[left, left + 1])
    matrix = sparse.csr_array(entries, shape=(size, len(nodes)))
    matrix.eliminate_zeros()
    return matrix


def _shortened(term: Declared, full: Model, nodes: Indices, lift: Any) -> Declared:
    from .expressions import StatedTerm  # importing CVXPY takes longer than a whole fit

    return StatedTerm(term, full).on(nodes, lift)

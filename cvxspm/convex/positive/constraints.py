"""The user's terms, as they act on the amplitudes of some columns.

Terms speak of r on the grid, and of the weights e of the components. Each column stands for some of
those: an atom for its curve, and a frequency between two grid points for a share of each.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array, Indices, Mask
from cvxspm.convex.problem import Declared
from cvxspm.convex.rows import Rows

NO_ROWS = np.zeros(0, dtype=np.intp)


class Limits(NamedTuple):
    """Some rows as a solver gets them:  matrix u >= offset,  or == where `is_equality`.

    With `weights` a row may give way, at the cost  (weight * miss)^2 / 2.
    """

    matrix: Any
    offset: Array
    is_equality: Mask
    weights: Array | None = None

    @classmethod
    def none(cls, columns: int) -> "Limits":
        return cls(np.zeros((0, columns)), np.zeros(0), np.zeros(0, dtype=bool), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Constraints:
    """Column j has  (r, e) = `basis` @ `shapes`[`kept`[j]].  The rows are numbered through.

    `on_basis` has the constraints. `measured_on_basis` and `values` are measurements of unit error,
    such as a sum rule with an error. `ordinary` is r for a spectrum of ordinary size.
    """

    blocks: tuple[Rows, ...]
    declared: tuple[Declared, ...]
    basis: Any
    shapes: Any
    kept: Indices
    ordinary: Array
    on_basis: Any
    offset: Array
    is_equality: Mask
    measured_on_basis: Array
    values: Array

    @classmethod
    def of(
        cls, terms: Sequence[Rows], basis: Any, ordinary: Array, declared: Sequence[Declared] = ()
    ) -> "Constraints | None":
        """With no columns yet. None if there are only penalties."""
        blocks = tuple(rows for rows in terms if rows.is_constraint)
        measured = tuple(rows for rows in terms if rows.measured)
        declared = tuple(term for term in declared if term.constrains)
        if not (blocks or measured or declared):
            return None

        def stacked(some: Sequence[Rows]) -> Any:
            nothing = sparse.csr_array((0, basis.shape[0]))
            return sparse.vstack([nothing, *(rows.matrix for rows in some)], "csr") @ basis

        counts = [len(rows.offset) for rows in blocks]
        return cls(
            blocks,
            declared,
            basis,
            shapes=None,
            kept=NO_ROWS,
            ordinary=ordinary,
            on_basis=stacked(blocks),
            offset=np.concatenate([[], *(rows.offset for rows in blocks)]),
            is_equality=np.repeat([rows.kind == "zero" for rows in blocks], counts).astype(bool),
            measured_on_basis=stacked(measured).toarray(),
            values=np.concatenate([[], *(rows.offset for rows in measured)]),
        )

    def on(self, shapes: Any) -> "Constraints":
        """With a row of `shapes` for each column."""
        return replace(self, shapes=shapes, kept=np.arange(shapes.shape[0]))

    def take(self, which: Array) -> "Constraints":
        return replace(self, kept=self.kept[which])

    @property
    def limits_anything(self) -> bool:
        """If not, there are only measurements."""
        return bool(self.blocks or self.declared)

    def _on_columns(self, on_basis: Any) -> Any:
        return (sparse.csr_array(on_basis) @ self.shapes.T)[:, self.kept]

    def measured(self) -> Array:
        if not len(self.measured_on_basis):
            return np.zeros((0, len(self.kept)))
        return np.asarray((self.shapes @ self.measured_on_basis.T)[self.kept].T)

    def limits(self, rows: Indices) -> Limits:
        matrix = self._on_columns(self.on_basis[rows])
        return Limits(matrix, self.offset[rows], self.is_equality[rows])

    def dual_term(
        self, g: Array, rows: Indices, nu: Array, cut: tuple[Array, float] | None
    ) -> Array:
        """G^T nu, and the measurements' part of A^T g."""
        dual_term = g @ self.measured_on_basis + self._valid(rows, nu) @ self.on_basis[rows]
        dual_term = self._on_columns(
            (dual_term if cut is None else dual_term + cut[0] @ self.basis)[None]
        )
        return np.ravel(dual_term.toarray() if sparse.issparse(dual_term) else dual_term)

    def offset_of(self, rows: Indices, nu: Array, cut: tuple[Array, float] | None) -> float:
        """nu . h."""
        return float(self._valid(rows, nu) @ self.offset[rows]) + (cut[1] if cut else 0.0)

    def _valid(self, rows: Indices, nu: Array) -> Array:
        return np.where(self.is_equality[rows], nu, np.maximum(nu, 0.0))

    def excess_and_sizes(self, amplitudes: Array) -> Array:
        """By how much each row is missed, and the size of its own terms."""
        used = np.flatnonzero(amplitudes)
        unknowns = self.basis @ (amplitudes[used] @ self.shapes[self.kept[used]])
        r, e = np.split(unknowns, [len(self.ordinary)])
        each = (rows.misses(r, e, self.ordinary) for rows in self.blocks)
        return np.hstack([np.zeros((2, 0)), *each])

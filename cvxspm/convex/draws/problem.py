"""The problem of one draw, and its check.

    minimise  |b - A a|^2 / 2 + c . a      subject to   a >= 0   and any constraints   G a >= h

a are the amplitudes of the *atoms*, A their whitened correlators, and c > 0 their costs. For any
vector g and multipliers nu >= 0, the objective exceeds the optimum by at most

    |b - A a - g|^2 / 2  +  (c - A^T g - G^T nu) . a  +  nu . (G a - h),

provided that the bracket c - A^T g - G^T nu is nowhere negative. Where it is, that is charged.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array, Indices, Mask
from cvxspm.convex.check import Verdict
from cvxspm.convex.rows import Rows


class Limits(NamedTuple):
    """Some rows of the constraints:  matrix a >= offset,  or == where `is_equality`."""

    matrix: Array
    offset: Array
    is_equality: Mask

    @classmethod
    def none(cls, columns: int) -> "Limits":
        return cls(np.zeros((0, columns)), np.zeros(0), np.zeros(0, dtype=bool))


@dataclass(frozen=True, eq=False)
class Constraints:
    """Blocks of `Rows`, which speak of r and e. An atom has  (r, e) = basis @ its row of `atoms`.

    The rows of all blocks are numbered through. `ordinary` is r for a spectrum of ordinary size.
    """

    blocks: tuple[Rows, ...]
    basis: Any
    atoms: Any
    ordinary: Array
    on_basis: Any
    offset: Array
    is_equality: Mask

    @classmethod
    def of(cls, blocks: tuple[Rows, ...], basis: Any, atoms: Any, ordinary: Array) -> "Constraints":
        on_basis = sparse.vstack([rows.matrix for rows in blocks], "csr") @ basis
        offset = np.concatenate([rows.offset for rows in blocks])
        is_equality = np.concatenate([np.full(len(b.offset), b.kind == "zero") for b in blocks])
        atoms = atoms if sparse.issparse(atoms) else np.asfortranarray(atoms)
        return cls(blocks, basis, atoms, ordinary, on_basis, offset, is_equality)

    def limits(self, rows: Indices, kept: Indices) -> Limits:
        matrix = (self.on_basis[rows] @ self.atoms.T)[:, kept]
        matrix = matrix.toarray() if sparse.issparse(matrix) else matrix
        return Limits(matrix, self.offset[rows], self.is_equality[rows])

    def excess_and_sizes(self, amplitudes: Array, kept: Indices) -> Array:
        """By how much each row is missed, and the size of its own terms."""
        used = np.flatnonzero(amplitudes)
        unknowns = self.basis @ (amplitudes[used] @ self.atoms[kept[used]])
        r, e = np.split(unknowns, [len(self.ordinary)])
        return np.hstack([rows.misses(r, e, self.ordinary) for rows in self.blocks])


@dataclass(frozen=True, eq=False)
class Draw:
    """A, b and c. `kept` says which atoms of the `constraints` the columns are."""

    columns: Array
    target: Array
    cost: Array
    kept: Indices
    constraints: Constraints | None = None

    def limits(self, rows: Indices) -> Limits:
        if self.constraints is None or not rows.size:
            return Limits.none(len(self.cost))
        return self.constraints.limits(rows, self.kept)

    def misses(self, amplitudes: Array) -> Array:
        """Of each row, relative to its own terms."""
        if self.constraints is None:
            return np.zeros(0)
        return np.asarray(np.divide(*self.constraints.excess_and_sizes(amplitudes, self.kept)))


class DrawPoint(NamedTuple):
    """a, g, and the multipliers `nu` of the constraints' `rows`; the other rows have none."""

    amplitudes: Array
    g: Array
    rows: Indices
    nu: Array


def judge_draw(draw: Draw, point: DrawPoint) -> Verdict:
    """Recompute the objective, the feasibility and a duality gap of `point`."""
    a, g, limits = point.amplitudes, point.g, draw.limits(point.rows)
    nu = np.where(limits.is_equality, point.nu, np.maximum(point.nu, 0.0))
    misfit = draw.target - draw.columns @ a
    objective = float(misfit @ misfit / 2 + draw.cost @ a)
    slack = draw.cost - g @ draw.columns - nu @ limits.matrix
    gap = (misfit - g) @ (misfit - g) / 2 + np.abs(slack) @ np.abs(a)
    gap += np.abs(nu) @ np.abs(limits.matrix @ a - limits.offset)
    # No better point spends more than the whole objective on its atoms.
    gap += max((-slack / draw.cost).max(), 0.0) * objective
    violation = max(draw.misses(a).max(initial=0.0), -a.min() / max(a.max(), 1e-300))
    return Verdict(objective, float(gap / max(objective, 1e-300)), float(violation))

"""The atoms as the data see them.

Each is scaled so that, at the time at which it counts most, it makes up all of G. An amplitude is
thus a *share* of the correlator, between 0 and 1, in any units and for any kernel.

Two kinds of columns follow the atoms, and are scaled likewise. One is the user's components. The
other is *spares*: slices of a spectrum that meets the constraints. They are dear, and serve where
no atoms can follow a constraint, such as an envelope with a sharp end.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.columns import Columns
from cvxspm.model.expansion import Expansion
from cvxspm.model.whitened_data import WhitenedData

from .atoms import Atoms
from .axis import Axis

# So many of the times are enough to find the largest share.
_MOST_TIMES = 200


@dataclass(frozen=True, eq=False)
class Dictionary:
    """Amplitudes a give the *coefficients*  a @ `rows`,  and those (r, e) = `basis` @ coefficients.

    `heights` are those of the atoms at the amplitude 1. `columns` are the whitened correlators, in
    the directions `frame` of the whitened data. `fixed_costs` are those of the other columns.
    """

    axis: Axis
    atoms: Atoms
    heights: Array
    rows: Array
    basis: Any
    frame: Array
    columns: Array
    fixed_costs: Array

    @classmethod
    def of(
        cls, expansion: Expansion, axis: Axis, atoms: Atoms, feasible: Array | None = None
    ) -> "Dictionary":
        """`feasible` is the r that the spares are cut from."""
        whitened, space = expansion.whitened, expansion.space
        # Of an atom that lies where the terms allow nothing, only a spike would be left.
        is_free = np.isin(np.arange(len(axis.kernel.omega)), space.support)
        allowed = np.interp(axis.omega(axis.points), axis.kernel.omega, is_free) > 0.5
        atoms = atoms.take(atoms.controls @ allowed > 0.02 * atoms.controls.sum(axis=1))

        splines = sparse.diags_array(1 / space.weights) @ axis.lift[space.support]
        spares = _slices(axis.u(axis.kernel.omega[space.support]), feasible)
        to_r, n_extra = sparse.hstack([splines, spares], "csr"), expansion.model.n_extra
        rows = linalg.block_diag(atoms.controls, np.eye(spares.shape[1] + n_extra))
        matrix = whitened.kernel.matrix.take(space.support).times(space.weights)
        correlators = Columns(matrix.left, matrix.right @ to_r).beside(list(space.responses.T))
        correlators = Columns(correlators.left, correlators.right @ rows.T)

        units = 1 / _largest_shares(correlators, whitened)
        frame, columns = _in_modes(correlators.times(units), whitened)
        heights, of_spares, _ = np.split(units, [len(atoms.kind), len(units) - n_extra])
        per_share, per_slice = tuning.COST_OF_SPARES
        fixed = np.r_[per_share + per_slice * of_spares, [tuning.COST_OF_COMPONENTS] * n_extra]
        basis = sparse.block_diag([to_r, sparse.eye_array(n_extra)], "csr")
        return cls(axis, atoms, heights, rows * units[:, None], basis, frame, columns, fixed)


def _slices(u: Array, r: Array | None) -> Any:
    """r times overlapping triangles that add up to 1, as columns. Empty ones are left out."""
    if r is None:
        return sparse.csr_array((len(u), 0))
    place = (tuning.SPARES - 1) * (u - u[0]) / (u[-1] - u[0])
    slices = (
        np.maximum(1 - np.abs(place[:, None] - np.arange(tuning.SPARES)), 0) * r.clip(0)[:, None]
    )
    return sparse.csr_array(slices[:, slices.any(axis=0)])


def _largest_shares(correlators: Columns, whitened: WhitenedData) -> Array:
    size = whitened.magnitude
    some = np.unique(np.linspace(0, len(size) - 1, _MOST_TIMES).astype(np.intp))
    shares = (correlators.left / size[:, None])[some] @ correlators.right
    return np.asarray(np.abs(shares).max(axis=0).clip(1e-100))


def _in_modes(correlators: Columns, whitened: WhitenedData) -> tuple[Array, Array]:
    """The few directions in the whitened data that the columns move, and the columns in those."""
    framed = correlators.mapped(whitened.whitening).orthonormal()
    triangle = np.asarray(np.linalg.qr(framed.right.T, mode="r"))
    turn, s, _ = np.linalg.svd(triangle.T, full_matrices=False)
    turn = turn[:, s >= min(tuning.LEAST_EFFECT * whitened.noise, s[0])]
    return framed.left @ turn, np.asfortranarray(turn.T @ framed.right)

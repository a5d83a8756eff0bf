"""How much spectrum the data leave room for. Every proof of a bound needs that.

Take a combination h of the data to which no spectrum adds anything negative. Then

    h . K f  <=  |h . G| + radius * (the most that its error can be).
"""

from typing import Any

import numpy as np
from scipy import sparse

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.data.diagnostics import mirror_pairs

from .whitened_data import WhitenedData


def capacity_of(whitened: WhitenedData, radius: float) -> Array:
    """A positive c with c . f <= 1, for every f >= 0 whose whitened misfit is within `radius`."""
    limiting, columns = _limiting(whitened), whitened.columns
    most = np.abs(limiting @ whitened.data.mean) + radius * (abs(limiting) @ whitened.sigma)
    capacity: Array = (1 / most) @ limiting @ columns.left @ columns.right / max(len(most), 1)
    if not np.all(capacity > 0):
        raise InputError(
            f"{whitened.data.name}: in this window the spectra can cancel each other, so nothing "
            "is bounded. Widen the window, or drop any component."
        )
    return capacity


def _limiting(whitened: WhitenedData) -> Any:
    """The combinations h, one a row."""
    data, kind = whitened.data, whitened.spectra.kernels[0].kind
    each = sparse.eye_array(len(data.tau), format="csr")
    if kind.runs_both_ways and kind.partner and kind.partner.sign < 0:
        early, late = mirror_pairs(data)
        return (each[early] - each[late])[early < late]
    adds = [kernel.kind.adds_at(data.tau) for kernel in whitened.spectra.kernels]
    return each[np.flatnonzero(np.all(adds, axis=0))]

"""What it costs, in chi^2, to forbid a shape of rho / omega^2 over a stretch of frequencies.

Each restricted family is a non-negative sum of steps or ramps, with any spectrum outside the
stretch. Its floor less the free floor says how much the data need what was forbidden.
"""

import numpy as np

from cvxspm.common.arrays import Array, Mask
from cvxspm.common.columns import Columns
from cvxspm.convex.positive.floor import find_floor
from cvxspm.model.whitened_data import WhitenedData


def cost_of_no_fall(whitened: WhitenedData, start: float, stop: float) -> float:
    """rho / omega^2 may only rise."""
    inside, columns = _stretch(whitened, start, stop)
    return _cost(whitened, inside, np.cumsum(columns[:, ::-1], axis=1))


def cost_of_no_shoulder(whitened: WhitenedData, stop: float) -> float:
    """Up to `stop`, rho / omega^2 may only curve upward, as the tail of a peak does."""
    inside, columns = _stretch(whitened, 0.0, stop)
    gaps = np.diff(whitened.kernel.omega[inside])
    ramps = (
        np.cumsum(np.cumsum(columns[:, ::way], axis=1)[:, :-1] * gaps[::way], axis=1)
        for way in (1, -1)
    )
    return _cost(whitened, inside, np.column_stack([*ramps, columns.sum(axis=1)]))


def _stretch(whitened: WhitenedData, start: float, stop: float) -> tuple[Mask, Array]:
    """The grid points, and the kernel's right factor for a unit of rho / omega^2 at each."""
    kernel = whitened.kernel
    inside = (kernel.omega > max(1 / whitened.last_time, start)) & (kernel.omega < stop)
    unit = kernel.omega[inside] ** 2 / kernel.to_rho[inside]
    return inside, kernel.matrix.right[:, inside] * unit


def _cost(whitened: WhitenedData, inside: Mask, shapes: Array) -> float:
    matrix = whitened.kernel.matrix
    columns = Columns(matrix.left, np.hstack([shapes, matrix.right[:, ~inside]]))
    others = [k.matrix for k in whitened.spectra.kernels if k is not whitened.kernel]
    columns = Columns.side_by_side([columns, *others])
    columns = columns.beside([component.response for component in whitened.components])
    floor = find_floor(columns.mapped(whitened.whitening), whitened.target)
    return max(floor.chi2 - whitened.floor.chi2, 0.0) / whitened.noise**2

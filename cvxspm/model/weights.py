"""Column weights w(omega). The unknown is  r = reduced spectrum / w.

The IR basis is that of K w, so w says how large the spectrum is expected to be at each frequency.
On an uneven grid, w is divided by the root of each cell, so that |r|^2 is an integral over omega.
"""

from dataclasses import dataclass

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array

from .whitened_data import WhitenedData


@dataclass(frozen=True, eq=False)
class Weights:
    name: str
    values: Array


def paper_weights(whitened: WhitenedData) -> Weights:
    """w = 1, which is the paper's K0; or w = omega without a transport peak, which is its K1."""
    kernel = whitened.kernel
    values = np.ones(len(kernel.omega)) if kernel.kind.transport_peak else kernel.omega.copy()
    return Weights("paper", values / np.sqrt(kernel.relative_cells))


def adapted_weights(whitened: WhitenedData) -> Weights:
    """w = omega + a narrow Gaussian at zero, and capped. Two-sided kernels get the cap alone.

    A flat weight lets the spectrum ring at low frequency, where rho / omega^2 magnifies it; the
    slope stops that. The Gaussian is room for a transport peak.
    """
    kernel = whitened.kernel
    if kernel.kind.two_sided:
        return capped_flat_weights(whitened)
    weights = kernel.omega - min(kernel.omega[0], 0.0)
    if kernel.kind.transport_peak:
        width = tuning.ZERO_MODE_WIDTH / whitened.data.tau[-1]
        weights = weights + tuning.ZERO_MODE_HEIGHT * width * np.exp(-((weights / width) ** 2))
    return _capped(weights, whitened)


def capped_flat_weights(whitened: WhitenedData) -> Weights:
    return _capped(np.ones(len(whitened.kernel.omega)), whitened)


def _capped(weights: Array, whitened: WhitenedData) -> Weights:
    """1 / (1 / w + 1 / cap), where the cap follows the most spectrum that G leaves room for."""
    size = whitened.magnitude
    over_data = whitened.kernel.matrix.mapped(lambda left: left * (size.min() / size)[:, None])
    cells = whitened.kernel.relative_cells
    allowed = cells / over_data.norms().clip(1e-150)
    cap = tuning.WEIGHT_CAP * allowed / allowed.max()
    return Weights("adapted", weights * cap / (weights + cap) / np.sqrt(cells))

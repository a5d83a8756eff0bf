"""Column weights w(omega). The unknown is  r = reduced spectrum / w.

The IR basis is that of K w, so w says how large the spectrum is expected to be at each frequency.
On an uneven grid, w is divided by the root of each cell, so that |r|^2 is an integral over omega.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array

from .whitened_data import WhitenedData


@dataclass(frozen=True, eq=False)
class Weights:
    """A value for each unknown."""

    name: str
    values: Array


def _for_all(name: str, whitened: WhitenedData, of_one: Callable[[WhitenedData], Array]) -> Weights:
    each = (of_one(one) / np.sqrt(one.kernel.relative_cells) for one in whitened.each())
    supports = whitened.spectra.supports
    return Weights(name, np.concatenate([w[free] for w, free in zip(each, supports, strict=True)]))


def paper_weights(whitened: WhitenedData) -> Weights:
    """w = 1, which is the paper's K0; or w = omega without a transport peak, which is its K1."""
    kernel = whitened.kernel
    values = np.ones(len(kernel.omega)) if kernel.kind.transport_peak else kernel.omega
    return _for_all("paper", whitened, lambda _: values)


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
        width = tuning.ZERO_MODE_WIDTH / whitened.resolution.last_time
        weights = weights + tuning.ZERO_MODE_HEIGHT * width * np.exp(-((weights / width) ** 2))
    return _for_all("adapted", whitened, partial(_capped, weights))


def capped_flat_weights(whitened: WhitenedData) -> Weights:
    return _for_all("adapted", whitened, partial(_capped, np.ones(len(whitened.kernel.omega))))


def _capped(weights: Array, whitened: WhitenedData) -> Array:
    """1 / (1 / w + 1 / cap), where the cap follows the most spectrum that G leaves room for."""
    size = whitened.magnitude
    over_data = whitened.kernel.matrix.mapped(lambda left: left * (size.min() / size)[:, None])
    allowed = whitened.kernel.relative_cells / over_data.norms().clip(1e-150)
    cap = tuning.WEIGHT_CAP * allowed / allowed.max()
    return np.asarray(weights * cap / (weights + cap))

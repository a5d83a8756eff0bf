"""Column weights. The unknown is the reduced spectrum over w(omega), so w is a prior size."""

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.physics.kernels.kernel import Kernel

_CAP = 1000.0
_ZERO_MODE_WIDTH = 0.35
_ZERO_MODE_HEIGHT = 70.0


def paper_weights(kernel: Kernel) -> Array:
    """1 for K0 and omega for K1."""
    return kernel.omega.copy() if kernel.name == "k1" else np.ones(len(kernel.omega))


def adapted_weights(kernel: Kernel, tau: Array, size: Array) -> Array:
    """A slope, room for a transport peak, and a cap. `size` is |G(tau)|.

    A flat weight lets the spectrum ring at low frequency, where rho / omega^2 magnifies it; the
    slope stops that. What the data cannot tell from omega = 0 gets a narrow peak of its own.
    """
    if kernel.two_sided:
        return capped(paper_weights(kernel), kernel, size)
    weights = kernel.omega - min(kernel.omega[0], 0.0)
    if kernel.name != "k1":
        width = _ZERO_MODE_WIDTH / tau[-1]
        weights = weights + _ZERO_MODE_HEIGHT * width * np.exp(-((weights / width) ** 2))
    return capped(weights, kernel, size)


def capped(weights: Array, kernel: Kernel, size: Array) -> Array:
    """Limit the weights by the most spectrum that the data allow at each frequency.

    Without it, a steep correlator spends all its modes on frequencies that must be empty.
    """
    allowed = 1 / np.linalg.norm(kernel.matrix * (size.min() / size)[:, None], axis=0).clip(1e-150)
    cap: Array = _CAP * allowed / allowed.max()
    return weights * cap / (weights + cap)

"""A meson at finite temperature:  K = cosh(omega (tau - nt/2)) / sinh(omega nt/2).

The reduced spectrum is sqrt(d) rho K(tau_r, omega), as for `exp`; at omega = 0 it goes as
rho / omega. The paper's K1 is K0 with the column weight omega, which `model/weights.py` applies.
"""

import numpy as np

from cvxspm.common.arrays import Array

from .exponential import decaying
from .kernel import Axes, KernelType, thermal_factor


def _arrays(axes: Axes) -> tuple[Array, Array, Array]:
    # K = exp(-omega tau) (1 + exp(-omega (nt - 2 tau))) / (1 - exp(-omega nt)) cannot overflow.
    tau, omega, nt, reference = axes.tau, axes.omega, axes.nt, axes.reference
    matrix, growth, _ = decaying(axes)
    at_reference = 1 + np.exp(-omega * (nt - 2 * reference))
    matrix *= (1 + np.exp(-omega * (nt - 2 * tau))) / at_reference
    to_slope = growth * thermal_factor(omega, nt) / at_reference
    return matrix, to_slope * omega, to_slope


K0 = KernelType("k0", "periodic", _arrays, symmetric=True)
K1 = KernelType(
    "k1", "periodic, with no transport peak", _arrays, symmetric=True, transport_peak=False
)

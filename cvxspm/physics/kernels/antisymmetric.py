"""A correlator that changes sign at nt/2:  K = sinh(omega (nt/2 - tau)) / sinh(omega nt/2).

The reduced spectrum is sqrt(d) rho exp(-omega tau_r), as for `exp`.
"""

from cvxspm.common.arrays import Array

from .exponential import decaying
from .kernel import Axes, KernelType, thermal_factor


def _arrays(axes: Axes) -> tuple[Array, Array, Array]:
    # K = exp(-omega tau) (1 - exp(-omega (nt - 2 tau))) / (1 - exp(-omega nt)) cannot overflow.
    matrix, to_rho, to_slope = decaying(axes)
    matrix *= thermal_factor(axes.omega, axes.nt - 2 * axes.tau)
    return matrix / thermal_factor(axes.omega, axes.nt), to_rho, to_slope


SINH = KernelType("sinh", "antisymmetric", _arrays, symmetric=True, antisymmetric=True)

"""Zero temperature:  K = exp(-omega tau).

The reduced spectrum is sqrt(d) rho K(tau_r, omega), with the reference time tau_r, and
d = 1 / (points - 1).
"""

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError

from .kernel import LARGEST_EXPONENT, Axes, KernelType


def decaying(axes: Axes) -> tuple[Array, Array, Array]:
    tau, omega, reference = axes.tau, axes.omega, axes.reference
    if omega.max(initial=0.0) * reference > LARGEST_EXPONENT:
        raise InputError(
            f"omega_max * reference time is {omega[-1] * reference:g}, above the limit of "
            f"{LARGEST_EXPONENT}: the data cannot see such frequencies. Lower --omega-max."
        )
    root_d = np.sqrt(1 / (axes.points - 1))
    to_rho = np.exp(omega * reference) / root_d
    matrix = np.exp(-omega * (tau - reference)) * (axes.step / root_d)
    return matrix, to_rho, to_rho * axes.per_omega


EXP = KernelType("exp", "not periodic", decaying, thermal=False)

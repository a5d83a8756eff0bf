"""A boson's Green's function:  K = exp(-omega tau) / (1 - exp(-beta omega)).

The reduced spectrum is rho d_omega / omega, so a positive one gives rho the sign of omega. At
Matsubara frequencies,  K = 1 / (omega - i omega_n).
"""

import numpy as np

from cvxspm.common.arrays import Array

from .fermion import two_sided_decay
from .kernel import Axes, KernelType, thermal_factor


def _arrays(axes: Axes) -> tuple[Array, Array, Array]:
    matrix = two_sided_decay(axes) / thermal_factor(np.abs(axes.omega), axes.nt)
    to_slope = np.full(len(axes.omega), 1 / axes.step)
    return matrix, to_slope * axes.omega, to_slope


def _at_frequencies(axes: Axes) -> Array:
    omega, omega_n = axes.omega, axes.tau
    squares = np.where(omega_n == 0, 1.0, omega**2 + omega_n**2)
    return np.where(omega_n == 0, 1.0, omega * np.where(omega_n < 0, -omega_n, omega) / squares)


BOSON = KernelType(
    "boson", "two-sided", _arrays, two_sided=True, odd=True, transform=_at_frequencies
)

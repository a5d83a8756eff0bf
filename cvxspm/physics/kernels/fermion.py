"""A fermion's Green's function:  K = exp(-omega tau) / (1 + exp(-beta omega)).

The reduced spectrum is rho d_omega, and beta is given as the period nt. At Matsubara
frequencies,  K = 1 / (omega - i omega_n).
"""

import numpy as np

from cvxspm.common.arrays import Array

from .kernel import Axes, KernelType


def two_sided_decay(axes: Axes) -> Array:
    """exp(-omega tau), times exp(beta omega) where omega < 0, so that it never exceeds 1."""
    tau, omega, beta = axes.tau, axes.omega, axes.nt
    return np.asarray(np.exp(-np.abs(omega) * np.where(omega < 0, beta - tau, tau)))


def _arrays(axes: Axes) -> tuple[Array, Array, Array]:
    matrix = two_sided_decay(axes) / (1 + np.exp(-axes.nt * np.abs(axes.omega)))
    to_rho = np.full(len(axes.omega), 1 / axes.step)
    return matrix, to_rho, to_rho * axes.per_omega


def _at_frequencies(axes: Axes) -> Array:
    omega, omega_n = axes.omega, axes.tau
    return np.where(omega_n < 0, -omega_n, omega) / (omega**2 + omega_n**2)


FERMION = KernelType(
    "fermion", "two-sided", _arrays, two_sided=True, either_sign=True, transform=_at_frequencies
)

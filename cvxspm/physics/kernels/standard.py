"""The built-in kernels."""

from dataclasses import replace

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError

from .kernel import LARGEST_EXPONENT, Axes, KernelType, thermal_factor

# -------------------------------------------------------------------------------------------------
# Zero temperature:  K = exp(-omega tau).
#
# The reduced spectrum is sqrt(d) rho K(tau_r, omega), with the reference time tau_r, and
# d = 1 / (points - 1).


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


# -------------------------------------------------------------------------------------------------
# A meson at finite temperature:  K = cosh(omega (tau - nt/2)) / sinh(omega nt/2).
#
# The reduced spectrum is sqrt(d) rho K(tau_r, omega), as for `exp`; at omega = 0 it goes as
# rho / omega. The paper's K1 is K0 with the column weight omega, which the IR basis applies.


def _periodic(axes: Axes) -> tuple[Array, Array, Array]:
    # K = exp(-omega tau) (1 + exp(-omega (nt - 2 tau))) / (1 - exp(-omega nt)) cannot overflow.
    tau, omega, nt, reference = axes.tau, axes.omega, axes.nt, axes.reference
    matrix, growth, _ = decaying(axes)
    at_reference = 1 + np.exp(-omega * (nt - 2 * reference))
    matrix *= (1 + np.exp(-omega * (nt - 2 * tau))) / at_reference
    to_slope = growth * thermal_factor(omega, nt) / at_reference
    return matrix, to_slope * omega, to_slope


K0 = KernelType("k0", "periodic", _periodic, symmetric=True)
K1 = KernelType(
    "k1", "periodic, with no transport peak", _periodic, symmetric=True, transport_peak=False
)


# -------------------------------------------------------------------------------------------------
# A correlator that changes sign at nt/2:  K = sinh(omega (nt/2 - tau)) / sinh(omega nt/2).
#
# The reduced spectrum is sqrt(d) rho exp(-omega tau_r), as for `exp`.


def _antisymmetric(axes: Axes) -> tuple[Array, Array, Array]:
    # K = exp(-omega tau) (1 - exp(-omega (nt - 2 tau))) / (1 - exp(-omega nt)) cannot overflow.
    matrix, to_rho, to_slope = decaying(axes)
    matrix *= thermal_factor(axes.omega, axes.nt - 2 * axes.tau)
    return matrix / thermal_factor(axes.omega, axes.nt), to_rho, to_slope


SINH = KernelType("sinh", "antisymmetric", _antisymmetric, symmetric=True, antisymmetric=True)


# -------------------------------------------------------------------------------------------------
# A baryon, whose two parities run in opposite directions:
#
#     G = integral of  exp(-omega tau) rho  +-  exp(-omega (nt - tau)) rho_partner.
#
# At omega = 0 the two cannot be told apart, so neither has any weight there.

_FORWARD = KernelType(
    "baryon", "one parity forward, and the other backward", decaying, transport_peak=False
)
BARYON = replace(_FORWARD, partner=replace(_FORWARD, backward=True))


# -------------------------------------------------------------------------------------------------
# A fermion's Green's function:  K = exp(-omega tau) / (1 + exp(-beta omega)).
#
# The reduced spectrum is rho d_omega, and beta is given as the period nt. At Matsubara
# frequencies,  K = 1 / (omega - i omega_n).


def two_sided_decay(axes: Axes) -> Array:
    """exp(-omega tau), times exp(beta omega) where omega < 0, so that it never exceeds 1."""
    tau, omega, beta = axes.tau, axes.omega, axes.nt
    return np.asarray(np.exp(-np.abs(omega) * np.where(omega < 0, beta - tau, tau)))


def _fermion(axes: Axes) -> tuple[Array, Array, Array]:
    matrix = two_sided_decay(axes) / (1 + np.exp(-axes.nt * np.abs(axes.omega)))
    to_rho = np.full(len(axes.omega), 1 / axes.step)
    return matrix, to_rho, to_rho * axes.per_omega


def _fermion_at_frequencies(axes: Axes) -> Array:
    omega, omega_n = axes.omega, axes.tau
    return np.where(omega_n < 0, -omega_n, omega) / (omega**2 + omega_n**2)


FERMION = KernelType(
    "fermion",
    "two-sided",
    _fermion,
    two_sided=True,
    either_sign=True,
    transform=_fermion_at_frequencies,
)


# -------------------------------------------------------------------------------------------------
# A boson's Green's function:  K = exp(-omega tau) / (1 - exp(-beta omega)).
#
# The reduced spectrum is rho d_omega / omega, so a positive one gives rho the sign of omega. At
# Matsubara frequencies,  K = 1 / (omega - i omega_n).


def _boson(axes: Axes) -> tuple[Array, Array, Array]:
    matrix = two_sided_decay(axes) / thermal_factor(np.abs(axes.omega), axes.nt)
    to_slope = np.full(len(axes.omega), 1 / axes.step)
    return matrix, to_slope * axes.omega, to_slope


def _boson_at_frequencies(axes: Axes) -> Array:
    omega, omega_n = axes.omega, axes.tau
    squares = np.where(omega_n == 0, 1.0, omega**2 + omega_n**2)
    return np.where(omega_n == 0, 1.0, omega * np.where(omega_n < 0, -omega_n, omega) / squares)


BOSON = KernelType(
    "boson", "two-sided", _boson, two_sided=True, odd=True, transform=_boson_at_frequencies
)

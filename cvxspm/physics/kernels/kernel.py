"""The kernels that turn a spectrum into a correlator, each beside its way back to rho.

A kernel acts on a *reduced* spectrum, which is finite at omega = 0 and free of overflow:

    k0, k1    sqrt(d) rho cosh(omega (tau_r - nt/2)) / sinh(omega nt/2),   d = 1 / (points - 1)
    exp       sqrt(d) rho exp(-omega tau_r)
    fermion   rho d_omega
    boson     rho d_omega / omega

The paper's K1 is K0 with the column weight omega; weights are applied elsewhere.
"""

from dataclasses import dataclass

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError

PERIODIC = ("k0", "k1")
TWO_SIDED = ("fermion", "boson")
LARGEST_EXPONENT = 300
MOST_ENTRIES = 200_000_000


@dataclass(frozen=True, eq=False)
class Kernel:
    """G = `matrix` @ reduced; rho = `to_rho` * reduced; rho / omega = `to_slope` * reduced.

    `to_slope` is NaN at omega = 0 where rho / omega has no finite limit.
    """

    name: str
    omega: Array
    matrix: Array
    to_rho: Array
    to_slope: Array

    @property
    def step(self) -> float:
        return float(self.omega[1] - self.omega[0])

    @property
    def trapezoid(self) -> Array:
        """Weights for a known shape. The model itself, like the paper, counts omega = 0 in full."""
        return np.r_[0.5 if self.omega[0] == 0 else 1.0, np.ones(len(self.omega) - 1)]

    @property
    def two_sided(self) -> bool:
        return self.name in TWO_SIDED

    def reduce(self, rho: Array) -> Array:
        """The reduced form of a spectrum given on the grid."""
        lost = self.to_rho == 0
        reduced = rho / np.where(lost, 1.0, self.to_rho)
        # rho(0) = 0 says nothing of rho / omega there, so continue it from the next point.
        for zero in np.flatnonzero(lost):
            beside = zero + 1 if zero + 1 < len(rho) else zero - 1
            reduced[zero] = rho[beside] / self.omega[beside] / self.to_slope[zero]
        return reduced


def make_kernel(name: str, tau: Array, nt: float | None, omega: Array, reference: float) -> Kernel:
    """The kernel `name` at the times `tau`, on the even grid `omega`."""
    if len(tau) * len(omega) > MOST_ENTRIES:
        raise InputError(
            f"{len(tau)} times by {len(omega)} frequencies exceed the limit of {MOST_ENTRIES} "
            "kernel entries. Lower --omega-points or narrow the window."
        )
    step, times = omega[1] - omega[0], tau[:, None]
    per_omega = 1 / np.where(omega == 0, np.nan, omega)
    if name in TWO_SIDED:
        assert nt is not None
        # For omega < 0, numerator and denominator are both multiplied by exp(nt omega).
        decay = np.exp(-np.abs(omega) * np.where(omega < 0, nt - times, times))
        flat = np.full(len(omega), 1 / step)
        if name == "fermion":
            matrix = decay / (1 + np.exp(-nt * np.abs(omega)))
            return Kernel(name, omega, matrix, flat, flat * per_omega)
        return Kernel(name, omega, decay / _rise(np.abs(omega), nt), flat * omega, flat)

    if omega[-1] * reference > LARGEST_EXPONENT:
        raise InputError(
            f"omega_max * reference time is {omega[-1] * reference:g}, above the limit of "
            f"{LARGEST_EXPONENT}: the data cannot see such frequencies. Lower --omega-max."
        )
    root = np.sqrt(1 / (len(omega) - 1))
    matrix = np.exp(-omega * (times - reference)) * (step / root)
    growth = np.exp(omega * reference) / root
    if name == "exp":
        return Kernel(name, omega, matrix, growth, growth * per_omega)
    assert nt is not None
    backward = 1 + np.exp(-omega * (nt - 2 * reference))
    matrix *= (1 + np.exp(-omega * (nt - 2 * times))) / backward
    to_slope = growth * _rise(omega, nt) / backward
    return Kernel(name, omega, matrix, to_slope * omega, to_slope)


def _rise(omega: Array, nt: float) -> Array:
    """(1 - exp(-nt omega)) / omega, with its limit nt at zero."""
    return np.where(omega == 0, nt, -np.expm1(-nt * omega) / np.where(omega == 0, 1.0, omega))

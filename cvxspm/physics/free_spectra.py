"""The spectra of two free quarks at zero momentum:

    rho = 3 / (16 pi^2) omega^2 v (b1 - b2 v^2) tanh(omega / 4T),      v^2 = 1 - (2m / omega)^2,

in the continuum. The currents are local, for one flavour, and summed over the spatial sites, which
gives the continuum a factor anisotropy^3. The zero mode, omega delta(omega), is left out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.common.options import Option, Options, option

from .units import normalisation

# -------------------------------------------------------------------------------------------------
# The free Wilson spectral function at infinite volume, by quadrature over the energy surface.
#
# With u_i = 1 - cos k_i and C = cosh(omega / 2), the surface omega = 2 E(k) is linear in each u_i:
# alpha (u1 + u2 + u3) + u1 u2 + u1 u3 + u2 u3 = R. So the delta function fixes u3 in closed form,
# and what is left is a smooth double integral, free of the noise of a histogram.

COLOURS = 3
_OUTER_POINTS = 128


def free_wilson(omega: Array, b1: float, b2: float, mass: float, anisotropy: float = 1.0) -> Array:
    """rho(omega) of two free Wilson quarks at zero temperature, in the convention with 1 / (2 pi).

    b1 and b2 are the coefficients of the channel, and `mass` is the bare one.
    """
    roots, plain, momentum = _densities(mass, anisotropy)
    root = np.sqrt(np.clip(omega - 2 * np.log1p(mass), 0.0, None))
    density = np.interp(root, roots, b1 * plain - b2 * momentum, right=0.0)
    return 2 * np.pi * COLOURS * np.maximum(density, 0.0)


@lru_cache(16)
def _densities(mass: float, anisotropy: float) -> tuple[Array, Array, Array]:
    """Both integrals on nodes in sqrt(omega - threshold), in which they start linearly."""
    threshold, ceiling = 2 * np.log1p(mass), 2 * np.log1p(mass + 6 / anisotropy)
    roots = np.linspace(0, np.sqrt(ceiling - threshold), 1201)
    surfaces = (_surface(threshold + root**2, mass, anisotropy) for root in roots[1:])
    values = np.array([(0.0, 0.0), *surfaces])
    return roots, values[:, 0], values[:, 1]


def _surface(omega: float, m: float, xi: float) -> tuple[float, float]:
    """The mean over k of delta(omega - 2E) / (1 + M)^2, alone and times sum sin^2 k / sinh^2 E."""
    c = np.cosh(omega / 2)
    alpha, level = 1 + xi * (1 + m - c), xi**2 * ((1 + m) * (c - 1) - m * m / 2)
    k1_max = np.arccos(1 - min(2.0, level / alpha)) if alpha > 0 else np.pi
    u1 = (1 - np.cos(k1_max * _midpoints(_OUTER_POINTS)))[:, None]

    # u3 = p / (p + q) * 2 lies in [0, 2] where p q > 0; p and q are linear in u2.
    p0, p1 = level - alpha * u1, -(alpha + u1)
    q0, q1 = 2 * (alpha + u1) - p0, 2 - p1
    edges = np.sort(np.clip(np.hstack([0 * u1, 0 * u1 + 2, -p0 / p1, -q0 / q1]), 0.0, 2.0))
    half = np.diff(edges) / 2
    middle = edges[:, :-1] + half
    rows, intervals = np.nonzero((half > 0) & ((p0 + p1 * middle) * (q0 + q1 * middle) > 0))
    u1, p0, p1, q0, q1 = (one[rows] for one in (u1, p0, p1, q0, q1))
    # The cosine map takes out the inverse square roots at both ends of each interval.
    angle, half = np.pi * _midpoints(24), half[rows, intervals, None]
    u2 = middle[rows, intervals, None] - half * np.cos(angle)
    p, q = p0 + p1 * u2, q0 + q1 * u2
    radicand = u2 * (2 - u2) * p * q
    valid = radicand > 0
    u3 = np.where(valid, 2 * p / np.where(valid, p + q, 1.0), 0.0)
    measure = np.where(valid, half * np.sin(angle) / np.sqrt(np.where(valid, radicand, 1.0)), 0.0)
    weight = xi**2 * measure / (1 + m + (u1 + u2 + u3) / xi)
    sines = u1 * (2 - u1) + u2 * (2 - u2) + u3 * (2 - u3)
    factor = np.sinh(omega / 2) / 2 * (k1_max / _OUTER_POINTS) * (np.pi / angle.size) / np.pi**3
    return factor * weight.sum(), factor * (weight * sines).sum() / (xi**2 * (c * c - 1))


def _midpoints(count: int) -> Array:
    return (np.arange(count) + 0.5) / count


# -------------------------------------------------------------------------------------------------
# The spectra of two free quarks at zero momentum:

# b1 and b2. The vector and the axial current are summed over their three spatial components.
CHANNELS = {
    "pseudoscalar": (2, 0),
    "scalar": (0, -2),
    "vector": (6, 2),
    "axial": (0, -4),
    "axial-time": (2, 2),
}
_PREFIX = "free:"


@dataclass(frozen=True, kw_only=True)
class FreeOptions(Options):
    free: str | None = option(
        None,
        str,
        "Draw the free spectrum of this channel. As a curve elsewhere, write free:CHANNEL.",
        choices=tuple(CHANNELS),
    )
    quark_mass: float = option(
        0.0, float, "Of the free quarks: half their threshold.", least=0, is_energy=True
    )
    quarks: str = option("wilson", str, "The free quarks.", choices=("wilson", "continuum"))


def names_free_spectrum(value: Any) -> bool:
    return isinstance(value, str) and value.startswith(_PREFIX)


@dataclass(frozen=True)
class FreeSpectrum:
    """With `is_named`, all but the channel comes from the settings, and text can stand for it."""

    options: FreeOptions
    nt: float | None
    anisotropy: float
    divisor: float = 1.0
    is_named: bool = False

    @classmethod
    def channel_in(cls, text: str) -> str:
        if (channel := text.removeprefix(_PREFIX)) not in CHANNELS:
            raise InputError(f"There is no spectrum {text}. Choose from {', '.join(CHANNELS)}.")
        return channel

    @property
    def text(self) -> str | None:
        return f"{_PREFIX}{self.options.free}" if self.is_named else None

    def __call__(self, omega: Array) -> Array:
        omega, mass = np.asarray(omega, dtype=float).clip(0), self.options.quark_mass
        b1, b2 = CHANNELS[self.options.free or ""]
        if self.options.quarks == "wilson":
            at_zero = free_wilson(omega, b1, b2, np.expm1(mass), self.anisotropy) / (2 * np.pi)
        else:
            momenta = np.maximum(omega**2 - 4 * mass**2, 0.0)
            speed = np.sqrt(momenta) / np.where(omega > 0, omega, 1.0)
            at_zero = COLOURS / (16 * np.pi**2) * speed * (b1 * omega**2 - b2 * momenta)
            at_zero *= normalisation("current", self.anisotropy)
        return self.divisor * at_zero * (np.tanh(omega * self.nt / 4) if self.nt else 1.0)


def free_spectrum(
    channel: str,
    *,
    quark_mass: float = 0.0,
    nt: float | None = None,
    quarks: str = "wilson",
    anisotropy: float = 1.0,
) -> Callable[[Array], Array]:
    """The spectral function of two free quarks, for  G = integral of K rho d omega.

    Parameters
    ----------
    channel : {"pseudoscalar", "scalar", "vector", "axial", "axial-time"}
    quark_mass : float
        In lattice units. The threshold is twice that.
    nt : float, optional
        One over the temperature. By default the temperature is zero.
    quarks : {"wilson", "continuum"}
    anisotropy : float
        a_s / a_t.

    Returns
    -------
    callable
        rho(omega), with both in lattice units.

    Examples
    --------
    >>> cvxspm.free_spectrum("pseudoscalar", quarks="continuum")([1.0]).round(4)  # 3 / (8 pi^2)
    array([0.038])
    """
    options = FreeOptions(
        free=FreeSpectrum.channel_in(channel), quark_mass=quark_mass, quarks=quarks
    )
    positive = Option(float, "", positive=True, default=None)
    return FreeSpectrum(
        options, positive.checked("nt", nt), positive.checked("anisotropy", anisotropy)
    )

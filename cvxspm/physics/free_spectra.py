"""The spectra of two free quarks at zero momentum:

    rho = 3 / (16 pi^2) omega^2 v (b1 - b2 v^2) tanh(omega / 4T),      v^2 = 1 - (2m / omega)^2,

in the continuum. The currents are local, for one flavour, and summed over the spatial sites, which
gives the continuum a factor anisotropy^3. The zero mode, omega delta(omega), is left out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.common.options import Option, Options, option

from .free_wilson import COLOURS, free_wilson
from .units import normalisation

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
    """rho(omega) of two free quarks, in lattice units, for  G = integral of K rho d omega.

    `channel` is pseudoscalar, scalar, vector, axial or axial-time, and `quarks` is wilson or
    continuum. The threshold is twice `quark_mass`. Without `nt`, the temperature is zero.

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

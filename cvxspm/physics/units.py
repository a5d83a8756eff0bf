"""The scale:  1 / a_t = hbar c * anisotropy / a_s = Ntau * T.

"Lattice units" are those of the temporal spacing a_t. A correlator is taken as it is measured, from
dimensionless lattice operators, so it also carries powers of the spatial spacing a_s.
"""

from dataclasses import dataclass
from typing import Literal

from cvxspm.common.errors import InputError
from cvxspm.common.options import Options, option

HBAR_C = 0.1973269804  # in GeV fm
# Scales are quoted to two or three digits, so two statements of one may differ by this share.
_ROUNDING = 0.02
# Two quark currents, summed over the spatial sites, give a_s^3 G. Two colour-electric fields, each
# from a plaquette of area a_s a_t, give a_s^2 a_t^2 G.
_POWERS_OF_SPATIAL_SPACING = {"current": 3, "electric": 2}


def normalisation(
    operator: Literal["current", "electric"], anisotropy: float, convention: float = 1.0
) -> float:
    """The lattice's rho over the physical one, in units of a_t and for G = integral of K rho.

    Every physical quantity is divided by this factor. `convention` is 1, pi or 2 pi.
    """
    return convention * anisotropy ** _POWERS_OF_SPATIAL_SPACING[operator]


@dataclass(frozen=True, kw_only=True)
class ScaleOptions(Options):
    inverse_spacing: float | None = option(
        None,
        float,
        "1/a of the time direction in GeV, for results in GeV.",
        positive=True,
        metavar="GEV",
    )
    spacing: float | None = option(
        None,
        float,
        "The spatial lattice spacing in fm, to set the scale.",
        positive=True,
        metavar="FM",
    )
    temperature: float | None = option(
        None, float, "The temperature in MeV, to set the scale.", positive=True, metavar="MEV"
    )
    anisotropy: float = option(
        1.0,
        float,
        "The spatial spacing over the temporal one. It also normalises the R-ratio, a_mu and "
        "transport coefficients.",
        positive=True,
    )

    def per_step(self, nt: float | None) -> float | None:
        """1 / a_t in GeV, from whichever was given."""
        if self.temperature and not nt:
            raise InputError("--temperature sets the scale only with Ntau. Give --nt.")
        stated = {
            "--inverse-spacing": self.inverse_spacing,
            "--spacing": self.spacing and HBAR_C * self.anisotropy / self.spacing,
            "--temperature": self.temperature and nt and nt * self.temperature / 1000,
        }
        scales = {name: value for name, value in stated.items() if value}
        if scales and max(scales.values()) > (1 + _ROUNDING) * min(scales.values()):
            found = ", and ".join(f"{name} gives {value:.4g} GeV" for name, value in scales.items())
            raise InputError(f"For 1/a, {found}. Check --anisotropy, or keep only one.")
        return next(iter(scales.values()), None)

    def summary(self, nt: float | None) -> dict[str, float | None] | None:
        if (scale := self.inverse_spacing) is None:
            return None
        return {
            "inverse_spacing_gev": scale,
            "spacing_fm": HBAR_C * self.anisotropy / scale,
            "anisotropy": self.anisotropy,
            "temperature_mev": nt and 1000 * scale / nt,
        }

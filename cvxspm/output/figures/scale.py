"""The units in which frequencies are drawn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from cvxspm.common.errors import InputError
from cvxspm.output.text import Summary, is_on_a_lattice
from cvxspm.physics.kernels import KERNELS

from .view import View


@dataclass(frozen=True)
class Scale:
    """What the result `name` knows of its units. `nt` is 1 / T, and None at zero temperature."""

    name: str
    inverse_spacing: float | None
    nt: float | None
    is_lattice: bool

    @classmethod
    def of(cls, s: Summary) -> "Scale":
        is_thermal = s["kernel"] in KERNELS and KERNELS[s["kernel"]].thermal
        in_gev = s["settings"].get("inverse_spacing")
        return cls(s["name"], in_gev, s["nt"] if is_thermal else None, is_on_a_lattice(s))

    def completed_by(self, view: View) -> "Scale":
        own, given = self.inverse_spacing, view.inverse_spacing
        if own and given and not math.isclose(own, given, rel_tol=1e-3):
            raise InputError(
                f"{self.name}: it was fitted with 1/a = {own:.5g} GeV. Drop --inverse-spacing, or "
                "fit it again."
            )
        return replace(self, inverse_spacing=own or given)

    def period(self) -> float:
        if not self.nt:
            raise InputError(
                f"{self.name}: it has no temperature. Choose a --quantity and --units without T."
            )
        return self.nt

    def factor(self, units: str) -> float:
        """What takes a frequency from lattice units to these."""
        if units in ("lattice", "T"):
            return self.period() if units == "T" else 1.0
        if not self.inverse_spacing:
            raise InputError(
                f"{self.name}: its scale is not known. Give --inverse-spacing, or other --units."
            )
        return self.inverse_spacing * (1000 if units == "MeV" else 1)


def physical_units(scales: Sequence[Scale]) -> str:
    return "GeV" if all(scale.inverse_spacing for scale in scales) else "lattice"


def with_units(symbol: str, units: str, scales: Sequence[Scale]) -> str:
    """Data that come from no lattice are in their user's own units, which have no name here."""
    if units == "lattice":
        return f"{symbol} (lattice units)" if all(s.is_lattice for s in scales) else symbol
    return f"{symbol} / T" if units == "T" else f"{symbol} ({units})"

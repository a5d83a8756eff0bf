"""How a result is to be drawn: the keywords of `Result.plot`, and the flags of `cvxspm plot`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from cvxspm.common.errors import InputError
from cvxspm.common.options import Options, flag, option
from cvxspm.physics.kernels import KERNELS
from cvxspm.results.text import Summary, is_on_a_lattice

# For each quantity, the power of omega that divides rho, and its name on an axis.
QUANTITIES = {
    "rho": (0, "ρ"),
    "rho/omega": (1, "ρ / ω"),
    "rho/omega^2": (2, "ρ / ω²"),
    "rho/(omega T)": (1, "ρ / (ωT)"),
}
COLUMN_MM, PAGE_MM = 86.0, 178.0
_RANGE = {"many": True, "metavar": "LOW,HIGH"}


@dataclass(frozen=True, kw_only=True)
class View(Options):
    quantity: str | None = option(
        None,
        str,
        "rho, rho/omega, rho/omega^2 or rho/(omega T), in lattice units. Default: rho/omega^2; rho "
        "for a two-sided kernel, a matrix and bounds.",
        choices=tuple(QUANTITIES),
        metavar="NAME",
    )
    units: str | None = option(
        None,
        str,
        "Of omega. Default: GeV for spectra alone, if the scale is known; otherwise lattice.",
        choices=("lattice", "GeV", "MeV", "T"),
    )
    inverse_spacing: float | None = option(
        None, float, "1/a in GeV, for a result that has none.", positive=True, metavar="GEV"
    )
    xlim: tuple[float, ...] | None = option(None, float, "The range, in those units.", **_RANGE)
    ylim: tuple[float, ...] | None = option(None, float, "The range of the quantity.", **_RANGE)
    log: str | None = option(None, str, "The logarithmic axes.", choices=("x", "y", "xy"))
    title: str | None = option(
        None, str, "The title. In this and the labels, $...$ is typeset.", metavar="TEXT"
    )
    xlabel: str | None = option(None, str, "The label of omega.", metavar="TEXT")
    ylabel: str | None = option(None, str, "The label of the quantity.", metavar="TEXT")
    label: tuple[str, ...] = option(
        (), str, "The name in the legend; one for each spectrum.", many=True, metavar="TEXT"
    )
    spectrum_only: bool = option(
        False, bool, f"Draw the spectrum alone, as wide as a journal's column ({COLUMN_MM:g} mm)."
    )
    width: float | None = option(
        None, float, "Draw the spectrum alone, this wide.", least=50, most=1000, metavar="MM"
    )
    ir_curve: bool = option(False, bool, "Beside the draws of a spectrum alone, its IR curve.")
    normalise: bool = option(
        False, bool, "Divide each spectrum by its own height, so that unlike ones can be overlaid."
    )
    truth: Any = option(
        None,
        str,
        "Also draw this spectrum: a table of omega and rho, or the name of a mock.",
        metavar="FILE",
        or_object=True,
    )
    verbose: bool = option(
        False, bool, "Add the panels that check a fit: residuals, lambda scan and singular values."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for axis, limits in (("x", self.xlim), ("y", self.ylim)):
            if limits is None:
                continue
            if len(limits) != 2 or limits[0] >= limits[1]:
                raise InputError(f"--{axis}lim is {limits}. Give two numbers, the lower one first.")
            if self.is_log(axis) and limits[0] <= 0:
                raise InputError(f"A logarithmic axis has no zero. Start --{axis}lim above it.")
        for name in ("title", "xlabel", "ylabel"):
            _require_typesettable(name, getattr(self, name) or "")
        for text in self.label:
            _require_typesettable("label", text)

    def is_log(self, axis: str) -> bool:
        return axis in (self.log or "")

    def given(self) -> list[str]:
        """The options that are not at their defaults."""
        return [name for name, one in self.declared().items() if getattr(self, name) != one.default]


def _require_typesettable(name: str, text: str) -> None:
    if "$" not in text:
        return
    from matplotlib.figure import Figure

    figure = Figure()
    figure.text(0, 0, text, parse_math=True, usetex=False)
    try:
        figure.draw_without_rendering()
    except ValueError as error:
        raise InputError(
            f"{flag(name)} {text!r} cannot be typeset. Check the formula, or write \\$ for a "
            "plain dollar sign."
        ) from error


# -------------------------------------------------------------------------------------------------
# The units in which frequencies are drawn.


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

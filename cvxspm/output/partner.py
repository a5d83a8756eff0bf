"""The second spectrum of a fit, as lines of text and as a panel."""

from dataclasses import replace
from typing import Any

from . import band
from .band import Lines
from .figures import panels
from .figures.frame import Frame
from .figures.spectrum import Spectrum, lines_in, peak_in, spectrum_in
from .figures.view import View
from .text import Summary, name_of_curve, peak_position, with_error
from .verdict import may_quote


def _factor(partner: Summary) -> str:
    factor = "exp(-omega (Ntau - tau))" if partner["kind"] == "backward" else "(-1)^tau"
    return f"{'+' if partner['sign'] > 0 else '-'}{factor}"


def leading_lines(partner: Summary | None, in_full: bool) -> Lines:
    if not (partner and partner["multiscale"]):
        return []
    return band.peak_lines(partner["multiscale"], False, "partner", in_full)


def lines(s: Summary, curve: str = "") -> Lines:
    """With the first peak of the single curve, if that is named."""
    if not (partner := s.get("partner")):
        return []
    text = (
        f"{partner['kind']}, enters with {_factor(partner)}. chi^2 is higher by "
        f"{partner['chi2_other_sign']:.3g} with the other sign, and by "
        f"{partner['chi2_without']:.3g} without it."
    )
    if (peak := partner["peak"]) is None or not (curve and may_quote(s)):
        return [("partner", text)]
    in_gev = f" = {peak_position(peak, '_gev')} GeV" if "position_gev" in peak else ""
    weight = with_error(peak["weight"], peak["weight_error"])
    where = f"{peak_position(peak)}{in_gev} in the {curve}"
    return [("partner", text), ("", f"first peak {where}, weight {weight}")]


def spectrum_of(s: Summary, table: Any) -> Spectrum:
    partner = s["partner"]
    found = spectrum_in(s, table, "rho_partner", name_of_curve(s))
    name = f"partner, {_factor(partner)}".replace("omega", "ω").replace("tau", "τ")
    lines = lines_in(partner) if may_quote(s) else ()
    return replace(found, name=name, peak=peak_in(partner), known={}, lines=lines)


def draw(axes: Any, s: Summary, table: Any, view: View) -> None:
    partner, one = s["partner"], spectrum_of(s, table)
    frame, m = Frame(axes, view, [one]), partner["multiscale"]
    frame.second_axis()
    frame.whole(one)
    if one.ir_curve is not None:
        frame.curve(one, one.ir_curve, color=panels.COLOURS[1], linewidth=panels.thin())
    position = partner["peak"] and f"{peak_position(partner['peak'])} ({name_of_curve(s)})"
    if m and band.shown_position(m):
        position = band.interval(m["peak"], "position")
    text = one.name + (f"\npeak {position}" if position and may_quote(s) else "")
    axes.text(0.03, 0.97, text, va="top", transform=axes.transAxes, fontsize=11)
    axes.set_ylabel("")

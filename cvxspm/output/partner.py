"""The second spectrum of a fit, as lines of text and as a panel."""

from typing import Any

import numpy as np

from . import band, panels
from .band import Lines
from .text import Summary, peak_position, with_error


def _factor(partner: Summary) -> str:
    factor = "exp(-omega (Ntau - tau))" if partner["kind"] == "backward" else "(-1)^tau"
    return f"{'+' if partner['sign'] > 0 else '-'}{factor}"


def leading_lines(partner: Summary | None) -> Lines:
    if not (partner and partner["multiscale"]):
        return []
    return band.peak_lines(partner["multiscale"], False, "partner")


def lines(partner: Summary | None) -> Lines:
    if not partner:
        return []
    text = (
        f"{partner['kind']}, enters with {_factor(partner)}. chi^2 is higher by "
        f"{partner['chi2_other_sign']:.3g} with the other sign, and by "
        f"{partner['chi2_without']:.3g} without it."
    )
    if (peak := partner["peak"]) is None:
        return [("partner", text)]
    in_gev = f" = {peak_position(peak, '_gev')} GeV" if "position_gev" in peak else ""
    weight = with_error(peak["weight"], peak["weight_error"])
    return [("partner", text), ("", f"first peak {peak_position(peak)}{in_gev}, weight {weight}")]


def draw(axes: Any, s: Summary, spectrum: Any) -> None:
    partner, omega = s["partner"], spectrum["omega"]
    own = spectrum.filter(like="rho_partner").rename(columns=lambda c: c.replace("_partner", ""))
    own, m = own.assign(omega=omega), partner["multiscale"]
    position = (m and band.shown_position(m)) or (partner["peak"] and partner["peak"]["position"])
    curves = [own[name] for name in ("rho", "rho_high68") if name in own]
    panels.frame_spectrum(axes, s, omega, curves, position)
    own = own[: np.searchsorted(omega, axes.get_xlim()[1]) + 1]
    if m:
        band.draw_band(axes, own)
    error = None if m else own.get("rho_error")
    panels.curve(axes, own["omega"], own["rho"], error, color=panels.COLOURS[1], linewidth=1.5)
    if m and band.shown_position(m):
        position = band.interval(m["peak"], "position")
    elif position:
        position = peak_position(partner["peak"])
    name = f"partner, {_factor(partner)}".replace("omega", "ω").replace("tau", "τ")
    axes.text(
        0.02,
        0.96,
        name + (f"\npeak {position}" if position else ""),
        va="top",
        transform=axes.transAxes,
    )

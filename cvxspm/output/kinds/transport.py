"""Transport coefficients, as text and as a figure."""

from dataclasses import replace
from typing import TYPE_CHECKING

from cvxspm.output import band, heights
from cvxspm.output.figures import panels
from cvxspm.output.figures.frame import Frame
from cvxspm.output.figures.panels import COLOURS
from cvxspm.output.figures.spectrum import Spectrum, spectrum_in
from cvxspm.output.figures.view import View
from cvxspm.output.text import Summary, Tables, data_lines, labelled, name_of_curve
from cvxspm.output.verdict import may_bound, may_quote
from cvxspm.physics.units import normalisation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SYMBOLS = {"2 pi T D": "2πTD", "sigma/T": "σ / T", "kappa/T^3": "κ / T³"}
_NO_ESTIMATE = "The height at ω = 0 is no estimate:\nonly the bounds hold."
_OF_THE_DRAWS = (
    "The draws give a median and a 95 % interval. They assume more, and are no guarantee."
)


def describe(s: Summary, tables: Tables) -> str:
    assumed, temperature = s["assumptions"], 1 / s["nt"]
    narrowest, end = assumed["narrowest"], assumed["low_omega"]
    rows = tables["transport"].to_dict("records")
    if not may_bound(s):
        return labelled(*data_lines(s))
    return labelled(
        *((row["quantity"], _statement(row, s["confidence"])) for row in rows),
        ("", f"The weight is the integral of rho/omega up to {end:.3g}."),
        (
            "assumed",
            f"Up to omega = {end:.3g} ({end / temperature:.3g} T), rho/omega has no structure "
            f"narrower than {narrowest:.3g} ({narrowest / temperature:.3g} T). A peak half as wide "
            "could be about twice as high, so without this there is no upper limit. "
            "--narrowest sets it.",
        ),
        ("", _normalisation(s)),
        ("", _OF_THE_DRAWS if "low95" in rows[0] else ""),
        *heights.lines(s, tables),
        *data_lines(s),
    )


def _normalisation(s: Summary) -> str:
    assumed = s["assumptions"]
    if assumed.get("electric"):
        excess = normalisation("electric", s.get("anisotropy", 1.0))
        return "G is renormalised, and is the mean over the three components of the field." + (
            f" It is in units of (a_s a_t)^-2, so it is divided by {excess:.4g}." * (excess != 1)
        )
    chi = assumed["susceptibility"]
    in_units = chi and chi * s["nt"] ** 2 / normalisation("current", s["settings"]["anisotropy"])
    of_chi = chi and f"chi = {chi:.4g} ({in_units:.3g} T^2) is taken as exact."
    return (
        f"G is renormalised, and is a sum over the spatial sites and over {assumed['components']} "
        f"of the 3 spatial components. C_em = {assumed['charges']:g}. "
        + (of_chi or "For D, give --susceptibility.")
    )


def _statement(row: Summary, confidence: float) -> str:
    drawn = f" The draws give {band.interval(row)}." if "low95" in row else ""
    at = f"at {100 * confidence:g} %"
    if row["determined"]:
        return f"between {row['lower']:.3g} and {row['upper']:.3g}, {at}.{drawn}"
    above = f", and above {row['lower']:.2g}" if row["lower"] > 1e-3 * row["upper"] else ""
    return f"not determined by these data. It is below {row['upper']:.3g}{above}, {at}.{drawn}"


def draw(figure: "Figure", s: Summary, tables: Tables, view: View) -> None:
    rows = [row for row in tables["transport"].to_dict("records") if row["quantity"] in _SYMBOLS]
    figure.set_size_inches(12, 6)
    ratios = [4, *[1] * len(rows), *[3] * heights.are_shown(s)]
    first, *others = figure.subplots(1, len(ratios), width_ratios=ratios)
    if heights.are_shown(s):
        heights.draw(others.pop(), s, tables, rows[0]["quantity"], _SYMBOLS[rows[0]["quantity"]])
    (one,) = spectra(s, tables)
    frame = Frame(first, view, [one], units="T")
    frame.whole(one)
    if one.ir_curve is not None:
        frame.curve(one, one.ir_curve, color=COLOURS[1], label="IR curve")
    if not may_quote(s):
        first.text(0.97, 0.95, _NO_ESTIMATE, ha="right", va="top", transform=first.transAxes)
    panels.legend_above(first)
    for axes, row in zip(others, rows, strict=True):
        look = {"color": COLOURS[0], "alpha": 0.3, "linewidth": 40}
        axes.vlines(0, row["lower"], row["upper"], **look)
        if "low95" in row:
            spread = [[row["median"] - row["low95"]], [row["high95"] - row["median"]]]
            axes.errorbar(0, row["median"], spread, fmt="o", color="k", capsize=4)
        meaning = "bar: the bounds\npoint: the draws" if "low95" in row else "bar: the bounds"
        axes.set(xticks=[], ylabel=_SYMBOLS[row["quantity"]], xlabel=meaning)
        axes.set_title("" if row["determined"] else "not determined")
    width = s["assumptions"]["narrowest"] * s["nt"]
    panels.title(figure, s, f"if nothing is narrower than {width:.3g} T")


def spectra(s: Summary, tables: Tables) -> list[Spectrum]:
    """The region of the transport peak. The table has rho / (omega T), with its limit at zero."""
    table = tables["spectrum"]
    omega = table["omega"].clip(lower=1e-6 * table["omega"].iloc[1])
    own = table.filter(like="rho_over_omega_t").mul(omega / s["nt"], axis=0)
    own.columns = own.columns.str.replace("_over_omega_t", "").str.replace("median", "multiscale")
    one = spectrum_in(s, own.assign(omega=omega), meaning=name_of_curve(s))
    meaning = one.meaning.replace("mean", "median")
    seen, end = (0.0, one.seen[1]), 2 * s["assumptions"]["low_omega"]
    return [replace(one, meaning=meaning, seen=seen, end=end, quantity="rho/(omega T)")]


def row_counts(s: Summary) -> dict[str, int]:
    return {"spectrum": s["settings"]["omega_points"]}

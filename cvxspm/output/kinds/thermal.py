"""Two temperatures, as text and as a figure."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm.output import band, heated_state, stable
from cvxspm.output.changes import p_value, verdict
from cvxspm.output.figures import panels
from cvxspm.output.figures.alone import band_heading, draw_several
from cvxspm.output.figures.panels import COLOURS
from cvxspm.output.figures.scale import Scale, physical_units, with_units
from cvxspm.output.figures.spectrum import Spectrum, peak_in, spectrum_in
from cvxspm.output.figures.view import View
from cvxspm.output.figures.zoom import frames_in
from cvxspm.output.text import (
    Summary,
    Tables,
    data_lines,
    has_ir_curve,
    labelled,
    name_of_curve,
    number,
    percent,
    tabulated,
    with_error,
)
from cvxspm.output.verdict import may_bound, may_quote

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES = {"cold": "cold", "hot": "hot", "seen": "cold, as seen when hot"}
_RATIOS = {"": "G", "_difference": "G(τ) - G(τ + 1)", "_midpoint": "G(τ) - G(Nτ/2)"}
_NOTES = {
    "cold": "",
    "seen": ". This is the cold spectrum as the hot lattice would see it.",
    "hot": "",
}
_SOURCES = {
    "summed": "from the cold data themselves",
    "fitted": "from the cold fit, with bounds in ratios.csv",
}


def describe(s: Summary, tables: Tables) -> str:
    fits = s["fits"]
    points = fits["cold"]["n_data"] + fits["hot"]["n_data"]
    ratios = " and ".join(
        f"{with_error(row.ratio, row.ratio_error)} at tau = {row.tau:g}"
        for row in tables["ratios"].iloc[[0, -1]].itertuples()
    )
    of_the_data = [
        (
            "G / G_rec",
            f"{ratios}, if both are normalised alike. G_rec is {_SOURCES[s['reconstructed']]}.",
        ),
        *(
            (name if label == "data" else label, text)
            for name in ("cold", "hot")
            for label, text in data_lines(fits[name])
        ),
    ]
    if not may_bound(s):
        return labelled(("change", "no verdict, and no p-value"), *of_the_data)
    lines = [
        ("to quote", verdict(s)),
        ("same rho", f"p {p_value(s['p_same'])}; chi^2 = {s['chi2_same']:.4g} for {points} points"),
        ("", _with_transport(s) if s["low_omega"] else ""),
        *heated_state.lines(s),
        *(_peak_lines(fits) if may_quote(s) else ()),
        ("weight", _weight(s["peak_weight"], may_quote(s)) if s["peak_weight"] else ""),
        *of_the_data,
        (
            "change",
            f"of rho, hot - cold. At {100 * s['confidence']:g} %, `lower` and `upper` hold all "
            "together."
            + " The draws give a median and a 95 % interval, and assume more."
            * ("low95" in tables["bounds"]),
        ),
    ]
    table = tables["bounds"]
    shown = table[["functional", "centre", "width", "cold", "lower", "upper", "status"]]
    shown = band.with_places(shown, fits["hot"]["settings"]["inverse_spacing"])
    if "low95" in table:
        shown = shown.assign(draws=list(map(band.interval, table.to_dict("records"))))
    formats = dict.fromkeys(("cold", "lower", "upper"), ".4g")
    return labelled(*lines) + "\n" + tabulated(shown, **formats)


def _with_transport(s: Summary) -> str:
    return (
        f"p {p_value(s['p_same_with_transport'])} with a transport contribution below omega = "
        f"{s['low_omega']:.3g}; chi^2 = {s['chi2_same_with_transport']:.4g}"
    )


def _peak_lines(fits: dict[str, Summary]) -> band.Lines:
    lines = []
    for name, note in _NOTES.items():
        lines.append((f"{name} peak", _peak(fits[name]) + note))
        if name != "seen" and has_ir_curve(fits[name]):
            lines += stable.lines(fits[name], in_full=False)
    return lines


def _peak(fit: Summary) -> str:
    if not (m := fit["multiscale"]):
        where = f"its peak at {fit['peak']['position']:.3g}" if fit["peak"] else "no peak"
        return f"none to quote without draws; the biased {name_of_curve(fit)} has {where}"
    share = f"probability {percent(m['peak_probability'])}"
    if band.shown_position(m) is None:
        return f"none found; {share}"
    return f"{band.position(m['peak'])}, width {band.width(m['peak'])}; {share}"


def _weight(row: Summary, with_draws: bool) -> str:
    start, stop = row["centre"] - row["width"], row["centre"] + row["width"]
    drawn = f"; the draws give {band.interval(row)}" if with_draws and "low95" in row else ""
    return (
        f"of the cold peak, over {start:.3g}..{stop:.3g}, is {row['cold']:.3g}. Its change lies "
        f"between {number(row['lower'], '.3g')} and {number(row['upper'], '.3g')}{drawn}."
    )


def spectra(s: Summary, tables: Tables) -> list[Spectrum]:
    """They are all framed by the cold peak."""
    fits = s["fits"]
    return [
        replace(
            spectrum_in(fits[key], tables["spectrum"], f"rho_{key}"),
            name=f"{name} (Nτ = {fits[key]['nt']:g})" if fits[key]["nt"] else name,
            peak=peak_in(fits["cold"]),
        )
        for key, name in _NAMES.items()
    ]


def draw(figure: "Figure", s: Summary, tables: Tables, view: View) -> None:
    figure.set_size_inches(12, 9)
    grid = figure.add_gridspec(2, 2, height_ratios=[5, 4])
    every = [replace(one, ir_curve=None) for one in spectra(s, tables)]
    has_state = s.get("state") and may_bound(s)
    frames = frames_in(figure, grid[0, 0] if has_state else grid[0, :], view, every)
    for frame in frames:
        draw_several(frame, every)
    panels.legend_below(figure, frames[0].axes, f"spectra, {band_heading(every) or 'as fitted'}")
    _draw_ratios(figure.add_subplot(grid[1, 0]), tables["ratios"])
    if not may_bound(s):
        panels.title(figure, s, "no verdict on a change")
        return
    if has_state:
        heated_state.draw(figure.add_subplot(grid[0, 1]), s, tables, view)
    _draw_change(figure.add_subplot(grid[1, 1]), s, tables["bounds"], view)
    plain, allowed = p_value(s["p_same"]), p_value(s["p_same_with_transport"])
    more = f"; with transport, p {allowed}" if s["low_omega"] else ""
    panels.title(figure, s, f"one spectrum has p {plain}{more}")


def _draw_ratios(axes: Any, table: Any) -> None:
    axes.axhline(1, color="0.7", linewidth=0.8)
    values = []
    for index, (suffix, label) in enumerate(_RATIOS.items()):
        if (ratio := table.get(f"ratio{suffix}")) is not None:
            errors = table[f"ratio{suffix}_error"]
            look = {"fmt": "os^"[index], "markersize": 4, "color": ("k", *COLOURS[3:])[index]}
            axes.errorbar(table["tau"] + 0.15 * index, ratio, errors, label=label, **look)
            values += list(
                (ratio + np.sign(ratio - 1) * errors.fillna(0))[
                    ~(errors > 3 * errors.median())
                ].dropna()
            )
    # Near the middle, the differences are all noise.
    low, high = min(1.0, *values), max(1.0, *values)
    margin = 0.3 * (high - low) or 0.01
    axes.set(xlabel="τ", ylabel="hot / reconstructed", ylim=(low - margin, high + margin))
    panels.legend_above(axes)


def _draw_change(axes: Any, s: Summary, table: Any, view: View) -> None:
    table = table.replace([np.inf, -np.inf], np.nan)
    scale = Scale.of(s["fits"]["hot"]).completed_by(view)
    allowed = f"allowed at {100 * s['confidence']:g} %"
    units = view.units or physical_units([scale])
    centre = table["centre"].fillna(0.0) * scale.factor(units)
    axes.axhline(0, color="0.7", linewidth=0.8)
    thickness = min(12, 200 / len(table))
    look = {"color": COLOURS[0], "alpha": 0.3, "linewidth": thickness, "label": allowed}
    axes.vlines(centre, table["lower"], table["upper"], **look)
    if "low95" in table:
        spread = [table["median"] - table["low95"], table["high95"] - table["median"]]
        axes.errorbar(
            centre, table["median"], spread, fmt=".", color="k", capsize=3, label="draws, at 95 %"
        )
    axes.set(xlabel=with_units("centre ω", units, [scale]), ylabel="smeared ρ, hot - cold")
    panels.legend_above(axes)


def row_counts(s: Summary) -> dict[str, int]:
    hot = s["fits"]["hot"]
    counts = {"spectrum": hot["settings"]["omega_points"], "ratios": hot["n_data"]}
    if state := s.get("state"):
        counts |= {"profile": state["tied"]["points"], "profile_free": state["free"]["points"]}
    return counts

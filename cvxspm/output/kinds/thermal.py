"""Two temperatures, as text and as a figure."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm.output import band, panels
from cvxspm.output.changes import p_value, verdict
from cvxspm.output.panels import COLOURS
from cvxspm.output.text import (
    Summary,
    Tables,
    data_lines,
    labelled,
    number,
    peak_position,
    tabulated,
    with_error,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SPECTRA = {
    "cold": ("cold", COLOURS[0], "-"),
    "seen": ("cold, as the hot lattice sees it", COLOURS[2], "--"),
    "hot": ("hot", COLOURS[1], "-"),
}
_RATIOS = {"": "G", "_difference": "G(τ) - G(τ + 1)", "_midpoint": "G(τ) - G(Nτ/2)"}
_NOTES = {
    "cold": "",
    "seen": ". This is the cold spectrum as the hot lattice would see it.",
    "hot": "",
}
_SOURCES = {
    "summed": "a sum of the cold data",
    "fitted": "from the cold fit, with bounds in ratios.csv",
}


def describe(s: Summary, tables: Tables) -> str:
    fits, last = s["fits"], tables["ratios"].iloc[-1]
    points = fits["cold"]["n_data"] + fits["hot"]["n_data"]
    lines = [
        ("to quote", verdict(s)),
        ("same rho", f"p {p_value(s['p_same'])}; chi^2 = {s['chi2_same']:.4g} for {points} points"),
        (
            "",
            f"p {p_value(s['p_same_with_transport'])} with a transport contribution below omega = "
            f"{s['low_omega']:.3g}; chi^2 = {s['chi2_same_with_transport']:.4g}",
        ),
        *((f"{name} peak", _peak(fits[name]) + note) for name, note in _NOTES.items()),
        ("weight", _weight(s["peak_weight"]) if s["peak_weight"] else ""),
        (
            "G / G_rec",
            f"{with_error(last['ratio'], last['ratio_error'])} at tau = {last['tau']:g}. G_rec is "
            f"{_SOURCES[s['reconstructed']]}.",
        ),
        *(
            (name if label == "data" else label, text)
            for name in ("cold", "hot")
            for label, text in data_lines(fits[name])
        ),
        (
            "change",
            f"of rho, hot - cold. At {100 * s['confidence']:g} %, `lower` and `upper` hold all "
            "together. The draws give a median and a 95 % interval, and assume more.",
        ),
    ]
    table = tables["bounds"]
    shown = table[["functional", "centre", "width", "cold", "lower", "upper", "status"]]
    if "low95" in table:
        shown = shown.assign(draws=list(map(band.interval, table.to_dict("records"))))
    formats = dict.fromkeys(("centre", "width", "cold", "lower", "upper"), ".4g")
    return labelled(*lines) + "\n" + tabulated(shown, **formats)


def _peak(fit: Summary) -> str:
    if not (m := fit["multiscale"]):
        return peak_position(fit["peak"]) if fit["peak"] else "none"
    share = f"probability {100 * m['peak_probability']:.0f} %"
    if band.shown_position(m) is None:
        return f"none found; {share}"
    return f"{band.position(m['peak'])}, width {band.width(m['peak'])}; {share}"


def _weight(row: Summary) -> str:
    start, stop = row["centre"] - row["width"], row["centre"] + row["width"]
    drawn = f"; the draws give {band.interval(row)}" if "low95" in row else ""
    return (
        f"of the cold peak, over {start:.3g}..{stop:.3g}, is {row['cold']:.3g}. Its change lies "
        f"between {number(row['lower'], '.3g')} and {number(row['upper'], '.3g')}{drawn}."
    )


def draw(figure: "Figure", s: Summary, tables: Tables) -> None:
    figure.set_size_inches(12, 9)
    grid = figure.add_gridspec(2, 2, height_ratios=[5, 4])
    _draw_spectra(figure.add_subplot(grid[0, :]), s, tables["spectrum"])
    _draw_ratios(figure.add_subplot(grid[1, 0]), tables["ratios"])
    _draw_change(figure.add_subplot(grid[1, 1]), s, tables["bounds"])
    plain, allowed = p_value(s["p_same"]), p_value(s["p_same_with_transport"])
    text = f"unchanged with p {plain}; but for transport, p {allowed}"
    panels.title(figure, s, text, s["status"] != "optimal")


def _draw_spectra(axes: Any, s: Summary, spectrum: Any) -> None:
    omega, curves = spectrum["omega"], []
    for name, (label, colour, line) in _SPECTRA.items():
        curves.append(spectrum.get(f"rho_{name}_multiscale", spectrum[f"rho_{name}"]))
        period = f" (Nτ = {s['fits'][name]['nt']:g})" * (name != "seen")
        panels.curve(axes, omega, curves[-1], color=colour, linestyle=line, label=label + period)
        if f"rho_{name}_low68" in spectrum:
            low, high = (
                panels.height(omega, spectrum[f"rho_{name}_{end}68"]) for end in ("low", "high")
            )
            axes.fill_between(omega, low, high, color=colour, alpha=0.22, linewidth=0)
    cold = s["fits"]["cold"]
    position = (cold["multiscale"] and band.shown_position(cold["multiscale"])) or (
        cold["peak"] and cold["peak"]["position"]
    )
    panels.frame_spectrum(axes, s["fits"]["hot"], omega, curves, position)
    has_bands = "rho_hot_low68" in spectrum
    axes.legend(loc="best", title="means of the draws, with 68 % bands" if has_bands else None)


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


def _draw_change(axes: Any, s: Summary, table: Any) -> None:
    table = table.replace([np.inf, -np.inf], np.nan)
    centre, allowed = table["centre"].fillna(0.0), f"allowed at {100 * s['confidence']:g} %"
    axes.axhline(0, color="0.7", linewidth=0.8)
    thickness = min(12, 200 / len(table))
    look = {"color": COLOURS[0], "alpha": 0.3, "linewidth": thickness, "label": allowed}
    axes.vlines(centre, table["lower"], table["upper"], **look)
    if "low95" in table:
        spread = [table["median"] - table["low95"], table["high95"] - table["median"]]
        axes.errorbar(
            centre, table["median"], spread, fmt=".", color="k", capsize=3, label="draws, at 95 %"
        )
    axes.set(xlabel="centre ω (lattice units)", ylabel="smeared ρ, hot - cold")
    panels.legend_above(axes)


def row_counts(s: Summary) -> dict[str, int]:
    hot = s["fits"]["hot"]
    return {"spectrum": hot["settings"]["omega_points"], "ratios": hot["n_data"]}

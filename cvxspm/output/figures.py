"""The overview figure of each kind of result."""

from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from cvxspm.output import panels

from .panels import COLOURS
from .text import Summary, peak_position

_LOOK: Any = {
    "font.size": 12,
    "axes.titlesize": 12,
    "legend.fontsize": 11,
    "legend.frameon": False,
    # Names and labels are the user's text, and must not be read as formulas.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.limits": (-3, 4),
}
_MOST_CURVES = 12


def _title(figure: Figure, summary: Summary, verdict: str, alarmed: bool = False) -> None:
    name = PurePath(summary["name"]).name[:60]
    count = len(summary["warnings"])
    verdict += f", {count} warning{'s' * (count > 1)} in the summary" if count else ""
    figure.suptitle(f"{name}: {verdict}", color="#b00020" if alarmed else "k", fontsize=13)


def _fit(figure: Figure, s: Summary, tables: dict[str, Any]) -> None:
    stop, spectrum, peak = s["settings"]["low_omega"], tables["spectrum"], s["peak"]
    figure.set_size_inches(12, 11 if stop else 8.5)
    grid = figure.add_gridspec(
        3 if stop else 2,
        3,
        height_ratios=[2, 1, 1][: 3 if stop else 2],
        left=0.08,
        right=0.98,
        top=0.88,
        bottom=0.08,
        hspace=0.3,
        wspace=0.32,
    )
    main, omega = figure.add_subplot(grid[0, :]), spectrum["omega"]
    label = (
        "maximum entropy"
        if s["method"] == "mem"
        else f"sparse modeling ({'paper preset' if s['solver'] == 'paper' else s['positivity']})"
    )
    label += ", with 1σ statistical band" if "rho_error" in spectrum else ""
    panels.curve(
        main, omega, spectrum["rho"], spectrum.get("rho_error"), color=COLOURS[0], label=label
    )
    if "rho_true" in spectrum:
        panels.curve(
            main,
            omega,
            spectrum["rho_true"],
            color="k",
            linestyle="--",
            linewidth=1.3,
            label="truth",
        )
    if peak:
        text = peak_position(peak) + (
            f" = {peak_position(peak, '_gev')} GeV" if "position_gev" in peak else ""
        )
        main.axvline(peak["position"], color=COLOURS[1], linestyle=":", label=f"first peak {text}")
    panels.frame_spectrum(
        main,
        s,
        omega,
        [spectrum[c] for c in ("rho", "rho_true") if c in spectrum],
        peak and peak["position"],
    )
    left, right = main.get_xlim()
    main.legend(
        loc="upper left" if peak and peak["position"] > (left + right) / 2 else "upper right"
    )
    panels.pulls(figure.add_subplot(grid[1, 0]), tables["correlator"])
    panels.lambda_path(figure.add_subplot(grid[1, 1]), tables["lambda_path"], s["chi2_floor"])
    panels.singular_values(figure.add_subplot(grid[1, 2]), tables["singular_values"])
    if stop:
        panels.transport(figure.add_subplot(grid[2, :2]), spectrum, stop)
        panels.low_ratio(figure.add_subplot(grid[2, 2]), tables["correlator"], stop)
    poor = any(text.startswith(("Poor fit", "No positive")) for text in s["warnings"])
    quality = (
        f"χ² = {s['chi2'] or 0:.3g} for {s['n_data']} points{' (POOR FIT)' * poor}, "
        f"{s['status'].replace('_', ' ')}"
    )
    quality = quality if s.get("usable", True) else f"DO NOT USE; {quality}"
    _title(figure, s, quality, poor or not s.get("usable", True) or s["status"] != "optimal")


def _crosscheck(figure: Figure, s: Summary, tables: dict[str, Any]) -> None:
    spectra, rows = tables["spectra"], tables["crosscheck"]
    rows = rows[(rows["lambda"] == s["lambda"]) & rows["solver"].isin(spectra.columns)]
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=[3, 2])
    _title(figure, s, f"λ = {s['lambda']:.4g}, {s['positivity']}", s["status"] != "optimal")
    if rows.empty:
        return
    omega, best = spectra["omega"], rows.sort_values("distance")["solver"].iloc[0]
    panels.frame_spectrum(top, s, omega, [spectra[best]], None)
    for i, row in enumerate(rows.itertuples()):
        panels.curve(
            top,
            omega,
            spectra[row.solver],
            label=f"{row.solver}: {row.verdict.replace('_', ' ')}",
            **panels.style(i),
        )
        if row.solver != best:
            difference = (
                np.abs(panels.height(omega, spectra[row.solver] - spectra[best]))
                / top.get_ylim()[1]
            )
            bottom.plot(omega, difference.clip(1e-16, 1e3), **panels.style(i))
    top.set_xlabel("")
    top.legend()
    bottom.set(xlabel="ω (lattice units)", ylabel=f"|difference from {best}| / plot height")
    panels.logarithmic(bottom, "y")


def _bounds(figure: Figure, s: Summary, tables: dict[str, Any]) -> None:
    groups = list(
        tables["bounds"]
        .replace([np.inf, -np.inf], np.nan)
        .groupby(["functional", "width"], dropna=False, sort=False)
    )[:6]
    figure.set_size_inches(max(9, 4.5 * len(groups)), 6)
    for axes, ((name, width), rows) in zip(
        figure.subplots(1, len(groups), squeeze=False)[0], groups, strict=True
    ):
        rows, label = rows.sort_values("centre"), f"allowed at {100 * s['confidence']:g} %"
        centre = rows["centre"].fillna(0.0)
        if len(rows) > 2:
            axes.fill_between(
                centre,
                rows["lower"],
                rows["upper"],
                color=COLOURS[0],
                alpha=0.3,
                linewidth=0,
                label=label,
            )
        else:
            axes.vlines(
                centre,
                rows["lower"],
                rows["upper"],
                color=COLOURS[0],
                alpha=0.4,
                linewidth=20,
                label=label,
            )
            axes.set_xticks(centre)
        axes.plot(
            centre,
            rows["reconstruction"],
            "-" if len(rows) > 2 else "o",
            color=COLOURS[1],
            label="reconstruction",
        )
        axes.set(
            xlabel="centre ω (lattice units)",
            ylabel="∫ ρ / ω"
            if name == "transport"
            else "smeared ρ"
            if name in ("gaussian", "lorentzian")
            else "∫ weight · ρ",
        )
        axes.set_title(
            name
            if np.isnan(width)
            else f"{name}, width {width:g}"
            if name in ("gaussian", "lorentzian")
            else f"{name}, half width {width:g}"
        )
        axes.legend(loc="upper left")
    _title(figure, s, s["status"].replace("_", " "), s["status"] != "optimal")


def _comparison(figure: Figure, s: Summary, tables: dict[str, Any]) -> None:
    axes, fits = figure.subplots(), s["fits"]
    for i, (name, title) in enumerate((("sparse", "sparse modeling"), ("mem", "maximum entropy"))):
        spectrum, peak = tables[f"{name}_spectrum"], fits[name]["peak"]
        label = f"{title}: χ² {fits[name]['chi2'] or 0:.3g}, " + (
            f"peak {peak_position(peak)}" if peak else "no peak"
        )
        panels.curve(
            axes,
            spectrum["omega"],
            spectrum["rho"],
            spectrum.get("rho_error"),
            label=label,
            **panels.style(i),
        )
    position = max((fit["peak"]["position"] for fit in fits.values() if fit["peak"]), default=None)
    panels.frame_spectrum(
        axes,
        fits["sparse"],
        spectrum["omega"],
        [tables[f"{name}_spectrum"]["rho"] for name in fits],
        position,
    )
    axes.legend()
    _title(
        figure,
        fits["sparse"] | {"warnings": s["warnings"]},
        s["status"].replace("_", " "),
        s["status"] != "optimal",
    )


def _closure(figure: Figure, s: Summary, tables: dict[str, Any]) -> None:
    axes, spectrum = figure.subplots(), tables["spectrum"]
    panels.curve(
        axes,
        spectrum["omega"],
        spectrum["rho"],
        spectrum["rho_scatter"],
        color=COLOURS[0],
        label="recovered: mean and scatter",
    )
    panels.curve(
        axes,
        spectrum["omega"],
        spectrum["rho_true"],
        color="k",
        linestyle="--",
        linewidth=1.3,
        label="trial spectrum",
    )
    panels.frame_spectrum(
        axes,
        s,
        spectrum["omega"],
        [spectrum["rho"], spectrum["rho_true"]],
        s["true_peak"] or s["mean_peak"],
    )
    axes.legend()
    _title(figure, s, f"closure test over {s['ensembles']} ensembles", s["status"] != "optimal")


def _inspection(figure: Figure, s: Summary, tables: dict[str, Any]) -> None:
    figure.set_size_inches(12, 5)
    (left, right), table = figure.subplots(1, 2), tables["correlator"]
    for sign, label in ((1, "G"), (-1, "-G")):
        if len(part := table[sign * table["G"] > 0]):
            left.errorbar(
                part["tau"], sign * part["G"], part["G_error"], fmt="o", markersize=4, label=label
            )
    left.set(xlabel="τ", ylabel="correlator")
    left.legend()
    panels.logarithmic(left, "y")
    right.errorbar(
        table["tau"], table["effective_mass"], table["effective_mass_error"], fmt="o", markersize=4
    )
    right.set(xlabel="τ", ylabel="effective mass")
    if (
        len(masses := table["effective_mass"].dropna()) > 1
        and (span := masses.max() - masses.min()) > 0
    ):
        right.set_ylim(masses.min() - 0.2 * span, masses.max() + 0.2 * span)
    _title(figure, s, f"{s['n_samples']} samples")


def _campaign(figure: Figure, s: Summary, tables: dict[str, Any]) -> None:
    peaks = tables["peaks"]
    figure.set_size_inches(14, min(max(6, 0.3 * len(peaks)), 40))
    left, right = figure.subplots(1, 2)
    unit = (
        "_gev"
        if "position_gev" in peaks and peaks["position_gev"].count() == peaks["position"].count()
        else ""
    )
    position, error = peaks[f"position{unit}"], peaks.get(f"error{unit}", peaks["error"])
    end = 2.5 * peaks["position"].max() if peaks["position"].count() else np.inf
    for i, name in enumerate(peaks["name"]):
        left.errorbar(
            position.iloc[i],
            i,
            xerr=error.iloc[i],
            fmt="o",
            color=panels.style(i)["color"],
            capsize=3,
        )
        if (
            i < _MOST_CURVES
            and "spectra" in tables
            and len(rows := tables["spectra"][tables["spectra"]["name"] == name])
        ):
            omega, values = rows["omega"].to_numpy(), panels.height(rows["omega"], rows["rho"])
            known = peaks["position"].iloc[i]
            top = (
                np.nanmax(values[len(values) // 20 :])
                if np.isnan(known)
                else np.interp(known, omega, values)
            )
            right.plot(omega[omega <= end], values[omega <= end] / (top or 1.0), **panels.style(i))
    marks = [
        ("" if status == "optimal" else f" ({status.replace('_', ' ')})") + " *" * bool(text)
        for status, text in zip(peaks["status"], peaks["warnings"], strict=True)
    ]
    left.set_yticks(
        range(len(peaks)),
        [name[:50] + mark for name, mark in zip(peaks["name"], marks, strict=True)],
    )
    left.set(
        xlabel=f"first peak ({'GeV' if unit else 'lattice units'});  * has warnings",
        ylim=(len(peaks) - 0.5, -0.5),
    )
    right.set(xlabel="ω (lattice units)", ylabel="ρ / ω², scaled to the peak", ylim=(-0.03, 1.8))
    _title(
        figure,
        s,
        f"{s['runs']} runs"
        + f" (curves of the first {_MOST_CURVES})" * (len(peaks) > _MOST_CURVES),
        s["status"] != "optimal",
    )


_KINDS: dict[str, Callable[[Figure, Summary, dict[str, Any]], None]] = {
    "fit": _fit,
    "crosscheck": _crosscheck,
    "bounds": _bounds,
    "comparison": _comparison,
    "closure": _closure,
    "inspection": _inspection,
    "campaign": _campaign,
}


def draw(summary: Summary, tables: dict[str, Any]) -> Figure:
    with matplotlib.rc_context(_LOOK):
        # The fit's layout is fixed by hand, since finding one costs as much as all its solves.
        figure = Figure(
            figsize=(11, 7.5), layout=None if summary["kind"] == "fit" else "constrained"
        )
        _KINDS[summary["kind"]](figure, summary, tables)
    return figure

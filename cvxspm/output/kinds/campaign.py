"""The peaks of a campaign, as text and as a figure."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm import tuning
from cvxspm.output import band, changes, panels
from cvxspm.output.text import (
    Summary,
    Tables,
    labelled,
    tabulated,
    with_error,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CURVES = 12


def describe(s: Summary, tables: Tables) -> str:
    peaks = tables["peaks"]
    shown = peaks[["name", "kernel", "status"]].copy()
    if "peak_probability" in peaks:
        shown["peak of the draws [95 %]"] = list(map(_of_the_draws, peaks.to_dict("records")))
    for title, suffix in (("first peak", ""), ("in GeV", "_gev")):
        if f"position{suffix}" in peaks:
            rows = peaks.reindex(columns=[f"position{suffix}", f"error{suffix}"]).to_numpy(float)
            shown[title] = [
                "-" if math.isnan(value) else with_error(value, error) for value, error in rows
            ]
    if "change" in s:
        for title, column in (("p, same", "p_same"), ("with transport", "p_same_with_transport")):
            shown[title] = [
                "-" if math.isnan(p) else changes.p_value(p).lstrip("= ") for p in peaks[column]
            ]
    shown["chi^2/point"] = peaks["chi2"] / peaks["n_data"] if "chi2" in peaks else math.nan
    shown["warnings"] = [
        "DO NOT USE" if "Do not use" in text else "yes" if text else ""
        for text in peaks["warnings"]
    ]
    kept = s["runs"] - s["computed"] - s["failed"]
    return (
        labelled(("runs", f"{s['computed']} computed, {kept} up to date, {s['failed']} failed"))
        + "\n"
        + tabulated(shown, **{"chi^2/point": ".2f"})
    )


def _has_peak(row: Any) -> bool:
    return bool(row.get("peak_probability", 0) >= tuning.SUPPORTED)


def _of_the_draws(row: Summary) -> str:
    if math.isnan(share := row["peak_probability"]):
        return "-"
    values = {name.removeprefix("peak_"): value for name, value in row.items()}
    return f"{band.interval(values) if _has_peak(row) else 'none'}, in {100 * share:.0f} %"


def draw(figure: "Figure", s: Summary, tables: Tables) -> None:
    peaks = tables["peaks"]
    if "change" in s:
        changes.draw_series(figure, s, peaks)
        panels.title(
            figure, s, f"{s['runs']} temperatures against one reference", s["status"] != "optimal"
        )
        return
    figure.set_size_inches(14, min(max(6, 0.3 * len(peaks)), 40))
    left, right = figure.subplots(1, 2)
    in_gev = "position_gev" in peaks and peaks["position_gev"].count() == peaks["position"].count()
    # A run's spacing is known here only from its peak.
    in_gev = in_gev and all(
        row["position"] > 0 for row in peaks.to_dict("records") if _has_peak(row)
    )
    highest = peaks.filter(["position", "peak_median"]).max().max()
    end = 2.5 * highest if highest > 0 else np.inf
    for i, row in enumerate(peaks.to_dict("records")):
        _draw_peak(left, i, row, row["position_gev"] / row["position"] if in_gev else 1.0)
        if i < _MOST_CURVES and "spectra" in tables:
            _draw_curve(right, i, row, tables["spectra"], end)
    marks = [
        ("" if status == "optimal" else f" ({status.replace('_', ' ')})") + " *" * bool(text)
        for status, text in zip(peaks["status"], peaks["warnings"], strict=True)
    ]
    left.set_yticks(
        range(len(peaks)),
        [name[:50] + mark for name, mark in zip(peaks["name"], marks, strict=True)],
    )
    left.set(
        xlabel=f"first peak ({'GeV' if in_gev else 'lattice units'});  * has warnings",
        ylim=(len(peaks) - 0.5, -0.5),
    )
    right.set(xlabel="ω (lattice units)", ylabel="ρ / ω², scaled to the peak", ylim=(-0.03, 1.8))
    if "peak_probability" in peaks:
        left.set_title("point: the fit, with its 1σ error;  bar: the draws, at 95 %")
        right.set_title("the mean of the draws, with its 68 % band")
    panels.title(
        figure,
        s,
        f"{s['runs']} runs"
        + f" (curves of the first {_MOST_CURVES})" * (len(peaks) > _MOST_CURVES),
        s["status"] != "optimal",
    )


def _draw_peak(axes: Any, index: int, row: Summary, scale: float) -> None:
    colour = panels.style(index)["color"]
    if _has_peak(row):
        ends = scale * row["peak_low95"], scale * row["peak_high95"]
        axes.hlines(index, *ends, color=colour, alpha=0.3, linewidth=12)
    axes.errorbar(
        scale * row["position"], index, xerr=scale * row["error"], fmt="o", color=colour, capsize=3
    )


def _draw_curve(axes: Any, index: int, row: Summary, spectra: Any, end: float) -> None:
    """Scaled to its peak. It is the mean of the draws, if the run has any."""
    if (rows := spectra[spectra["name"] == row["name"]]).empty:
        return
    has_band = "rho_multiscale" in rows and rows["rho_multiscale"].notna().any()
    omega = rows["omega"].to_numpy()
    values, shown = (
        panels.height(omega, rows["rho_multiscale" if has_band else "rho"]),
        omega <= end,
    )
    known = row["peak_median"] if _has_peak(row) else row["position"]
    top = (
        np.nanmax(values[len(values) // 20 :])
        if np.isnan(known)
        else np.interp(known, omega, values)
    )
    look, top = panels.style(index), top or 1.0
    axes.plot(omega[shown], values[shown] / top, **look)
    if has_band:
        low, high = (
            panels.height(omega, rows[f"rho_{side}68"])[shown] / top for side in ("low", "high")
        )
        axes.fill_between(omega[shown], low, high, color=look["color"], alpha=0.15, linewidth=0)


def row_counts(s: Summary) -> dict[str, int]:
    return {"peaks": s["runs"]}

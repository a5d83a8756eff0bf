"""The peaks of a campaign, as text and as a figure."""

import math
from typing import TYPE_CHECKING

import numpy as np

from cvxspm.output import panels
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
    for title, suffix in (("first peak", ""), ("in GeV", "_gev")):
        if f"position{suffix}" in peaks:
            rows = peaks.reindex(columns=[f"position{suffix}", f"error{suffix}"]).to_numpy(float)
            shown[title] = [
                "-" if math.isnan(value) else with_error(value, error) for value, error in rows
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


def draw(figure: "Figure", s: Summary, tables: Tables) -> None:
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
    panels.title(
        figure,
        s,
        f"{s['runs']} runs"
        + f" (curves of the first {_MOST_CURVES})" * (len(peaks) > _MOST_CURVES),
        s["status"] != "optimal",
    )


def row_counts(s: Summary) -> dict[str, int]:
    return {"peaks": s["runs"]}

"""The panels that figures are made of."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array

from .text import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
LINES = ("-", "--", "-.", ":", (0, (5, 5)))
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": LINES[index % len(LINES)]}


def title(figure: Figure, summary: Summary, verdict: str, alarmed: bool = False) -> None:
    name = PurePath(summary["name"]).name[:60]
    count = len(summary["warnings"])
    verdict += f", {count} warning{'s' * (count > 1)} in the summary" if count else ""
    figure.suptitle(f"{name}: {verdict}", color="#b00020" if alarmed else "k", fontsize=13)


def legend_above(axes: Axes) -> None:
    """Where it cannot cover any of the data."""
    if count := len(axes.get_legend_handles_labels()[0]):
        look: Any = {"columnspacing": 1.0, "handletextpad": 0.4, "handlelength": 1.2}
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=count, **look)


def logarithmic(axes: Axes, which: str) -> None:
    """A log axis with plain-text labels; typeset ones would double the time of a whole figure."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

    for name in which:
        getattr(axes, f"set_{name}scale")("log")
        axis = getattr(axes, f"{name}axis")
        low, high = axis.get_view_interval()
        wide = high > 100 * low
        axis.set_major_locator(LogLocator(numticks=6) if wide else LogLocator(subs=(1, 2, 5)))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(
            FuncFormatter(_power_of_ten if wide else lambda value, _: f"{value:g}")
        )


def _power_of_ten(value: float, position: int) -> str:
    return "10" + str(round(np.log10(value))).translate(_SUPERSCRIPT)


def height(omega: Any, rho: Any) -> Array:
    """rho / omega^2, or rho itself on a grid with negative frequencies."""
    omega, rho = np.asarray(omega, dtype=float), np.asarray(rho, dtype=float)
    return rho if omega[0] < 0 else rho / np.where(omega == 0, np.nan, omega) ** 2


def curve(axes: Axes, omega: Any, rho: Any, error: Any = None, **look: Any) -> None:
    axes.plot(omega, height(omega, rho), **{"linewidth": 2} | look)
    if error is not None:
        low, high = height(omega, rho - error), height(omega, rho + error)
        axes.fill_between(omega, low, high, color=look["color"], alpha=0.25, linewidth=0)


def truth(axes: Axes, omega: Any, rho: Any, label: str) -> None:
    curve(axes, omega, rho, color="k", linestyle="--", linewidth=1.3, label=label, zorder=5)


def known_curves(axes: Axes, spectrum: Any) -> None:
    """The truth and the free spectrum, where the table has them."""
    if "rho_true" in spectrum:
        truth(axes, spectrum["omega"], spectrum["rho_true"], "truth")
    if "rho_free" in spectrum:
        look = {"color": COLOURS[2], "linestyle": "-.", "linewidth": 1.5, "label": "free quarks"}
        curve(axes, spectrum["omega"], spectrum["rho_free"], **look)


def frame_spectrum(
    axes: Axes, summary: dict[str, Any], omega: Any, spectra: Sequence[Any], peak: float | None
) -> None:
    """Limits that show the peak: not the rise at omega -> 0, nor what the data cannot reach."""
    omega = np.asarray(omega)
    two_sided, reach = omega[0] < 0, summary.get("omega_reach")
    if reach is None:  # in release 1, only a fit recorded it
        reach = min(omega[-1], tuning.REACH_EXPONENT / max(summary["tau_min"], 1e-9))
    left, right = omega[0], omega[-1]
    if not two_sided:
        right = min(max(reach, 1.5 * peak), 5 * peak, right) if peak else reach
        left = min(1 / summary["tau_max"], right / 4)
    inside = (omega >= left) & (omega <= right) & ((omega != 0) | two_sided)
    values = np.nan_to_num([height(omega, rho)[inside] for rho in spectra], posinf=0.0, neginf=0.0)
    top = values.max(initial=0.0) or 1.0
    if peak and not two_sided:
        top = min(top, 3 * values[:, omega[inside] < 1.5 * peak].max(initial=0.0) or top)
    axes.set(
        xlim=(omega[0], right),
        ylim=(max(min(1.1 * values.min(initial=0.0), -0.02 * top), -top), 1.25 * top),
    )
    axes.set(xlabel="ω (lattice units)", ylabel="ρ" if two_sided else "ρ / ω²")
    axes.axhline(0, color="0.7", linewidth=0.8, zorder=0)
    axis_in_gev(axes, summary)


def axis_in_gev(axes: Axes, summary: Summary) -> None:
    if scale := summary.get("settings", {}).get("inverse_spacing"):
        axes.secondary_xaxis(
            "top", functions=(lambda w: w * scale, lambda w: w / scale)
        ).set_xlabel("ω (GeV)")


def pulls(axes: Axes, table: Any) -> None:
    axes.axhspan(-1, 1, color="0.9", linewidth=0)
    look: Any = {"markersize": 4 if len(table) < 200 else 1}
    if "omega_n" in table:
        for colour, (part, rows) in zip(COLOURS, table.groupby("part"), strict=False):
            axes.plot(rows["omega_n"], rows["pull"], "o", color=colour, label=part, **look)
        axes.legend(ncols=2, loc="upper right", columnspacing=0.5, handletextpad=0)
    else:
        axes.plot(table["tau"], table["pull"], "o", color=COLOURS[0], **look)
    limit = max(3.0, 1.1 * np.nan_to_num(table["pull"].abs().max(), posinf=0.0))
    axes.set(
        xlabel="ωₙ" if "omega_n" in table else "τ",
        ylabel="(data - fit) / error",
        ylim=(-limit, limit),
    )


def lambda_path(axes: Axes, table: Any, floor: float) -> None:
    chosen, failed = table[table["chosen"]], table[table["status"] != "optimal"]
    axes.plot(table["lambda"], table["chi2"], color=COLOURS[0])
    if 0 < len(failed) < len(table):
        axes.plot(failed["lambda"], failed["chi2"], "x", color="k", label="not converged")
    axes.plot(chosen["lambda"], chosen["chi2"], "o", color=COLOURS[1], label="chosen")
    if floor > 1e-6 * table["chi2"].min():
        axes.axhline(floor, color="0.5", linestyle=":", label="best positive")
    axes.set(xlabel="λ", ylabel="χ²")
    logarithmic(axes, "xy")
    axes.legend(loc="upper left")


def singular_values(axes: Axes, table: Any) -> None:
    table = table[table["s"] > 0].iloc[: 2 * int(table["kept"].sum())]
    for kept, colour, label in ((True, COLOURS[0], "kept"), (False, "0.7", "dropped")):
        part = table[table["kept"] == kept]
        axes.plot(
            part["mode"],
            part["s"] / table["s"].iloc[0],
            "o",
            color=colour,
            markersize=4,
            label=label,
        )
    axes.set(xlabel="mode", ylabel="singular value s / s₀")
    axes.locator_params("x", nbins=5, integer=True)
    logarithmic(axes, "y")
    axes.legend(loc="upper right")


def transport(axes: Axes, spectrum: Any, stop: float) -> None:
    column = "rho_over_omega_t" if "rho_over_omega_t" in spectrum else "rho_over_omega"
    part = spectrum[spectrum["omega"].abs() <= stop]
    axes.plot(part["omega"], part[column], color=COLOURS[0])
    if (error := part.get(f"{column}_error")) is not None:
        axes.fill_between(
            part["omega"], part[column] - error, part[column] + error, alpha=0.25, linewidth=0
        )
    axes.set(xlabel="ω (lattice units)", ylabel="ρ / (ωT)" if column.endswith("_t") else "ρ / ω")


def low_ratio(axes: Axes, table: Any, stop: float) -> None:
    axes.errorbar(
        table["tau"],
        table["low_ratio"],
        table.get("low_ratio_error"),
        fmt="o",
        markersize=4,
        color=COLOURS[0],
    )
    axes.set(xlabel="τ", ylabel=f"G(ω < {stop:g}) / G")

"""The panels that figures are made of."""

from __future__ import annotations

from functools import partial
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm.answers.estimate import Estimate
from cvxspm.results.text import Summary, counted, has_own_kernel
from cvxspm.results.verdict import may_quote, trouble_with

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which the colour-blind can tell apart, and then five of Paul Tol's.
COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#555555",
    "#332288",
    "#999933",
    "#882255",
    "#44aa99",
    "#aa4499",
)
LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
ALARM = "#b00020"
_MOST_TICKS = {"x": 4, "y": 6}
# A logarithmic axis that spans less than this factor also labels the ticks with these first digits.
_MINOR_DIGITS = {3: "123456789", 10: "235", 100: "3"}
_LONGEST_NAME, _TITLE_SIZE = 40, 13.0


def style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": LINES[index % len(LINES)]}


def thin() -> float:
    """The width of a line that is not the main one."""
    import matplotlib

    return 0.75 * float(matplotlib.rcParams["lines.linewidth"])


def title(figure: Figure, summary: Summary, *findings: str) -> None:
    trouble, count = trouble_with(summary), len(summary["warnings"])
    warned = f"{counted(count, 'warning')} in the summary" if count else ""
    name = PurePath(summary["name"]).name
    name = name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…"
    text = f"{name}: " + ", ".join(filter(None, [trouble, *findings, warned]))
    figure.suptitle(text, color=ALARM if trouble else "k", fontsize=size_of_title(figure, text))


def size_of_title(figure: Figure, text: str) -> float:
    """In points: the usual size, or less if it would be cut off."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    usual = FontProperties(size=_TITLE_SIZE)
    width = text_to_path.get_text_width_height_descent(text, usual, ismath=False)[0]
    return _TITLE_SIZE * min(1.0, 0.93 * 72 * figure.get_figwidth() / width)


def chi2_of(s: Summary) -> str:
    """Empty beside an error, since the chi^2 that is poor need not be that of the curve."""
    if trouble_with(s) and not may_quote(s):
        return ""
    return f"χ² = {s['chi2'] or 0:.3g} for {s['n_data']} points"


def legend_below(figure: Figure, axes: Axes, heading: str | None = None) -> Any:
    """Of these axes, in as many columns as the figure has room for. The figure grows by it."""
    import matplotlib

    handles, labels = axes.get_legend_handles_labels()
    size = (
        matplotlib.rcParams["legend.fontsize"] / 72
    )  # in inches; a letter is about 0.55 of it wide
    entry = size * (0.55 * max(map(len, labels)) + 4)
    rows = -(-len(labels) // max(int(figure.get_figwidth() / entry), 1))
    figure.set_figheight(figure.get_figheight() + 1.5 * size * (rows + bool(heading)))
    columns = -(-len(labels) // rows)
    return figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, title=heading, columnspacing=1.2
    )


def legend_above(axes: Axes, markerscale: float = 1.0) -> None:
    """Where it cannot cover any of the data."""
    if count := len(axes.get_legend_handles_labels()[0]):
        look: Any = {"columnspacing": 1.0, "handletextpad": 0.4, "handlelength": 1.2}
        look |= {"borderaxespad": 0.1, "borderpad": 0.2, "markerscale": markerscale}
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=count, **look)


def logarithmic(axes: Axes, which: str) -> None:
    """With labels in plain text, since typeset ones would double the time of a whole figure."""
    from matplotlib.ticker import LogLocator

    for name in which:
        getattr(axes, f"set_{name}scale")("log")
        axis = getattr(axes, f"{name}axis")
        axis.set_major_locator(LogLocator(numticks=_MOST_TICKS[name]))
        axis.set_minor_formatter(partial(_minor_label, axis))
        axis.set_major_formatter("{x:g}")


def _minor_label(axis: Any, value: float, _: Any) -> str:
    """Matplotlib's plain labels have one digit, so they would show 0.16 as 2e-01."""
    low, high = sorted(axis.get_view_interval())
    digits = next((one for span, one in _MINOR_DIGITS.items() if high < span * low), "")
    return f"{value:g}" if f"{value:e}"[0] in digits else ""


def axis_in_gev(axes: Axes, inverse_spacing: float | None) -> None:
    if not (scale := inverse_spacing):
        return
    there_and_back: Any = (lambda w: w * scale, lambda w: w / scale)
    top: Any = axes.secondary_xaxis("top", functions=there_and_back)
    top.set_xlabel("ω (GeV)")
    if axes.get_xscale() == "log":
        logarithmic(top, "x")
    elif axes.get_position().width < 0.3:
        top.locator_params("x", nbins=3)


def pulls(axes: Axes, table: Any, s: Summary) -> None:
    """Decorrelated, where the correlations are known. Otherwise a good fit's would show waves."""
    column = "decorrelated_pull" if "decorrelated_pull" in table else "pull"
    axes.axhspan(-1, 1, color="0.9", linewidth=0)
    look: Any = {"markersize": 4 if len(table) < 200 else 1}
    if "omega_n" in table:
        for colour, (part, rows) in zip(COLOURS, table.groupby("part"), strict=False):
            axes.plot(rows["omega_n"], rows[column], "o", color=colour, label=part, **look)
        legend_above(axes, markerscale=4 / look["markersize"])
    else:
        axes.plot(table["tau"], table[column], "o", color=COLOURS[0], **look)
    limit = max(3.0, 1.1 * np.nan_to_num(table[column].abs().max(), posinf=0.0))
    axes.set(
        xlabel="ωₙ" if "omega_n" in table else "x" if has_own_kernel(s) else "τ",
        ylabel="(data - fit) / error" if column == "pull" else "decorrelated residual",
        ylim=(-limit, limit),
    )


def lambda_path(axes: Axes, table: Any, floor: float) -> None:
    chosen, failed = table[table["chosen"]], table[table["status"] != "optimal"]
    axes.plot(table["lambda"], table["chi2"], color=COLOURS[0])
    if 0 < len(failed) < len(table):
        axes.plot(failed["lambda"], failed["chi2"], "x", color="k", label="failed")
    axes.plot(chosen["lambda"], chosen["chi2"], "o", color=COLOURS[1], label="chosen")
    if floor > 1e-6 * table["chi2"].min():
        axes.axhline(floor, color="0.5", linestyle=":", label="least χ²")
    axes.set(xlabel="λ", ylabel="χ²")
    logarithmic(axes, "xy")
    legend_above(axes)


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
    legend_above(axes)


def transport(axes: Axes, spectrum: Any, stop: float, xlabel: str) -> None:
    column = "rho_over_omega_t" if "rho_over_omega_t" in spectrum else "rho_over_omega"
    part = spectrum[spectrum["omega"].abs() <= stop]
    axes.plot(part["omega"], part[column], color=COLOURS[0])
    if (error := part.get(f"{column}_error")) is not None:
        axes.fill_between(
            part["omega"], part[column] - error, part[column] + error, alpha=0.25, linewidth=0
        )
    axes.set(xlabel=xlabel, ylabel="ρ / (ωT)" if column.endswith("_t") else "ρ / ω")


def low_ratio(axes: Axes, table: Any, stop: float) -> None:
    axes.errorbar(
        table["tau"],
        table["low_ratio"],
        table.get("low_ratio_error"),
        fmt="o",
        markersize=4,
        color=COLOURS[0],
    )
    axes.set(xlabel="τ", ylabel=f"G(ω < {stop:.3g}) / G")
    axes.locator_params("y", nbins=4)


def draw_estimate(
    axes: Axes,
    estimate: Estimate,
    place: float,
    factor: float = 1.0,
    vertical: bool = False,
    label: str | None = None,
    **look: Any,
) -> None:
    """Its interval as a line with a dot at its value. An open end is an arrow, and has no dot.

    `place` is on the other axis, and `factor` takes the estimate to the units of its own.
    """
    edges = axes.get_ylim() if vertical else axes.get_xlim()
    low, high = (
        factor * end if np.isfinite(end) else edge
        for end, edge in zip((estimate.low, estimate.high), edges, strict=True)
    )
    usual: dict[str, Any] = {"color": "k", "linewidth": 1.5, "markersize": 7}

    def plot(values: list[float], **more: Any) -> None:
        points = values, [place] * len(values)
        axes.plot(*points[:: -1 if vertical else 1], **usual | look | more)

    plot([low, high], label=label)
    plot([low], marker=("|_" if estimate.has_low else "<v")[vertical])
    plot([high], marker=("|_" if estimate.has_high else ">^")[vertical])
    if not estimate.is_limit:
        plot([factor * estimate.value], marker=".")

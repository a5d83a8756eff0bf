"""Bounds on functionals of rho, as text and as a figure."""

from typing import TYPE_CHECKING

import numpy as np

from cvxspm.output import band, panels
from cvxspm.output.panels import COLOURS
from cvxspm.output.text import Summary, Tables, data_lines, labelled, tabulated

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OF_THE_DRAWS = (
    "their median [95 % interval]. They assume a few peaks and thresholds; only `lower` and "
    "`upper` are a guarantee."
)


def describe(s: Summary, tables: Tables) -> str:
    formats = dict.fromkeys(("centre", "width", "lower", "upper", "reconstruction"), ".5g")
    level = (
        f"{100 * s['confidence']:g} %, for all rows together: chi^2 <= {s['chi2_limit']:.4g} for "
        f"{s['n_data']} points"
    )
    table, lines = tables["bounds"], [*data_lines(s), ("confidence", level)]
    if "low95" in table:
        intervals = list(map(band.interval, table.to_dict("records")))
        table = table.drop(columns=["low95", "low68", "median", "high68", "high95"])
        table = table.assign(draws=intervals)
        lines.append(("draws", _OF_THE_DRAWS))
    return labelled(*lines) + "\n" + tabulated(table.drop(columns="gap"), **formats)


def draw(figure: "Figure", s: Summary, tables: Tables) -> None:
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
        if "low95" in rows:
            spread = [rows["median"] - rows["low95"], rows["high95"] - rows["median"]]
            look = {"fmt": ".", "color": "k", "capsize": 3, "label": "draws, at 95 %"}
            axes.errorbar(centre, rows["median"], spread, **look)
        smeared = name.endswith(("gaussian", "lorentzian"))
        quantity = {"transport": "∫ ρ / ω"}.get(name, "smeared ρ" if smeared else "∫ weight · ρ")
        axes.set(xlabel="centre ω (lattice units)", ylabel=quantity)
        size = "" if np.isnan(width) else f", {'width' if smeared else 'half width'} {width:g}"
        axes.set_title(name + size)
        axes.legend(loc="upper left")
    panels.title(figure, s, s["status"].replace("_", " "), s["status"] != "optimal")


def row_counts(s: Summary) -> dict[str, int]:
    return {}

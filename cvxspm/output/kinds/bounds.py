"""Bounds on functionals of rho, as text and as a figure."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm.output import band, linear
from cvxspm.output.figures import panels
from cvxspm.output.figures.frame import Frame
from cvxspm.output.figures.panels import COLOURS
from cvxspm.output.figures.scale import Scale, physical_units, with_units
from cvxspm.output.figures.spectrum import Band, Spectrum
from cvxspm.output.figures.view import View
from cvxspm.output.text import Summary, Tables, data_lines, labelled, number, tabulated
from cvxspm.output.verdict import may_bound, trouble_in_a_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OF_THE_DRAWS = (
    "their median [95 % interval]. They assume peaks, lines and thresholds; only `lower` and "
    "`upper` are a guarantee."
)
_OF_DRAWS = ("low95", "median", "high95")
_DRAWS_LOOK = {"fmt": ".", "color": "k", "capsize": 3, "elinewidth": 1.2, "label": "draws, at 95 %"}


def describe(s: Summary, tables: Tables) -> str:
    formats = dict.fromkeys(("lower", "upper", "reconstruction"), ".5g")
    level = (
        f"{100 * s['confidence']:g} %, for all rows together: chi^2 <= {s['chi2_limit']:.4g} for "
        f"{s['n_data']} points"
    )
    if s.get("held_out"):
        level = f"{100 * s['confidence']:g} %, for each row on its own, from held-out samples"
    table, lines = tables["bounds"], [*data_lines(s), ("confidence", level)]
    if not may_bound(s):
        return labelled(*lines)
    if "low95" in table:
        intervals = list(map(band.interval, table.to_dict("records")))
        table = table.drop(columns=["low95", "low68", "median", "high68", "high95"])
        table = table.assign(draws=intervals)
        lines.append(("draws", _OF_THE_DRAWS))
    if scale := s["settings"]["inverse_spacing"]:
        lines.append(
            ("values", "are in lattice units, as rho is; the R-ratio and a_mu have no unit")
        )
    table = band.with_places(table.drop(columns=["gap", *linear.COLUMNS], errors="ignore"), scale)
    return labelled(*lines) + "\n" + tabulated(table, **formats) + linear.describe(tables)


def _bands_and_rest(table: Any) -> tuple[list[Any], Any]:
    """Three or more smearings of one kind and width make a band. Any other row stands alone."""
    smeared = table[table["functional"].str.endswith(("gaussian", "lorentzian"))]
    groups = [rows for _, rows in smeared.groupby(["functional", "width"], sort=False)]
    bands = [rows.sort_values("centre") for rows in groups if rows["centre"].nunique() >= 3]
    return bands, table.drop(index=[label for rows in bands for label in rows.index])


def spectra(s: Summary, tables: Tables) -> list[Spectrum]:
    scale, found = Scale.of(s), []
    for rows in _bands_and_rest(tables["bounds"])[0]:
        centre, (name, width) = rows["centre"].to_numpy(), rows[["functional", "width"]].iloc[0]
        size = f"{width * gev:.3g} GeV" if (gev := scale.inverse_spacing) else f"{width:.3g}"
        allowed = Band(_allowed(s), rows["lower"].to_numpy(), rows["upper"].to_numpy())
        found.append(
            Spectrum(
                name=f"{name}, width {size}",
                meaning=f"fit, smeared ({name}, {size})",
                omega=centre,
                rho=rows["reconstruction"].to_numpy(),
                scale=scale,
                seen=(centre[0], centre[-1]),
                quantity="rho",
                bands=(allowed,),
                trouble=trouble_in_a_figure(s),
                is_smeared=True,
            )
        )
    return found


def _allowed(s: Summary) -> str:
    return f"allowed at {100 * s['confidence']:g} %"


def draw(figure: "Figure", s: Summary, tables: Tables, view: View) -> None:
    bands, rest = _bands_and_rest(tables["bounds"])
    heights = [4.5] * bool(bands) + [min(0.45 * len(rest) + 0.3, 40)] * (len(rest) > 0)
    heights += [2.8] * ("kernels" in tables)
    figure.set_size_inches(11, sum(heights) + 0.5 + 0.9 * len(heights))
    # Figures of their own, so that the long names of the rows take no room from the band.
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=np.add(heights, 0.9))[:, 0]
    if bands:
        _draw_bands(parts[0].subplots(), spectra(s, tables), bands, view)
    if len(rest):
        _draw_rows(parts[int(bool(bands))].subplots(), s, rest, view)
    if "kernels" in tables:
        linear.draw_kernels(parts[-1], Scale.of(s).completed_by(view), tables, view)
    panels.title(figure, s, "bounds")


def _draw_bands(axes: Any, smeared: list[Spectrum], tables: list[Any], view: View) -> None:
    frame = Frame(axes, view, smeared)
    frame.second_axis()
    for index, (one, rows) in enumerate(zip(smeared, tables, strict=True)):
        look = panels.style(index)
        frame.curve(one, label=one.meaning, **look)
        frame.bands(one, look["color"], labelled=not index)
        if "low95" in rows:
            low, middle, high = (frame.y(one, one.omega, rows[name]) for name in _OF_DRAWS)
            marks = _DRAWS_LOOK | {"label": None if index else _DRAWS_LOOK["label"]}
            axes.errorbar(frame.x(one, one.omega), middle, [middle - low, high - middle], **marks)
    axes.legend(loc="best")


def _draw_rows(axes: Any, s: Summary, rows: Any, view: View) -> None:
    """A bar for each. One with no end runs off the axes."""
    places, scale = np.arange(len(rows)), Scale.of(s).completed_by(view)
    values = rows.filter(["lower", "upper", "reconstruction", *_OF_DRAWS]).to_numpy(float).ravel()
    values = np.r_[0.0, values[np.isfinite(values)]]
    margin = 0.05 * np.ptp(values) or 1.0
    left, right = values.min() - margin, values.max() + margin
    look = {"color": COLOURS[0], "alpha": 0.3, "linewidth": 14, "label": _allowed(s)}
    axes.hlines(places, rows["lower"].clip(left, right), rows["upper"].clip(left, right), **look)
    axes.plot(rows["reconstruction"], places, "D", color=COLOURS[1], label="fit")
    if "low95" in rows:
        spread = [rows["median"] - rows["low95"], rows["high95"] - rows["median"]]
        axes.errorbar(rows["median"], places, xerr=spread, **_DRAWS_LOOK)
    units = view.units or physical_units([scale])
    names = [_row_name(row, scale.factor(units), units) for row in rows.to_dict("records")]
    axes.set_yticks(places, names, fontsize=11)
    xlabel = with_units("value", "lattice", [scale])
    axes.set(xlim=(left, right), ylim=(len(rows) - 0.4, -0.6), xlabel=xlabel)
    axes.locator_params("x", nbins=5)
    panels.legend_above(axes)


def _row_name(row: Summary, factor: float, units: str) -> str:
    place = band.functional_place(row, factor)
    unit = f" {units}" if place and units != "lattice" else ""
    ends = f"{number(row['lower'], '.3g')} to {number(row['upper'], '.3g')}"
    return f"{row['functional'][-40:]} {place}{unit}\n{ends}"


def row_counts(s: Summary) -> dict[str, int]:
    return {}

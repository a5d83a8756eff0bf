"""The result of `bounds`: proven ranges for integrals of rho."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm.answers.quantities import Bound, Integral
from cvxspm.results.text import has_ir_curve

from .figures import panels
from .figures.frame import Frame
from .figures.panels import COLOURS
from .figures.spectrum import Band, Spectrum
from .figures.view import Scale, View, physical_units, with_units
from .result import Result
from .text import (
    Summary,
    Tables,
    allowed_at,
    bounds_table,
    data_lines,
    integral_name,
    labelled,
    name_of_curve,
    number,
    place_of,
    tabulated,
    with_error,
)
from .verdict import may_bound, may_quote, trouble_with, verdict_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_KERNELS = 3
# A kernel is drawn as far as the one that was asked for is above this share of its height.
_FAINT = 1e-3
_DRAWS = "draws, at 95 %"


def bounds_in(result: Result, table: Any) -> list[Bound]:
    """The rows of a table of bounds, with as much as the result's verdict allows."""
    s, responses = result.summary, result._responses
    found = [
        Bound._of_row(
            row, s["confidence"], responses.get(f"bound_{n}"), responses.get(f"functional_{n}")
        )
        for n, row in enumerate(table if may_bound(s) else (), start=1)
    ]
    return found if may_quote(s) else [replace(one, draws=None) for one in found]


class BoundsResult(Result, kind="bounds"):
    """What `bounds` returns."""

    @cached_property
    def bounds(self) -> list[Bound]:
        """A `Bound` for each functional, with its `linear` estimate and that of the `draws`."""
        return bounds_in(self, self.tables["bounds"].to_dict("records"))

    def _verdict_line(self) -> tuple[str, str]:
        return verdict_line(self.summary, "the bounds are proven")

    def _answer(self, verbose: bool) -> str:
        s, bounds = self.summary, self.bounds
        if not bounds:
            return labelled(*data_lines(s, verbose))
        how = "each pair holds on its own" if s["held_out"] else "they hold all together"
        assumed = (
            f"positivity and any constraints, for `lower` and `upper`: at "
            f"{100 * s['confidence']:g} %, {how}."
        )
        if bounds[0].draws:
            assumed += (
                " The draws' median [95 % interval] also assumes peaks, lines and thresholds."
            )
        text = bounds_table(bounds, self._scale), labelled(("assuming", assumed))
        more = self._details() if verbose else ()
        return "\n".join([*text, labelled(*data_lines(s, verbose)), *more])

    def _details(self) -> Iterator[str]:
        s, table = self.summary, self.tables["bounds"]
        units = "are in lattice units, as rho is; the R-ratio and a_mu have no unit"
        yield labelled(
            ("region", f"all spectra with chi^2 <= {s['chi2_limit']:.4g} for {s['n_data']} points"),
            ("values", units if self._scale else ""),
        )
        if "linear" not in table:
            return
        meaning = (
            "a sum over the times of G, with its statistical error; coefficients.csv has the "
            "factors. The truth is that sum plus a bias, within the range that is given."
        )
        rows = table.to_dict("records")
        shown = table[[]].assign(
            integral=[integral_name(one, None) for one in self.bounds],
            linear=[with_error(row["linear"], row["linear_error"]) for row in rows],
            bias=[f"{row['bias_low']:+.2g} to {row['bias_high']:+.2g}" for row in rows],
            together=[str(one.linear or "-") for one in self.bounds],
        )
        yield labelled(("linear", meaning))
        curve = {_curve_name(s): [f"{value:.5g}" for value in table["reconstruction"]]}
        yield tabulated(shown.assign(**curve))

    def _spectra(self) -> list[Spectrum]:
        s, found = self.summary, []
        for rows in _bands_and_rest(self.tables["bounds"])[0]:
            centre, (name, width) = rows["centre"].to_numpy(), rows[["functional", "width"]].iloc[0]
            size = f"{width * self._scale:.3g} GeV" if self._scale else f"{width:.3g}"
            allowed = Band(allowed_at(s), rows["lower"].to_numpy(), rows["upper"].to_numpy())
            one = Spectrum(
                name=f"{name}, width {size}",
                meaning=f"{_curve_name(s)}, smeared ({name}, {size})",
                omega=centre,
                rho=rows["reconstruction"].to_numpy(),
                scale=Scale.of(s),
                seen=(centre[0], centre[-1]),
                quantity="rho",
                bands=(allowed,),
                trouble=trouble_with(s),
                is_smeared=True,
            )
            found.append(one)
        return found

    def _draw(self, figure: "Figure", view: View) -> None:
        bands, rest = _bands_and_rest(self.tables["bounds"])
        has_kernels = view.verbose and "kernels" in self.tables
        heights = [4.5] * bool(bands) + [min(0.45 * len(rest) + 0.3, 40)] * (len(rest) > 0)
        heights += [2.8] * has_kernels
        figure.set_size_inches(11, sum(heights) + 0.5 + 0.9 * len(heights))
        # Figures of their own, so that the long names of the rows take no room from the band.
        ratios = np.add(heights, 0.9)
        parts = figure.subfigures(len(heights), squeeze=False, height_ratios=ratios)[:, 0]
        scale = Scale.of(self.summary).completed_by(view)
        if bands:
            self._draw_bands(parts[0].subplots(), bands, view)
        if len(rest):
            self._draw_rows(parts[int(bool(bands))].subplots(), rest, scale, view)
        if has_kernels:
            _draw_kernels(parts[-1], scale, self.tables, view)
        panels.title(figure, self.summary, "bounds")

    def _draws_of(self, rows: Any) -> list[Integral]:
        found = (self.bounds[index].draws for index in rows.index if self.bounds)
        return [one for one in found if one]

    def _draw_bands(self, axes: Any, tables: list[Any], view: View) -> None:
        frame = Frame(axes, view, smeared := self._spectra())
        if not (view.xlim or view.is_log("x")):  # room for the error bars at both ends
            left, right = axes.get_xlim()
            axes.set_xlim(left - 0.02 * (right - left), right + 0.02 * (right - left))
        frame.second_axis()
        for index, (one, rows) in enumerate(zip(smeared, tables, strict=True)):
            look = panels.style(index)
            frame.curve(one, label=one.meaning, **look)
            frame.bands(one, look["color"], labelled=not index)
            for count, drawn in enumerate(self._draws_of(rows)):
                place, factor = frame.x(one, drawn.centre), frame.y(one, drawn.centre, 1.0)
                label = None if index or count else _DRAWS
                panels.draw_estimate(axes, drawn, float(place), float(factor), True, label)
        axes.legend(loc="best")

    def _draw_rows(self, axes: Any, rows: Any, scale: Scale, view: View) -> None:
        """A bar for each. One with no end runs off the axes."""
        places, s = np.arange(len(rows)), self.summary
        values = rows.filter(["lower", "upper", "reconstruction", "low95", "high95"]).to_numpy(
            float
        )
        values = np.r_[0.0, values[np.isfinite(values)]]
        margin = 0.05 * np.ptp(values) or 1.0
        left, right = values.min() - margin, values.max() + margin
        look = {"color": COLOURS[0], "alpha": 0.3, "linewidth": 14, "label": allowed_at(s)}
        axes.hlines(
            places, rows["lower"].clip(left, right), rows["upper"].clip(left, right), **look
        )
        axes.plot(rows["reconstruction"], places, "D", color=COLOURS[1], label=_curve_name(s))
        for place, drawn in enumerate(self._draws_of(rows)):
            panels.draw_estimate(axes, drawn, place, label=None if place else _DRAWS)
        units = view.units or physical_units([scale])
        names = [_row_name(row, scale.factor(units), units) for row in rows.to_dict("records")]
        axes.set_yticks(places, names, fontsize=11)
        xlabel = with_units("value", "lattice", [scale])
        axes.set(xlim=(left, right), ylim=(len(rows) - 0.4, -0.6), xlabel=xlabel)
        axes.locator_params("x", nbins=5)
        panels.legend_above(axes)


def _curve_name(s: Summary) -> str:
    """That of the single spectrum whose values are listed beside the bounds."""
    return (
        name_of_curve(s) if has_ir_curve(s) and s["settings"]["method"] != "multiscale" else "fit"
    )


def _bands_and_rest(table: Any) -> tuple[list[Any], Any]:
    """Three or more smearings of one kind and width make a band. Any other row stands alone."""
    smeared = table[table["functional"].str.endswith(("gaussian", "lorentzian"))]
    groups = [rows for _, rows in smeared.groupby(["functional", "width"], sort=False)]
    bands = [rows.sort_values("centre") for rows in groups if rows["centre"].nunique() >= 3]
    return bands, table.drop(index=[label for rows in bands for label in rows.index])


def _row_name(row: Summary, factor: float, units: str) -> str:
    place = place_of(row["functional"], row["centre"], row["width"], factor)
    unit = f" {units}" if place and units != "lattice" else ""
    ends = f"{number(row['lower'], '.3g')} to {number(row['upper'], '.3g')}"
    return f"{row['functional'][-40:]} {place}{unit}\n{ends}"


def _draw_kernels(figure: Any, scale: Scale, tables: Tables, view: View) -> None:
    """Those of the first, the middle and the last row."""
    rows, kernels = tables["bounds"].to_dict("records"), tables["kernels"]
    names, omega = tables["coefficients"].columns[1:], kernels["omega"].to_numpy()
    shown = np.unique(np.linspace(0, len(rows) - 1, _MOST_KERNELS).round().astype(int))
    units = view.units or physical_units([scale])
    x, each = scale.factor(units) * omega, figure.subplots(1, len(shown), squeeze=False)[0]
    for axes, index in zip(each, shown, strict=True):
        asked, reached = (kernels[f"{kind}_{names[index]}"] for kind in ("asked", "reached"))
        axes.plot(x, asked, color="k", label="asked for")
        axes.plot(x, reached, "--", color=COLOURS[1], label="reached")
        end = x[np.abs(asked) >= _FAINT * np.abs(asked).max()][-1]
        low, high = min(asked.min(), 0), max(asked.max(), 0)
        axes.set_xlim(x[0], min(x[0] + 2 * (end - x[0]), x[-1]) if end > x[0] else x[-1])
        axes.set_ylim(low - 0.3 * (high - low), high + 0.3 * (high - low) or 1.0)
        name, centre, width = (rows[index][key] for key in ("functional", "centre", "width"))
        place = place_of(name, centre, width, scale.factor(units))
        axes.set_title(f"{name[-30:]} {place}", fontsize=11)
        axes.set_xlabel(with_units("ω", units, [scale]))
    each[0].set_ylabel("kernel")
    each[0].legend(loc="best")

"""The result of `profile`: the allowed parameters of a stated feature."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm.answers.estimate import Estimate
from cvxspm.answers.quantities import parameter_estimate, profile_assumption
from cvxspm.physics.features import FEATURES

from .figures import panels
from .figures.panels import COLOURS
from .figures.view import Scale, View, physical_units, with_units
from .result import Result
from .text import Lines, Summary, Tables, allowed_at, data_lines, labelled, number
from .verdict import may_quote, verdict_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ProfileResult(Result, kind="profile"):
    """What `profile` returns."""

    @property
    def parameters(self) -> dict[str, Estimate]:
        """Each scanned parameter. An interval that reaches an end of its scan is a limit."""
        s = self.summary
        assumes = profile_assumption(s["assumptions"])
        return {
            name: parameter_estimate(
                name,
                entry,
                s["confidence"],
                self._scale,
                assumes,
                self._responses.get(f"parameter_{name}"),
            )
            for name, entry in s["parameters"].items()
            if may_quote(s)
        }

    def _row_counts(self) -> dict[str, int]:
        return {"profile": self.summary["points"]}

    def _verdict_line(self) -> tuple[str, str]:
        s = self.summary
        return verdict_line(
            s, f"the best point has chi^2 = {s['chi2']:.4g} for {s['n_data']} points"
        )

    def _answer(self, verbose: bool) -> str:
        s, lines = self.summary, [(name[:11], str(one)) for name, one in self.parameters.items()]
        if lines and "weight" not in s["parameters"] | s["held"]:
            lines.append(
                ("weight", f"{s['weight']:.4g} at the best point; scan it for an interval")
            )
        for one in s["components"] if lines else ():
            lines.append(("component", f"{one['name']}: {one['weight']:.4g} at the best point"))
        lines += [*_assumptions(s), *data_lines(s, verbose)]
        return labelled(*lines, *(_details(s) if verbose else ()))

    def _draw(self, figure: "Figure", view: View) -> None:
        s, tables = self.summary, self.tables
        names, has_region = list(s["parameters"]), "region" in tables
        figure.set_size_inches(11, 8.5 if has_region else 5)
        parts = figure.subfigures(
            1 + has_region, squeeze=False, height_ratios=[3, 2][: 1 + has_region]
        )
        whole, near = parts[0, 0].subplots(1, 2)
        scale = Scale.of(s).completed_by(view)
        units = {name: _units(s, name, scale, view) for name in names}
        if has_region:
            for axes in (whole, near):
                _draw_region(axes, s, tables, units, is_near=axes is near)
            for axes, name in zip(parts[1, 0].subplots(1, len(names)), names, strict=True):
                _draw_curve(axes, s, tables["curves"], name, units[name], is_near=True)
        else:
            for axes in (whole, near):
                _draw_curve(axes, s, tables["curves"], names[0], units[names[0]], axes is near)
        whole.set_title("the whole scan")
        near.set_title("near the best point")
        panels.legend_below(figure, whole)
        feature = s["assumptions"]["feature"].rpartition(":")[2]
        panels.title(figure, s, feature, panels.chi2_of(s))


def _assumptions(s: Summary) -> Lines:
    assumed = s["assumptions"]
    held = "".join(f" The {name} is held at {value:.6g}." for name, value in s["held"].items())
    below = "" if assumed["rest_below"] is None else f"below {assumed['rest_below']:.4g} and "
    others = "".join(f", and the component {one['name']}" for one in s["components"])
    rest = (
        f"Beside it there is any positive spectrum {below}above {assumed['rest_above']:.4g}"
        f"{others}, and nothing else. Each interval is at {100 * s['confidence']:g} %."
    )
    return [("assuming", f"The feature is {assumed['meaning']}{held}"), ("", rest)]


def _details(s: Summary) -> Lines:
    rises = ", ".join(f"{one['rise']:.3g} for the {name}" for name, one in s["parameters"].items())
    together = f", and {s['rise']:.3g} for the region of all" * (len(s["parameters"]) > 1)
    chi2 = (
        f"{s['chi2']:.4g} for {s['n_data']} points (a free spectrum: {s['chi2_free']:.4g}; without "
        f"the feature: {number(s['chi2_without'])})"
    )
    return [
        ("confidence", f"by simulation, chi^2 may rise by {rises}{together}." * may_quote(s)),
        ("chi^2", chi2),
        ("status", f"{s['status']}, over {s['points']} points of the scan and of its refinement"),
    ]


def _units(s: Summary, name: str, scale: Scale, view: View) -> tuple[float, str]:
    """The factor on a parameter, and the label of its axis."""
    if name == "weight" or s["assumptions"]["feature"] not in FEATURES:
        return 1.0, name
    units = view.units or physical_units([scale])
    return scale.factor(units), with_units(name, units, [scale])


def _around(low: float, high: float, scanned: list[float], margin: float) -> Any:
    return (np.array([low, high]) + margin * (high - low) * np.array([-1, 1])).clip(
        scanned[0], scanned[1]
    )


def _draw_curve(
    axes: Any, s: Summary, table: Any, name: str, units: tuple[float, str], is_near: bool
) -> None:
    one, rows, (factor, label) = s["parameters"][name], table[table["parameter"] == name], units
    rises = rows["chi2"] - s["chi2"]
    axes.plot(factor * rows["value"], rises, ".-", color=COLOURS[0], label="least χ² at each value")
    axes.set(xlabel=label, ylabel="χ² above its least")
    if may_quote(s):
        look = {"color": COLOURS[0], "alpha": 0.25, "linewidth": 1, "label": allowed_at(s)}
        axes.axvspan(factor * one["low"], factor * one["high"], **look)
        axes.axhline(one["rise"], color="0.5", linestyle=":")
    if is_near and may_quote(s) and one["low"] < one["high"]:
        near = factor * _around(one["low"], one["high"], one["scanned"], 0.3)
        axes.set(xlim=near, ylim=(0, 2.5 * one["rise"]))
    else:
        axes.set_yscale("symlog", linthresh=10)
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_formatter("{x:g}")
    axes.locator_params("x", nbins=5)


def _draw_region(
    axes: Any, s: Summary, tables: Tables, units: dict[str, tuple[float, str]], is_near: bool
) -> None:
    (x, across), (y, up) = list(s["parameters"].items())[:2]
    (of_x, xlabel), (of_y, ylabel) = units[x], units[y]
    points, region = tables["profile"], tables["region"]
    axes.plot(of_x * points[x], of_y * points[y], ".", color="0.8", markersize=2, label="solved")
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.locator_params(nbins=5)
    if not may_quote(s):
        return
    low, high = region[f"{x}_low"], region[f"{x}_high"]
    look = {"facecolor": (COLOURS[0], 0.4), "edgecolor": COLOURS[0], "zorder": 3}
    axes.fill_betweenx(of_y * region[y], of_x * low, of_x * high, label=allowed_at(s), **look)
    best = of_x * across["best"], of_y * up["best"]
    axes.plot(*best, "+", color=COLOURS[1], markersize=12, label="best", zorder=4, clip_on=False)
    if is_near and low.min() < high.max() and region[y].min() < region[y].max():
        axes.set_xlim(of_x * _around(low.min(), high.max(), across["scanned"], 0.15))
        axes.set_ylim(of_y * _around(region[y].min(), region[y].max(), up["scanned"], 0.15))

"""The allowed shift and width of a state that is heated, as lines of text and as panels."""

from typing import Any

import numpy as np

from .band import Lines
from .changes import p_value, temperatures_of
from .figures.panels import COLOURS, legend_above
from .figures.scale import Scale, physical_units, with_units
from .figures.view import View
from .intervals import statement
from .text import Summary, Tables

# The suffix of each one's tables, and its colour.
_WEIGHTS = {"free": ("_free", COLOURS[1]), "tied": ("", COLOURS[0])}
_IN_BRIEF = {
    "rejected": "no shift and width fit",
    "not_required": "the hot data do not require the state",
    "not_converged": "the search did not converge",
}


def lines(s: Summary) -> Lines:
    if not (state := s.get("state")):
        return []
    cold, low_omega = state["cold"], s["low_omega"]
    transport = f", a hot transport contribution below {low_omega:.3g}" if low_omega else ""
    assumed = (
        "The cold state is a line. The hot one is a Gaussian, whose width is its standard "
        f"deviation. Beside them there is any positive spectrum above {state['rest_above']:.4g}"
        f"{transport}, and nothing else. Each interval is at {100 * s['confidence']:g} %. That the "
        "weight stays the same is a strong assumption, so quote both."
    )
    return [
        ("cold state", f"{statement(cold['position'])}, of weight {cold['weight']:.4g}"),
        *_allowed("weight tied", state["tied"]),
        *_allowed("weight free", state["free"]),
        ("assumed", assumed),
    ]


def _allowed(label: str, one: Summary) -> Lines:
    if (finding := one["finding"]) == "allowed":
        shift, width = (statement(one["parameters"][name]) for name in ("shift", "width"))
        unchanged = f"a shift and a width of zero have p {p_value(one['p_unchanged'])}"
        return [(label, f"shift {shift}"), ("", f"width {width}"), ("", unchanged)]
    cost = one["chi2"] - one["chi2_free"]
    more = f": the best costs {cost:.3g} in chi^2" if finding == "rejected" else ""
    return [(label, _IN_BRIEF[finding] + more)]


def draw(axes: Any, s: Summary, tables: Tables, view: View) -> None:
    scale = Scale.of(s["fits"]["hot"]).completed_by(view)
    units = view.units or physical_units([scale])
    factor = scale.factor(units)
    for name, (suffix, colour) in _WEIGHTS.items():
        if (finding := s["state"][name]["finding"]) != "allowed":
            axes.plot([], [], " ", label=f"weight {name}: {_IN_BRIEF[finding]}")
            continue
        region = factor * tables["region" + suffix]
        look = {"facecolor": (colour, 0.4), "edgecolor": colour, "label": f"weight {name}"}
        axes.fill_betweenx(region["width"], region["shift_low"], region["shift_high"], **look)
    axes.plot(0, 0, "kx", markersize=9, label="no change", clip_on=False, zorder=4)
    axes.set(xlabel=with_units("shift", units, [scale]), ylabel=with_units("width", units, [scale]))
    axes.set_ylim(bottom=0)
    axes.locator_params(nbins=5)
    axes.legend(loc="best", title=f"allowed at {100 * s['confidence']:g} %", alignment="left")


def draw_series(every: Any, peaks: Any) -> None:
    """The shift and the width against the temperature. An arrow marks an end that is not known."""
    rows = peaks.dropna(subset="p_same")
    where, to_gev, xlabel = temperatures_of(rows)
    factor, unit = (1.0, "lattice units") if to_gev is None else (1000 * to_gev, "MeV")
    for axes, parameter in zip(every, ("shift", "width"), strict=True):
        axes.axhline(0, color="0.7", linewidth=0.8)
        for (name, (_, colour)), thickness in zip(_WEIGHTS.items(), (16, 7), strict=True):
            column = f"{name}_{parameter}"
            ends = factor * rows[f"{column}_lower"], factor * rows[f"{column}_upper"]
            look = {"color": colour, "alpha": 0.6, "linewidth": thickness}
            axes.vlines(where, *ends, label=f"weight {name}", **look)
            for end, side, marker in zip(ends, ("lower", "upper"), "v^", strict=True):
                open_ends = np.where(rows[f"{column}_{side}_is_open"] == 1, end, np.nan)
                axes.plot(where, open_ends, marker, color=colour, markersize=thickness)
        axes.set(xlabel=xlabel, ylabel=f"{parameter} ({unit})")
        axes.margins(x=0.12)
        legend_above(axes)

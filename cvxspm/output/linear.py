"""The linear estimates beside the bounds, as text and as a figure of their kernels."""

from typing import Any

import numpy as np

from . import band
from .figures.panels import COLOURS
from .figures.scale import Scale, physical_units, with_units
from .figures.view import View
from .text import Summary, Tables, labelled, tabulated, with_error

COLUMNS = ("linear", "linear_error", "bias_low", "bias_high")
_MEANING = (
    "a sum over the times of G, with its statistical error; coefficients.csv has the factors. The "
    "truth is that sum plus a bias, for which the data leave the range that is given."
)
_MOST_KERNELS = 3
# A kernel is drawn as far as the one that was asked for is above this share of its height.
_FAINT = 1e-3


def describe(tables: Tables) -> str:
    """Empty for the results of earlier releases, which have none."""
    if "linear" not in (table := tables["bounds"]):
        return ""
    rows = table.to_dict("records")
    shown = band.with_places(table[["functional", "centre", "width"]], None).assign(
        linear=[with_error(row["linear"], row["linear_error"]) for row in rows],
        bias=[f"{row['bias_low']:+.2g} to {row['bias_high']:+.2g}" for row in rows],
    )
    return "\n" + labelled(("linear", _MEANING)) + "\n" + tabulated(shown)


def draw_kernels(figure: Any, scale: Scale, tables: Tables, view: View) -> None:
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
        axes.set_title(_name(rows[index], scale.factor(units)), fontsize=11)
        axes.set_xlabel(with_units("ω", units, [scale]))
    each[0].set_ylabel("kernel")
    each[0].legend(loc="best")


def _name(row: Summary, factor: float) -> str:
    return f"{row['functional'][-30:]} {band.functional_place(row, factor)}"

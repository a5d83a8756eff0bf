"""The allowed height of a transport peak against its width, as lines of text and as a panel."""

from typing import Any

import numpy as np

from . import band
from .band import Lines
from .figures.panels import COLOURS, logarithmic
from .text import Summary, Tables, number
from .verdict import may_bound

# An interval is printed with the last digit that cuts it into at least so many steps.
_STEPS = 10


def are_shown(s: Summary) -> bool:
    return may_bound(s) and (s.get("lorentzian") or {}).get("finding") == "allowed"


def lines(s: Summary, tables: Tables) -> Lines:
    if not (found := s.get("lorentzian")):
        return []
    others = "".join(f", the component {name}" for name in found["components"])
    rest = f"{found['rest_above']:.3g} ({found['rest_above'] * s['nt']:.3g} T)"
    assumed = f"If rho/omega is a Lorentzian{others} and any positive spectrum above {rest}"
    if found["finding"] == "not_converged":
        return [("Lorentzian", f"{assumed}: the search did not converge.")]
    if found["finding"] == "rejected":
        chi2 = f"chi^2 = {number(found['chi2'])}, against {number(found['chi2_free'])} when free"
        return [("Lorentzian", f"{assumed}, nothing fits ({chi2}). Lower --rest-above.")]
    table = tables["heights"][tables["heights"]["allowed"]]
    shown = [("Lorentzian", f"{assumed}, then at {100 * s['confidence']:g} %:")]
    for width, rows in table.groupby("width_over_t"):
        each = (f"{row.quantity} {_at_a_width(row)}" for row in rows.itertuples())
        shown.append(("", f"  half width {width:.3g} T: {'; '.join(each)}"))
    hulls = (
        f"{name} {_between(rows['low'].min(), rows['high'].max())}"
        for name, rows in table.groupby("quantity", sort=False)
    )
    refused = "" if tables["heights"]["allowed"].all() else " The data refuse the other widths."
    return [*shown, ("", f"  any of these: {'; '.join(hulls)}.{refused}")]


def _at_a_width(row: Any) -> str:
    if row.low == 0:
        return _between(row.low, row.high)
    return "{} [{}, {}]".format(
        *band.rounded([row.best, row.low, row.high], row.high - row.low, _STEPS)
    )


def _between(low: float, high: float) -> str:
    return f"{low:.3g} to {high:.3g}" if low else f"below {high:.3g}"


def draw(axes: Any, s: Summary, tables: Tables, quantity: str, symbol: str) -> None:
    rows = tables["heights"][tables["heights"]["quantity"] == quantity]
    widths, low, high = rows["width_over_t"], rows["low"], rows["high"].where(rows["allowed"])
    floor = max(low[rows["allowed"]].min() / 2, high.min() / 30)
    low = np.maximum(low, floor)
    axes.fill_between(widths, low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
    axes.vlines(widths, low, high, color=COLOURS[0], linewidth=3)
    logarithmic(axes, "xy")
    axes.set(xlabel="half width / T", ylabel=symbol)
    axes.set(xlim=(widths.min() / 1.3, widths.max() * 1.3), ylim=(floor, 2 * high.max()))
    axes.set_title(f"a Lorentzian, at {100 * s['confidence']:g} %")

"""What the comparison of two temperatures says, in words; and a series of them, as a figure."""

from typing import Any

import numpy as np

from cvxspm import tuning

from .figures.panels import COLOURS, legend_above
from .text import Summary

# Further out than this, the tails of real noise are not those of a Gaussian.
_SMALLEST_P = 1e-9


def p_value(p: float) -> str:
    return f"< {_SMALLEST_P:g}" if p < _SMALLEST_P else f"= {p:.2g}"


def verdict(s: Summary) -> str:
    level = 1 - s["confidence"]
    at = f"At {100 * s['confidence']:g} %,"
    if s["p_same"] >= level:
        return (
            f"{at} no change is seen: one spectrum explains both. That does not show that there is "
            "none; the bounds below say how large it may be."
        )
    if not s["low_omega"]:
        return f"{at} the spectrum has changed."
    if s["p_same_with_transport"] >= level:
        return (
            f"{at} the spectrum has changed, but a transport contribution alone can explain that."
        )
    return f"{at} the spectrum has changed, and not by a transport contribution alone."


def temperatures_of(rows: Any) -> tuple[Any, Any, str]:
    """Those of a series; the factors that take its frequencies to GeV, if known; and a label."""
    if "temperature_mev" in rows and rows["temperature_mev"].notna().all():
        return rows["temperature_mev"], rows["temperature_mev"] * rows["nt"] / 1000, "T (MeV)"
    return 1 / rows["nt"], None, "T (lattice units)"


def draw_series(every: Any, s: Summary, peaks: Any) -> None:
    """The peak and the two changes against the temperature, on three axes."""
    rows = peaks.dropna(subset="p_same").replace([np.inf, -np.inf], np.nan)
    where, to_gev, xlabel = temperatures_of(rows)
    scale, unit = (1.0, "lattice units") if to_gev is None else (to_gev, "GeV")
    of_peak, of_change, of_weight = every
    _draw_cold_peak(of_peak, rows, scale)
    wide = {"color": COLOURS[2], "elinewidth": 9, "alpha": 0.5, "capsize": 0, "fmt": "_"}
    _intervals(of_peak, where, rows, "seen_peak", scale, wide | {"label": "cold, as seen"})
    _intervals(of_peak, where, rows, "peak", scale, {"color": COLOURS[1], "label": "hot"})
    of_peak.set_ylabel(f"first peak ({unit}), at 95 %")
    if (cold := (scale * rows.get("cold_peak_median", np.nan * where)).max()) > 0:
        # A doubtful peak may have an interval that spans all of the grid.
        of_peak.set_ylim(max(of_peak.get_ylim()[0], 0), min(of_peak.get_ylim()[1], 2.5 * cold))
    for axes, prefix, title in (
        (of_change, "change", s["change"]),
        (of_weight, "weight_change", "weight of the cold peak"),
    ):
        axes.axhline(0, color="0.7", linewidth=0.8)
        if f"{prefix}_lower" in rows:
            look = {"color": COLOURS[0], "alpha": 0.3, "linewidth": 12, "label": "bounds"}
            axes.vlines(where, rows[f"{prefix}_lower"], rows[f"{prefix}_upper"], **look)
        _intervals(axes, where, rows, prefix, 1.0, {"color": "k", "label": "draws"})
        axes.set_ylabel(f"hot - cold:\n{title}", fontsize=11)
    for axes in every:
        axes.set_xlabel(xlabel)
        axes.margins(x=0.12)
        legend_above(axes)


def _draw_cold_peak(axes: Any, rows: Any, scale: Any) -> None:
    """As a band, since it belongs to none of these temperatures."""
    if "cold_peak_median" in rows and (rows["cold_peak_probability"] >= tuning.SUPPORTED).any():
        low, high = ((scale * rows[f"cold_peak_{end}"]).median() for end in ("low95", "high95"))
        axes.axhspan(low, high, color=COLOURS[0], alpha=0.3, label="cold")


def _intervals(axes: Any, where: Any, rows: Any, prefix: str, scale: Any, look: Any) -> None:
    if f"{prefix}_median" not in rows:
        return
    low, middle, high = (scale * rows[f"{prefix}_{end}"] for end in ("low95", "median", "high95"))
    middle = middle.where(rows.get(f"{prefix}_probability", 1.0 + 0 * middle) >= tuning.SUPPORTED)
    axes.errorbar(where, middle, [middle - low, high - middle], **{"fmt": "o", "capsize": 3} | look)

"""The multiscale draws, as lines of text and as parts of a figure."""

import math
from typing import Any

import numpy as np

from cvxspm import tuning

from . import panels
from .panels import COLOURS
from .text import Summary

Lines = list[tuple[str, str]]


def interval(values: Summary, middle: str = "median", suffix: str = "") -> str:
    """0.1552 [0.1490, 0.1610]: the 95 % interval, to two digits of its length."""
    numbers = [values[name + suffix] for name in (middle, "low95", "high95")]
    length, size = numbers[2] - numbers[1], max(map(abs, numbers))
    if length <= 0 or not 1e-3 < size < 1e5:
        digits = 2 + (math.ceil(math.log10(size / length)) if length > 0 else 2)
        return "{:.{d}g} [{:.{d}g}, {:.{d}g}]".format(*numbers, d=min(max(digits, 2), 8))
    places = min(max(1 - math.floor(math.log10(length)), 0), 10)
    return "{:.{d}f} [{:.{d}f}, {:.{d}f}]".format(*numbers, d=places)


def position(peak: Summary) -> str:
    in_gev = f" = {interval(peak, 'position', '_gev')} GeV" if "position_gev" in peak else ""
    return interval(peak, "position") + in_gev


def width(peak: Summary) -> str:
    values = peak["width"]
    if values["only_upper_limit"]:
        in_gev = f" = {values['high95_gev']:.2g} GeV" if "high95_gev" in values else ""
        return f"below {values['high95']:.2g}{in_gev} (only an upper limit)"
    in_gev = f" = {interval(values, suffix='_gev')} GeV" if "high95_gev" in values else ""
    return interval(values) + in_gev


def _shape(peak: Summary) -> str:
    return f"weight {interval(peak['weight'])}, width {width(peak)}"


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %"


def peak_lines(m: Summary, two_sided: bool, label: str = "to quote") -> Lines:
    peak, share = m["peak"], m["peak_probability"]
    name = "highest peak" if two_sided else "first peak"
    if peak and share >= tuning.SUPPORTED:
        sure = "" if share >= tuning.WELL_SUPPORTED else ", if there is one,"
        text = f"{name}{sure} at {position(peak)}; probability {_percent(share)}"
        lines = [(label, text), ("", _shape(peak))]
    else:
        where = f", at {position(peak)}" if peak else ""
        lines = [(label, f"no peak is found: only {_percent(share)} of the draws have one{where}")]
    for peak in m["further_peaks"]:
        text = f"a further peak at {position(peak)}; probability {_percent(peak['probability'])}"
        lines += [("", text), ("", _shape(peak))]
    return lines


def leading_lines(m: Summary, functionals: Any, two_sided: bool, partner: Lines) -> Lines:
    """What a user should quote."""
    lines = peak_lines(m, two_sided)
    lines += [("", f"{item['name']}: {interval(item)}") for item in m["components"]]
    for item in [] if functionals is None else functionals.to_dict("records"):
        lines.append(("", f"{functional_name(item)}: {interval(item)}"))
    return [*lines, *partner, ("band", _assumptions(m))]


def functional_name(item: Summary) -> str:
    name, centre, width = item["functional"], item["centre"], item["width"]
    if name.removeprefix("partner_") in ("window", "transport"):
        return f"{name} {centre - width:g}..{centre + width:g}"
    return name if np.isnan(centre) else f"{name} at {centre:g}, width {width:g}"


def _assumptions(m: Summary) -> str:
    ignored = ", ".join(m["ignored_penalties"])
    penalties = f" Penalties ({ignored}) shape the IR curve alone." if ignored else ""
    left_out = f" Left out, as not converged or infeasible: {m['left_out']}." * bool(m["left_out"])
    return (
        f"[a, b] is a 95 % interval from {m['draws']} multiscale draws, which vary the noise and "
        "the method's choices. They assume a few peaks and thresholds; only `cvxspm bounds` is a "
        f"guarantee.{penalties}{left_out}"
    )


def ripple_line(m: Summary, curve: str) -> tuple[str, str]:
    places = ", ".join(f"{ripple['position']:.3g}" for ripple in m["ripples"])
    text = f"at {places}: bumps of {curve} that the draws do not support"
    return "ripples", text if places else ""


def shown_position(m: Summary) -> float | None:
    """The first peak, if most draws have one."""
    return m["peak"]["position"] if m["peak_probability"] >= tuning.SUPPORTED else None


def draw_band(axes: Any, spectrum: Any, label: str = "mean of the draws") -> None:
    omega = spectrum["omega"]
    panels.curve(axes, omega, spectrum["rho_multiscale"], color=COLOURS[0], label=label, zorder=4)
    for level, alpha in (("68", 0.35), ("95", 0.17)):
        low, high = (panels.height(omega, spectrum[f"rho_{s}{level}"]) for s in ("low", "high"))
        look = {"color": COLOURS[0], "alpha": alpha, "linewidth": 0, "label": f"{level} % band"}
        axes.fill_between(omega, low, high, **look)


def draw_singles(axes: Any, singles: Any) -> None:
    for i, name in enumerate(singles.columns[1:]):
        look = {"color": "0.35", "linewidth": 0.6, "label": None if i else "single draws"}
        panels.curve(axes, singles["omega"], singles[name], **look)


def draw_marks(axes: Any, m: Summary, omega: Any, rho: Any) -> None:
    """The first peak's interval, the ripples of `rho`, and what the data do not see.

    Call it once the limits of the axes are set.
    """
    left, right = axes.get_xlim()
    if shown_position(m) is not None:
        peak = m["peak"]
        axes.plot(
            [peak["low95"], peak["position"], peak["high95"]],
            [0.97] * 3,
            "|-",
            color="k",
            transform=axes.get_xaxis_transform(),
            label=f"peak {position(peak)}",
        )
    if places := [r["position"] for r in m["ripples"] if r["position"] < right]:
        above = np.interp(places, omega, panels.height(omega, rho)) + 0.025 * axes.get_ylim()[1]
        axes.plot(places, above, "v", color=COLOURS[1], markersize=7, label="ripple", zorder=5)
    unseen = [(start, stop) for start, stop in m["unseen"] if start < right and stop > left]
    for i, (start, stop) in enumerate(unseen):
        look = {"facecolor": "none", "edgecolor": "0.7", "hatch": "//", "linewidth": 0}
        axes.axvspan(start, stop, label=None if i else "the data say nothing", **look)

"""What the overview of a fit shows of the draws, beside their mean and bands."""

from typing import Any

import numpy as np

from cvxspm.output import band
from cvxspm.output.text import Summary
from cvxspm.output.verdict import may_quote

from .frame import Frame
from .panels import COLOURS
from .spectrum import Spectrum


def draw_singles(frame: Frame, one: Spectrum, singles: Any) -> None:
    for i, name in enumerate(singles.columns[1:]):
        look = {"color": "0.35", "linewidth": 0.6, "label": None if i else "single draws"}
        frame.curve(one, singles[name], singles["omega"], **look)


def draw_interval(frame: Frame, one: Spectrum, peak: Summary, label: str | None) -> None:
    """The 95 % interval of a position, along the top."""
    ends = frame.x(one, [peak["low95"], peak["position"], peak["high95"]])
    along_the_top = frame.axes.get_xaxis_transform()
    frame.axes.plot(ends, [0.97] * 3, "|-k", linewidth=1.5, transform=along_the_top, label=label)


def draw_marks(frame: Frame, one: Spectrum, s: Summary) -> None:
    """The first peak's interval, the ripples of the IR curve, and what the data do not see."""
    axes, (left, right), m = frame.axes, frame.axes.get_xlim(), s["multiscale"]
    if may_quote(s) and band.shown_position(m) is not None:
        draw_interval(frame, one, m["peak"], f"peak {band.position(m['peak'])}")
    places = [r["position"] for r in m["ripples"] if left < frame.x(one, r["position"]) < right]
    if places and one.ir_curve is not None:
        heights = frame.y(one, places, np.interp(places, one.omega, one.ir_curve))
        above = np.minimum(heights + 0.025 * axes.get_ylim()[1], axes.get_ylim()[1])
        look = {"color": COLOURS[1], "markersize": 7, "label": "ripple", "zorder": 5}
        axes.plot(frame.x(one, places), above, "v", **look)
    unseen = [frame.x(one, ends) for ends in m["unseen"]]
    for i, (start, stop) in enumerate(e for e in unseen if e[0] < right and e[1] > left):
        look = {"facecolor": "none", "edgecolor": "0.7", "hatch": "//", "linewidth": 0}
        axes.axvspan(max(start, left), stop, label=None if i else "the data say nothing", **look)

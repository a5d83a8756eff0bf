"""The fit of a correlator matrix, as text and as a figure."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm.output import band
from cvxspm.output.figures import draws, panels
from cvxspm.output.figures.frame import Frame
from cvxspm.output.figures.spectrum import Spectrum, spectrum_in
from cvxspm.output.figures.view import View
from cvxspm.output.figures.zoom import frames_in
from cvxspm.output.text import Summary, Tables, data_lines, labelled, number, with_error
from cvxspm.output.verdict import may_quote, verdict_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEANING = (
    "that a state is a peak of most of the {draws} draws. One that is taken as stable is a line, "
    "and its own combination of the operators sees nothing else up to --gap times its energy. "
    "[a, b] is a 95 % interval, and G_ab = Z_a Z_b K for each state."
)


def brief(s: Summary, tables: Tables) -> str:
    each = {"state": s["states"], "partner": (s.get("partner") or {}).get("states", ())}
    lines = [verdict_line(s)]
    for name, states in each.items():
        for index, state in enumerate(states):
            lines += _state_lines(s, f"{name} {index}", state)
    lines += band.functional_lines(s, tables.get("functionals"))
    lines += [("states", "" if s["states"] else "none: no peak is common to most of the draws")]
    lines += [("assuming", _MEANING.format(**s["multiscale"]))]
    effects = [
        ("term", "{name}: it raises the least chi^2 by {chi2_cost:.2f}".format(**effect))
        for effect in s["term_effects"]
    ]
    return labelled(*(lines if may_quote(s) else ()), *effects, *data_lines(s))


def describe(s: Summary, tables: Tables) -> str:
    solver = "our own interior-point method" if s["solver"] == "admm" else s["solver"]
    gap, violation = number(s["gap"], ".1e"), number(s["violation"], ".1e")
    status = f"{s['status']} in every draw (duality gap {gap}, violation {violation} at most)"
    chi2 = "{chi2:.4g} for {n_data} points (best positive spectrum: {chi2_floor:.4g})".format(**s)
    details = labelled(("solver", solver), ("status", status), ("chi^2", chi2))
    return f"{brief(s, tables)}\n{details}"


def _state_lines(s: Summary, label: str, state: Summary) -> list[tuple[str, str]]:
    overlaps = ", ".join(
        f"{label} {with_error(overlap['median'], overlap['error'])}"
        for label, overlap in zip(s["operators"], state["overlaps"], strict=True)
    )
    shape = "taken as stable" if state["stable"] else "the top of a peak"
    shape += f" with --gap {state['gap']:g}" if "gap" in state else ""
    text = f"{band.position(state)}, {shape}; probability {100 * state['probability']:.0f} %"
    width = "" if state["stable"] else f"width {band.width(state)}"
    return [(label, text), ("", f"Z: {overlaps}"), ("", width)]


def spectra(s: Summary, tables: Tables) -> list[Spectrum]:
    return [_spectrum(s, tables["spectrum"], "rho")]


def _spectrum(s: Summary, table: Any, column: str) -> Spectrum:
    """It is drawn as rho itself, since the states have about the same weight in that."""
    one, positions = spectrum_in(s, table, column), [state["position"] for state in s["states"]]
    one = replace(one, quantity="rho", peak=None, ir_curve=None)
    if not positions or one.omega[0] < 0:
        return one
    # A line towers over all else, so the frame follows the second state.
    start = float(np.mean(positions[:2])) if positions[1:] else one.seen[0]
    return replace(one, seen=(start, one.seen[1]), end=min(1.4 * max(positions), one.omega[-1]))


def draw(figure: "Figure", s: Summary, tables: Tables, view: View) -> None:
    s = s if may_quote(s) else s | {"states": []}
    figure.set_size_inches(12, 8.5)
    grid = figure.add_gridspec(2, 3, height_ratios=[3, 2])
    trace, entry = (_spectrum(s, tables["spectrum"], column) for column in ("trace", "rho"))
    lowest = s["states"][0]["position"] if s["states"] else None
    frames = frames_in(figure, grid[0, :], view, [trace], zoom_at=lowest)
    for frame in frames:
        frame.whole(trace)
        for n, state in enumerate(s["states"]):
            draws.draw_interval(frame, trace, state, None if n else "states, at 95 %")
    frames[0].axes.set_title("trace, of combined operators")
    own = Frame(figure.add_subplot(grid[1, 0]), replace(view, ylim=None), [entry])
    own.whole(entry)
    own.axes.set_title("entry " + ",".join(s["operators"][index] for index in s["element"]))
    _draw_overlaps(figure.add_subplot(grid[1, 1]), s)
    panels.pulls(figure.add_subplot(grid[1, 2]), tables["correlator"], s)
    panels.legend_below(figure, frames[0].axes)
    panels.title(figure, s, panels.chi2_of(s))


def _draw_overlaps(axes: Any, s: Summary) -> None:
    """Each operator's largest is 1, since their norms are arbitrary."""
    axes.set(xlabel="operator", ylabel="Z / the operator's largest")
    axes.set_xticks(range(len(s["operators"])), s["operators"])
    if not s["states"]:
        return
    values, errors = (
        np.array([[z[key] for z in state["overlaps"]] for state in s["states"]])
        for key in ("median", "error")
    )
    largest, width = np.abs(values).max(axis=0), 0.8 / len(values)
    for n, (value, error) in enumerate(zip(values / largest, errors / largest, strict=True)):
        places = np.arange(len(value)) + (n + 0.5) * width - 0.4
        axes.bar(places, value, width, yerr=error, color=panels.style(n)["color"], label=str(n))
    axes.axhline(0, color="0.7", linewidth=0.8)
    axes.legend(
        title="state",
        ncols=4,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        columnspacing=0.8,
        handlelength=1,
    )


def row_counts(s: Summary) -> dict[str, int]:
    return {"spectrum": s["settings"]["omega_points"], "correlator": s["n_data"]}

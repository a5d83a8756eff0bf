"""The fit of a correlator matrix, as text and as a figure."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm.output import band, panels
from cvxspm.output.panels import COLOURS
from cvxspm.output.text import Summary, Tables, data_lines, labelled, number, with_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEANING = (
    "[a, b] is a 95 % interval over {draws} bootstrap samples. A state is a peak that most of "
    "their multiscale draws have. If it is taken as stable, the data allow that, and its energy "
    "and overlaps are those of a line. G_ab = Z_a Z_b K for each state."
)


def describe(s: Summary, tables: Tables) -> str:
    lines = [line for n, state in enumerate(s["states"]) for line in _state_lines(s, n, state)]
    for item in tables["functionals"].to_dict("records") if "functionals" in tables else []:
        lines.append(("", f"{band.functional_name(item)}: {band.interval(item)}"))
    solver = "our own interior-point method" if s["solver"] == "admm" else s["solver"]
    gap, violation = number(s["gap"], ".1e"), number(s["violation"], ".1e")
    return labelled(
        ("states", "" if s["states"] else "none: no peak is common to most of the draws"),
        *lines,
        ("band", _MEANING.format(**s["multiscale"])),
        *data_lines(s),
        ("solver", solver),
        (
            "status",
            f"{s['status']} in every draw (duality gap {gap}, violation {violation} at most)",
        ),
        (
            "chi^2",
            "{chi2:.4g} for {n_data} points (best positive spectrum: {chi2_floor:.4g})".format(**s),
        ),
        *(
            ("term", "{name}: it raises the least chi^2 by {chi2_cost:.2f}".format(**effect))
            for effect in s["term_effects"]
        ),
    )


def _state_lines(s: Summary, index: int, state: Summary) -> list[tuple[str, str]]:
    overlaps = ", ".join(
        f"{label} {with_error(overlap['median'], overlap['error'])}"
        for label, overlap in zip(s["operators"], state["overlaps"], strict=True)
    )
    shape = "taken as stable" if state["stable"] else "the top of a peak"
    text = f"{band.position(state)}, {shape}; probability {100 * state['probability']:.0f} %"
    return [(f"state {index}", text), ("", f"Z: {overlaps}"), ("", f"width {band.width(state)}")]


def draw(figure: "Figure", s: Summary, tables: Tables) -> None:
    figure.set_size_inches(12, 8.5)
    grid = figure.add_gridspec(2, 3, height_ratios=[3, 2])
    spectrum, states = tables["spectrum"], s["states"]
    trace = spectrum.filter(like="trace").rename(columns=lambda name: name.replace("trace", "rho"))
    top = figure.add_subplot(grid[0, :])
    _draw_spectrum(top, s, trace.assign(omega=spectrum["omega"]), "trace, of combined operators")
    for n, state in enumerate(states):
        ends = [state["low95"], state["position"], state["high95"]]
        look: Any = {
            "color": "k",
            "transform": top.get_xaxis_transform(),
            "label": None if n else "states, at 95 %",
        }
        top.plot(ends, [0.97] * 3, "|-", **look)
    top.legend(
        loc="upper right"
        if states and states[0]["position"] < top.get_xlim()[1] / 3
        else "upper left",
        bbox_to_anchor=(0, 0, 1, 0.95),
    )
    entry = ",".join(s["operators"][index] for index in s["element"])
    _draw_spectrum(figure.add_subplot(grid[1, 0]), s, spectrum, f"entry {entry}")
    _draw_overlaps(figure.add_subplot(grid[1, 1]), s)
    panels.pulls(figure.add_subplot(grid[1, 2]), tables["correlator"])
    poor = any(text.startswith("Poor fit") for text in s["warnings"])
    quality = f"χ² = {s['chi2']:.3g} for {s['n_data']} points{' (POOR FIT)' * poor}"
    panels.title(figure, s, f"{quality}, {s['status']}", poor)


def _draw_spectrum(axes: Any, s: Summary, spectrum: Any, title: str) -> None:
    """rho itself, since the states have about the same weight in it."""
    omega, positions = spectrum["omega"], [state["position"] for state in s["states"]]
    end = min(1.4 * max(positions), omega.iloc[-1]) if positions else s["omega_reach"]
    shown = spectrum[omega <= end] if omega.iloc[0] >= 0 else spectrum
    axes.plot(shown["omega"], shown["rho_multiscale"], color=COLOURS[0], label="mean of the draws")
    for level, alpha in (("68", 0.35), ("95", 0.17)):
        look = {"color": COLOURS[0], "alpha": alpha, "linewidth": 0, "label": f"{level} % band"}
        axes.fill_between(
            shown["omega"], shown[f"rho_low{level}"], shown[f"rho_high{level}"], **look
        )
    # A line towers over all else, so the frame follows the second state.
    later = shown[shown["omega"] > np.mean(positions[:2])] if positions[1:] else shown
    size = (2.0 if positions[1:] else 1.25) * later[["rho_low68", "rho_high68"]].abs().max().max()
    is_signed = shown["rho_low68"].min() < -0.02 * size
    axes.set(xlim=(shown["omega"].iloc[0], shown["omega"].iloc[-1]), title=title)
    axes.set(
        ylim=(-size if is_signed else -0.02 * size, size), xlabel="ω (lattice units)", ylabel="ρ"
    )
    panels.axis_in_gev(axes, s)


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

"""The result of fitting a correlator matrix: its states and their overlaps."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm.answers.states import State

from .figures import panels
from .figures.frame import Frame, frames_in
from .figures.spectrum import Spectrum, spectrum_in
from .figures.view import View
from .fit import FitResult
from .states import state_lines
from .text import Lines, data_lines, labelled, number, percent, with_error
from .verdict import may_quote

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class MatrixResult(FitResult, kind="matrix"):
    """What `reconstruct` returns for a matrix. Its `states` have `overlaps`; it has no IR curve."""

    def _answer(self, verbose: bool) -> str:
        s, lines = self.summary, Lines()
        if may_quote(s):
            lines += state_lines(s, [({"gap_free": s.get("gap_free")}, [])], verbose=False)
            for name, _, features in self._each_spectrum():
                for index, state in enumerate(features.states):
                    lines += self._lines_of(f"{name or 'state'} {index}", state, verbose)
            lines += self._integral_lines()
            none = "none: no peak is common to most of the draws"
            assumed = (
                "that a state is a peak of most of the draws. A stable one is a line, with nothing "
                "else up to --gap times its energy. [a, b] is a 95 % interval; G_ab = Z_a Z_b K."
            )
            lines += [("states", "" if self.states else none), ("assuming", assumed)]
        for effect in s["term_effects"]:
            cost = f"{effect['name']}: it raises the least chi^2 by {effect['chi2_cost']:.2f}"
            lines.append(("term", cost))
        lines += data_lines(s, verbose)
        return labelled(*lines, *(self._method_lines() if verbose else ()))

    def _lines_of(self, label: str, state: State, verbose: bool) -> Lines:
        assert state.peak is not None
        shape = "taken as stable" if state.is_stable else "the top of a peak"
        shape += "" if math.isnan(state.gap) else f" with --gap {state.gap:g}"
        text = f"{state.energy}, {shape}; probability {percent(state.peak.probability)}"
        each = zip(self.summary["operators"], state.overlaps, strict=True)
        overlaps = ", ".join(f"{name} {with_error(z.value, z.error)}" for name, z in each)
        width = f"width {state.peak.width}" if verbose and not state.is_stable else ""
        return [(label, text), ("", f"Z: {overlaps}"), ("", width)]

    def _method_lines(self) -> Lines:
        s = self.summary
        gap, violation = number(s["gap"], ".1e"), number(s["violation"], ".1e")
        status = f"{s['status']} in every draw (duality gap {gap}, violation {violation} at most)"
        chi2 = "{chi2:.4g} for {n_data} points (best positive spectrum: {chi2_floor:.4g})"
        solver = "our own interior-point method" if s["solver"] == "admm" else s["solver"]
        return [("solver", solver), ("status", status), ("chi^2", chi2.format(**s))]

    def _spectra(self) -> list[Spectrum]:
        return [self._spectrum_of("rho")]

    def _spectrum_of(self, column: str) -> Spectrum:
        """It is drawn as rho itself, since the states have about the same weight in that."""
        one = spectrum_in(self.summary, self.spectrum, column)
        one = replace(one, quantity="rho", peak=None, ir_curve=None)
        if not (energies := [state.energy.value for state in self.states]) or one.omega[0] < 0:
            return one
        # A line towers over all else, so the frame follows the second state.
        start = float(np.mean(energies[:2])) if energies[1:] else one.seen[0]
        return replace(one, seen=(start, one.seen[1]), end=min(1.4 * max(energies), one.omega[-1]))

    def _draw(self, figure: "Figure", view: View) -> None:
        s, states = self.summary, self.states
        figure.set_size_inches(12, 8.5)
        grid = figure.add_gridspec(2, 2 + view.verbose, height_ratios=[3, 2])
        trace, entry = map(self._spectrum_of, ("trace", "rho"))
        lowest = states[0].energy.value if states else None
        frames = frames_in(figure, grid[0, :], view, [trace], zoom_at=lowest)
        for frame in frames:
            frame.whole(trace)
            for index, state in enumerate(states):
                frame.position(trace, state.energy, None if index else "states, at 95 %")
        frames[0].axes.set_title("trace, of combined operators")
        own = Frame(figure.add_subplot(grid[1, 0]), replace(view, ylim=None), [entry])
        own.whole(entry)
        own.axes.set_title("entry " + ",".join(s["operators"][index] for index in s["element"]))
        _draw_overlaps(figure.add_subplot(grid[1, 1]), s["operators"], states)
        if view.verbose:
            panels.pulls(figure.add_subplot(grid[1, 2]), self.tables["correlator"], s)
        panels.legend_below(figure, frames[0].axes)
        panels.title(figure, s, panels.chi2_of(s))


def _draw_overlaps(axes: Any, operators: list[str], states: list[State]) -> None:
    """Each operator's largest is 1, since their norms are arbitrary."""
    axes.set(xlabel="operator", ylabel="Z / the operator's largest")
    axes.set_xticks(range(len(operators)), operators)
    if not states:
        return
    values, errors = (
        np.array([[getattr(z, name) for z in state.overlaps] for state in states])
        for name in ("value", "error")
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

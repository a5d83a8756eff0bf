"""The result of `thermal`: whether and how the spectrum changes between two temperatures."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cvxspm.answers.estimate import Estimate
from cvxspm.answers.quantities import Bound, parameter_estimate

from .bounds import bounds_in
from .figures import panels
from .figures.frame import frames_in
from .figures.page import band_heading, draw_several
from .figures.panels import COLOURS
from .figures.spectrum import Spectrum, peak_in, spectrum_in
from .figures.view import Scale, View, physical_units, with_units
from .fit import FitResult, part_of
from .result import Result
from .text import (
    Lines,
    Summary,
    Tables,
    bounds_table,
    data_lines,
    has_ir_curve,
    labelled,
    name_of_curve,
    number,
    p_value,
    percent,
    place_of,
    with_error,
)
from .verdict import may_bound, may_quote, verdict_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES = {"cold": "cold", "hot": "hot", "seen": "cold, as seen when hot"}
_RATIOS = {"": "G", "_difference": "G(τ) - G(τ + 1)", "_midpoint": "G(τ) - G(Nτ/2)"}
_SOURCES = {
    "summed": "from the cold data themselves",
    "fitted": "from the cold fit, with bounds in ratios.csv",
}
# The suffix of each one's tables, and its colour.
WEIGHTS = {"free": ("_free", COLOURS[1]), "tied": ("", COLOURS[0])}
_IN_BRIEF = {
    "rejected": "no shift and width fit",
    "not_required": "the hot data do not require the state",
    "not_converged": "the search did not converge",
}


class Heated(NamedTuple):
    """What the hot data allow of the lowest cold state, under one assumption on its weight.

    Attributes
    ----------
    finding : str
        "allowed", "rejected", "not_required" or "not_converged". Only the first has estimates.
    shift, width : Estimate or None
        In lattice units. The width is the Gaussian's standard deviation.
    p_unchanged : float
        The p-value of a shift and a width of zero.
    """

    finding: str
    shift: Estimate | None
    width: Estimate | None
    p_unchanged: float


class HeatedState(NamedTuple):
    """The `cold` state's energy, and its change with a weight that is `tied` or `free`."""

    cold: Estimate
    tied: Heated
    free: Heated


class ThermalResult(Result, kind="thermal"):
    """What `thermal` returns."""

    @cached_property
    def cold(self) -> FitResult:
        """The fit of the cold data."""
        return part_of(self, "cold")

    @cached_property
    def hot(self) -> FitResult:
        """The fit of the hot data."""
        return part_of(self, "hot")

    @cached_property
    def seen(self) -> FitResult:
        """The cold spectrum as the hot lattice would see it. Compare `hot` with this."""
        return part_of(self, "seen")

    @property
    def p_same(self) -> float | None:
        """The p-value of the hypothesis that one spectrum explains both correlators."""
        return self.summary["p_same"] if may_bound(self.summary) else None

    @property
    def p_same_with_transport(self) -> float | None:
        """The same, if the hot spectrum may also have a transport contribution."""
        return self.summary["p_same_with_transport"] if may_bound(self.summary) else None

    @cached_property
    def changes(self) -> list[Bound]:
        """For each functional, the bounds on its value when hot less that when cold."""
        return bounds_in(self, self.tables["bounds"].to_dict("records"))

    @property
    def weight_change(self) -> Bound | None:
        """The same for the weight between the valleys on either side of the cold peak."""
        row = self.summary["peak_weight"]
        rows = (
            [{key: math.nan if value is None else value for key, value in row.items()}]
            if row
            else []
        )
        return next(iter(bounds_in(self, rows)), None)

    @property
    def state(self) -> HeatedState | None:
        """With ``state=True``: the shift and the width of the lowest cold state."""
        s = self.summary
        if not (may_bound(s) and (state := s["state"])):
            return None
        rest = f"and the rest begins above {state['rest_above']:.3g}"

        def estimate(name: str, entry: Summary, assumes: str) -> Estimate:
            return parameter_estimate(name, entry, s["confidence"], self._scale, assumes)

        def heated(own: Summary, weight: str) -> Heated:
            assumes = f"if a cold line becomes a Gaussian of {weight} weight, {rest}"
            shift, width = (
                estimate(name, own["parameters"][name], assumes)
                if own["finding"] == "allowed"
                else None
                for name in ("shift", "width")
            )
            return Heated(own["finding"], shift, width, own["p_unchanged"])

        cold = estimate("position", state["cold"]["position"], f"if it is stable, {rest}")
        return HeatedState(cold, heated(state["tied"], "the same"), heated(state["free"], "any"))

    @property
    def _scale(self) -> float | None:
        return self.hot._scale

    def _row_counts(self) -> dict[str, int]:
        hot = self.hot.summary
        counts = {"spectrum": hot["settings"]["omega_points"], "ratios": hot["n_data"]}
        if state := self.summary["state"]:
            counts |= {"profile": state["tied"]["points"], "profile_free": state["free"]["points"]}
        return counts

    def _verdict_line(self) -> tuple[str, str]:
        return verdict_line(self.summary, "each correlator fits on its own")

    def _answer(self, verbose: bool) -> str:
        s = self.summary
        data = [
            line for name in ("cold", "hot") for line in data_lines(s["fits"][name], verbose, name)
        ]
        if not may_bound(s):
            refusal = ("change", "no verdict, and no p-value")
            return labelled(refusal, self._ratio_line(), *data)
        lines = [("to quote", _finding(s)), *self._state_lines(verbose)]
        if verbose or not self.state:
            lines += self._peak_lines(verbose)
            lines.append(("assuming", "one lattice spacing and one normalisation for both."))
        if verbose:
            lines += [*self._test_lines(), self._ratio_line()]
        parts = [labelled(*lines, *data)]
        if verbose or s["functionals"]:
            meaning = (
                f"of rho, hot - cold. At {100 * s['confidence']:g} %, `lower` and `upper` hold all "
                "together." + " The draws assume more." * bool(self.changes[0].draws)
            )
            cold = [f"{value:.4g}" for value in self.tables["bounds"]["cold"]]
            parts += [
                labelled(("change", meaning)),
                bounds_table(self.changes, self._scale, cold=cold),
            ]
        return "\n".join(parts)

    def _state_lines(self, verbose: bool) -> Lines:
        if not (state := self.state):
            return []
        s, entries = self.summary, self.summary["state"]
        lines = [("cold state", f"{state.cold}, of weight {entries['cold']['weight']:.4g}")]
        for name, one in (("tied", state.tied), ("free", state.free)):
            if one.finding == "allowed":
                unchanged = f"a shift and a width of zero have p {p_value(one.p_unchanged)}"
                lines += [(f"weight {name}", f"shift {one.shift}"), ("", f"width {one.width}")]
                lines.append(("", unchanged * verbose))
                continue
            cost = entries[name]["chi2"] - entries[name]["chi2_free"]
            more = f": the best costs {cost:.3g} in chi^2" * (one.finding == "rejected")
            lines.append((f"weight {name}", _IN_BRIEF[one.finding] + more))
        transport = f" and a hot one below {s['low_omega']:.3g}" if s["low_omega"] else ""
        assumed = (
            "that a cold line becomes a Gaussian, beside any positive spectrum above "
            f"{entries['rest_above']:.4g}{transport}. Intervals are at "
            f"{100 * s['confidence']:g} %. A tied weight is a strong assumption, so quote both."
        )
        return [*lines, ("assuming", assumed)]

    def _peak_lines(self, verbose: bool) -> Lines:
        if not may_quote(self.summary):
            return []
        lines = Lines()
        for name, fit in (("cold", self.cold), ("seen", self.seen), ("hot", self.hot)):
            note = ". This is the cold spectrum as the hot lattice would see it." * (name == "seen")
            lines.append((f"{name} peak", _peak_of(fit, verbose) + note))
            if verbose and name != "seen" and has_ir_curve(fit.summary):
                lines += fit._state_lines(verbose=False)
        return lines

    def _test_lines(self) -> Lines:
        s = self.summary
        points = self.cold.summary["n_data"] + self.hot.summary["n_data"]
        lines = [("same rho", f"chi^2 = {s['chi2_same']:.4g} for {points} points")]
        if s["low_omega"]:
            chi2, end = s["chi2_same_with_transport"], s["low_omega"]
            lines.append(("", f"chi^2 = {chi2:.4g} with a transport contribution below {end:.3g}"))
        if change := self.weight_change:
            window = place_of(change.name, change.centre, change.width)
            text = (
                f"of the cold peak, over {window}, is {s['peak_weight']['cold']:.3g}. Its change "
                f"lies between {number(change.low, '.3g')} and {number(change.high, '.3g')}"
            )
            lines.append(("weight", text + f"; the draws give {change.draws}" * bool(change.draws)))
        return lines

    def _ratio_line(self) -> tuple[str, str]:
        ratios = " and ".join(
            f"{with_error(row.ratio, row.ratio_error)} at tau = {row.tau:g}"
            for row in self.tables["ratios"].iloc[[0, -1]].itertuples()
        )
        source = _SOURCES[self.summary["reconstructed"]]
        return "G / G_rec", f"{ratios}, if both are normalised alike. G_rec is {source}."

    def _spectra(self) -> list[Spectrum]:
        """They are all framed by the cold peak."""
        found = []
        for key, name in _NAMES.items():
            s = getattr(self, key).summary
            one = spectrum_in(s, self.spectrum, f"rho_{key}")
            name += f" (Nτ = {s['nt']:g})" if s["nt"] else ""
            found.append(replace(one, name=name, peak=peak_in(self.cold.summary)))
        return found

    def _draw(self, figure: "Figure", view: View) -> None:
        s, every = self.summary, [replace(one, ir_curve=None) for one in self._spectra()]
        figure.set_size_inches(12, 9)
        grid = figure.add_gridspec(2, 2 + bool(self.state), height_ratios=[5, 4])
        frames = frames_in(figure, grid[0, :], view, every)
        for frame in frames:
            draw_several(frame, every)
        curves = "means of the draws" if self.hot.summary["multiscale"] else "IR curves"
        heading = ", ".join(filter(None, [curves, band_heading(every)]))
        panels.legend_below(figure, frames[0].axes, heading)
        _draw_ratios(figure.add_subplot(grid[1, -2]), self.tables["ratios"])
        if not may_bound(s):
            panels.title(figure, s, "no verdict on a change")
            return
        scale = Scale.of(self.hot.summary).completed_by(view)
        units = view.units or physical_units([scale])
        if self.state:
            _draw_regions(figure.add_subplot(grid[1, 0]), s, self.tables, scale, units)
        self._draw_changes(figure.add_subplot(grid[1, -1]), scale, units)
        panels.title(figure, s, _finding(s, in_a_title=True))

    def _draw_changes(self, axes: Any, scale: Scale, units: str) -> None:
        table = self.tables["bounds"].replace([np.inf, -np.inf], np.nan)
        centres = table["centre"].fillna(0.0) * scale.factor(units)
        axes.axhline(0, color="0.7", linewidth=0.8)
        look = {"color": COLOURS[0], "alpha": 0.3, "linewidth": min(12, 200 / len(table))}
        axes.vlines(centres, table["lower"], table["upper"], label="bounds", **look)
        for index, (centre, one) in enumerate(zip(centres, self.changes, strict=True)):
            if one.draws:
                label = None if index else "draws"
                panels.draw_estimate(axes, one.draws, centre, vertical=True, label=label)
        axes.set(xlabel=with_units("centre ω", units, [scale]), ylabel="smeared ρ, hot - cold")
        panels.legend_above(axes)


def _finding(s: Summary, in_a_title: bool = False) -> str:
    level, same = 1 - s["confidence"], f"p {p_value(s['p_same'])}"
    allowing = f"p {p_value(s['p_same_with_transport'])}"
    if s["p_same"] >= level:
        caution = "" if in_a_title else ". That does not show that there is none"
        text = f"no change is seen: one spectrum explains both ({same}){caution}"
    elif not s["low_omega"]:
        text = f"the spectrum has changed ({same})"
    elif s["p_same_with_transport"] >= level:
        text = (
            f"the spectrum has changed ({same}), but transport alone can explain that ({allowing})"
        )
    else:
        text = f"the spectrum has changed, and not by transport alone ({allowing})"
    return text if in_a_title else f"At {100 * s['confidence']:g} %, {text}."


def _peak_of(fit: FitResult, verbose: bool) -> str:
    s = fit.summary
    if not s["multiscale"]:
        where = f"its peak at {s['peak']['position']:.3g}" if s["peak"] else "no peak"
        return f"none to quote without draws; the biased {name_of_curve(s)} has {where}"
    share = f"probability {percent(s['multiscale']['peak_probability'])}"
    if not (peak := fit.first_peak):
        return f"none found; {share}"
    return f"{peak.position}{f', width {peak.width}' * verbose}; {share}"


def _draw_ratios(axes: Any, table: Any) -> None:
    axes.axhline(1, color="0.7", linewidth=0.8)
    values = []
    for index, (suffix, label) in enumerate(_RATIOS.items()):
        if (ratio := table.get(f"ratio{suffix}")) is not None:
            errors = table[f"ratio{suffix}_error"]
            look = {"fmt": "os^"[index], "markersize": 4, "color": ("k", *COLOURS[3:])[index]}
            axes.errorbar(table["tau"] + 0.15 * index, ratio, errors, label=label, **look)
            values += list(
                (ratio + np.sign(ratio - 1) * errors.fillna(0))[
                    ~(errors > 3 * errors.median())
                ].dropna()
            )
    # Near the middle, the differences are all noise.
    low, high = min(1.0, *values), max(1.0, *values)
    margin = 0.3 * (high - low) or 0.01
    axes.set(xlabel="τ", ylabel="hot / reconstructed", ylim=(low - margin, high + margin))
    panels.legend_above(axes)


def _draw_regions(axes: Any, s: Summary, tables: Tables, scale: Scale, units: str) -> None:
    """The allowed shifts and widths."""
    for name, (suffix, colour) in WEIGHTS.items():
        if (finding := s["state"][name]["finding"]) != "allowed":
            axes.plot([], [], " ", label=f"{name}: {finding.replace('_', ' ')}")
            continue
        region = scale.factor(units) * tables["region" + suffix]
        look = {"facecolor": (colour, 0.4), "edgecolor": colour, "label": f"weight {name}"}
        axes.fill_betweenx(region["width"], region["shift_low"], region["shift_high"], **look)
    axes.plot(0, 0, "kx", markersize=9, clip_on=False, zorder=4)
    axes.set(xlabel=with_units("shift", units, [scale]), ylabel=with_units("width", units, [scale]))
    axes.set_ylim(bottom=0)
    axes.locator_params(nbins=4)
    panels.legend_above(axes)

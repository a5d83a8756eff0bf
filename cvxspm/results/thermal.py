"""The result of `thermal`: whether and how the spectrum changes between two temperatures."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm.answers.quantities import Bound

from .bounds import bounds_in
from .figures import panels
from .figures.frame import frames_in
from .figures.page import band_heading, draw_several
from .figures.panels import COLOURS
from .figures.spectrum import Spectrum, peak_in, spectrum_in
from .figures.view import Scale, View, physical_units, with_units
from .fit import FitResult, part_of
from .heated import (
    HeatedState,
    assumption_of,
    draw_regions,
    draw_survival,
    fate_in_words,
    fate_of,
    heated_state_in,
    state_lines,
    what_would_help,
)
from .result import Result
from .text import (
    Lines,
    Summary,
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
from .verdict import may_bound, may_quote, on_warnings, verdict_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES = {"cold": "cold", "hot": "hot", "seen": "cold, as seen when hot"}
_RATIOS = {"": "G", "_difference": "G(τ) - G(τ + 1)", "_midpoint": "G(τ) - G(Nτ/2)"}
_SOURCES = {
    "summed": "from the cold data themselves",
    "fitted": "from the cold fit, with bounds in ratios.csv",
}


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
        table = self.tables.get("bounds")
        return [] if table is None else bounds_in(self, table.to_dict("records"))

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

    @cached_property
    def state(self) -> HeatedState | None:
        """With ``state=True``: the shift, the width and the survival of the lowest cold state."""
        s = self.summary
        return heated_state_in(s, self.tables, self._scale) if may_bound(s) and s["state"] else None

    @property
    def _scale(self) -> float | None:
        return self.hot._scale

    def _row_counts(self) -> dict[str, int]:
        hot = self.hot.summary
        counts = {"spectrum": hot["settings"]["omega_points"]}
        counts |= {} if "operators" in hot else {"ratios": hot["n_data"]}
        if state := self.summary["state"]:
            counts |= {"profile": state["tied"]["points"], "profile_free": state["free"]["points"]}
        return counts

    def _verdict_line(self) -> tuple[str, str]:
        s = self.summary
        if not (self.state and (survival := self.state.survival)):
            return verdict_line(s, "each correlator fits on its own")
        text = f"{fate_in_words(survival)} (at {100 * s['confidence']:g} %), {survival.assumes}."
        if fate_of(survival) == "cannot tell":
            text += f" {what_would_help(self.hot.summary['kind'] == 'matrix')}"
        return "verdict", f"{text} {on_warnings(s)}".strip()

    def _answer(self, verbose: bool) -> str:
        s = self.summary
        data = [
            line for name in ("cold", "hot") for line in data_lines(s["fits"][name], verbose, name)
        ]
        if not may_bound(s):
            refusal = ("change", "no verdict, and no p-value")
            return labelled(refusal, self._ratio_line(), *data)
        lines, assumed = [("to quote", _finding(s))], "one lattice spacing and one normalisation"
        if self.state:
            lines = [*state_lines(self.state, s["state"], verbose), ("change", _finding(s))]
            if s["low_omega"]:
                assumed += f", and any hot spectrum below {s['low_omega']:.3g}"
            assumed += (
                ". The shift and the width allow no continuum below the rest"
                if self.state.survival
                else f". The intervals hold {assumption_of(s['state'], self._scale)}"
            )
        if verbose or not self.state:
            lines += self._peak_lines(verbose)
        lines.append(("assuming", f"{assumed}."))
        if verbose:
            lines += [*self._test_lines(), self._ratio_line()]
        parts = [labelled(*lines, *data)]
        if self.changes and (verbose or s["functionals"]):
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
        s, state = self.summary, self.state
        scale = Scale.of(self.hot.summary).completed_by(view)
        units = view.units or physical_units([scale])
        survival = state.survival if state else None
        has_changes = may_bound(s) and bool(self.changes)
        widths = [1] * bool(survival) + [4] * (bool(state) + 1 + has_changes)
        # Beside a state, curves without a band would only distract.
        has_spectra = not state or bool(self.hot.summary["multiscale"])
        figure.set_size_inches(12, 9 if has_spectra else 5)
        heights = [5] * has_spectra + [4]
        grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
        if has_spectra:
            self._draw_spectra(figure, grid[0], view)
        row = grid[-1].subgridspec(1, len(widths), width_ratios=widths)
        each = (figure.add_subplot(row[index]) for index in range(len(widths)))
        if survival:
            draw_survival(next(each), survival)
        if state:
            in_mev = view.units or units.replace("GeV", "MeV")
            draw_regions(next(each), s["state"], self.tables, scale, in_mev)
        _draw_ratios(next(each), self.tables["ratios"])
        if has_changes:
            self._draw_changes(next(each), scale, units)
        finding = _finding(s, in_a_title=True) if may_bound(s) else "no verdict on a change"
        panels.title(figure, s, fate_in_words(survival) if survival else finding)

    def _draw_spectra(self, figure: "Figure", place: Any, view: View) -> None:
        every = [replace(one, ir_curve=None) for one in self._spectra()]
        frames = frames_in(figure, place, view, every)
        for frame in frames:
            draw_several(frame, every)
        curves = "means of the draws" if self.hot.summary["multiscale"] else "IR curves"
        heading = ", ".join(filter(None, [curves, band_heading(every)]))
        panels.legend_below(figure, frames[0].axes, heading)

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

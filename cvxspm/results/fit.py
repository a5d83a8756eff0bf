"""The result of a fit: its peaks, its states and its IR curve."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cvxspm.answers.estimate import Estimate
from cvxspm.answers.quantities import OF_THE_DRAWS, Integral, Peak
from cvxspm.answers.states import GapFree, State
from cvxspm.common.arrays import Array
from cvxspm.inference.draws.peaks import SUPPORTED, WELL_SUPPORTED
from cvxspm.methods import METHODS

from .figures import panels
from .figures.frame import Frame, frames_in
from .figures.panels import COLOURS
from .figures.spectrum import Spectrum, lines_in, peak_in, spectrum_in
from .figures.view import View, with_units
from .result import Result, result_from
from .states import gap_free_in, state_lines, with_responses
from .text import (
    Lines,
    Summary,
    curve_peak,
    data_lines,
    has_ir_curve,
    has_own_kernel,
    integral_name,
    is_two_sided,
    labelled,
    model_line,
    name_of_curve,
    number,
    percent,
    with_error,
)
from .verdict import RECIPE, may_quote, verdict_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The default text names at most so many peaks of each spectrum.
_MOST_PEAKS = 3


@dataclass(frozen=True, eq=False, repr=False)
class IrCurve:
    """The paper's result: the solution of its LASSO at the chosen lambda.

    Its errors are statistical only. They leave out its bias, which is often larger.

    Attributes
    ----------
    omega, rho, rho_error : ndarray
        The curve in lattice units. `rho_error` is None without resampling.
    lam : float
        The chosen lambda.
    peak : Peak or None
        The first peak of the curve.
    """

    omega: Array
    rho: Array
    rho_error: Array | None
    lam: float
    peak: Peak | None

    def __repr__(self) -> str:
        peak = f", first peak at {self.peak.position}" if self.peak else ""
        return f"<IR curve at lambda = {self.lam:.3g}{peak}>"


class Features(NamedTuple):
    """The peaks and the states of one spectrum, as `FitResult` describes them."""

    first_peak: Peak | None
    further_peaks: list[Peak]
    states: list[State]


class FitResult(Result, kind="fit"):
    """What `reconstruct` returns."""

    @property
    def first_peak(self) -> Peak | None:
        """The lowest peak that most draws have; the highest, if the spectrum has two sides.

        It is None if there is no such peak, or there are no draws.
        """
        return self._features(self.summary).first_peak

    @property
    def further_peaks(self) -> list[Peak]:
        """The other peaks that most draws have."""
        return self._features(self.summary).further_peaks

    @property
    def states(self) -> list[State]:
        """The energies and weights of the lowest states, if each is isolated."""
        return self._features(self.summary).states

    @property
    def gap_free(self) -> GapFree | None:
        """What is proven of the lowest state with no gap assumed."""
        return gap_free_in(self.summary, self._scale) if may_quote(self.summary) else None

    @property
    def partner(self) -> Features | None:
        """The `first_peak`, `further_peaks` and `states` of an oscillating or backward partner."""
        own = self.summary["partner"]
        return self._features(own, "partner_") if own else None

    @property
    def functionals(self) -> list[Integral]:
        """The estimate of each functional that was asked for, from the draws."""
        if not (may_quote(self.summary) and "functionals" in self.tables):
            return []
        rows = enumerate(self.tables["functionals"].to_dict("records"), start=1)
        return [Integral._of_draws(row, self._responses.get(f"functional_{n}")) for n, row in rows]

    @property
    def components(self) -> dict[str, Estimate]:
        """The weight of each component among the terms, from the draws."""
        draws = self.summary["multiscale"] if may_quote(self.summary) else None
        entries = draws["components"] if draws else ()
        return {one["name"]: Estimate._of(one, assumes=OF_THE_DRAWS) for one in entries}

    @property
    def ir_curve(self) -> IrCurve | None:
        """The paper's result. A matrix has none, and neither has a fit by maximum entropy."""
        s, table = self.summary, self.spectrum
        if not (has_ir_curve(s) and may_quote(s)) or s["method"] == "mem":
            return None
        omega = table["omega"].to_numpy()
        if "rho_ir" in table:  # the other columns are those of the mean of the draws
            return IrCurve(omega, table["rho_ir"].to_numpy(), None, s["lambda"], None)
        error = table["rho_error"].to_numpy() if "rho_error" in table else None
        peak = Peak._of_a_curve(s["peak"], self._scale) if s["peak"] else None
        return IrCurve(omega, table["rho"].to_numpy(), error, s["lambda"], peak)

    def _features(self, own: Summary, prefix: str = "") -> Features:
        """From the summary's entries for one spectrum."""
        if not may_quote(self.summary):
            return Features(None, [], [])

        def each(kind: Any, name: str, entries: list[Summary]) -> list[Any]:
            return with_responses(kind, entries, prefix + name, self._scale, self._responses)

        draws, peaks = own["multiscale"], []
        if draws and draws["peak"] and draws["peak_probability"] >= SUPPORTED:
            name = "peak" if has_ir_curve(self.summary) else "state"
            peaks = each(Peak, name, [draws["peak"], *draws["further_peaks"]])
        states = each(State, "state", own.get("states", []))
        return Features(peaks[0] if peaks else None, peaks[1:], states)

    def _each_spectrum(self) -> Iterator[tuple[str, Summary, Features]]:
        """Its name in the text, its entries in the summary, and its features."""
        yield "", self.summary, self._features(self.summary)
        if partner := self.partner:
            yield "partner", self.summary["partner"], partner

    def _row_counts(self) -> dict[str, int]:
        s = self.summary
        counts = {"spectrum": s["settings"]["omega_points"], "correlator": s["n_data"]}
        if has_ir_curve(s):
            is_fixed = s["lambda_rule"] == "fixed"
            counts["lambda_path"] = 1 if is_fixed else s["settings"]["lambda_points"]
        return counts

    # The text.

    def _verdict_line(self) -> tuple[str, str]:
        s = self.summary
        fits = f"chi^2 = {number(s['chi2'])} for {s['n_data']} points, and "
        return verdict_line(s, fits * bool(s["chi2_expected"]) + "the optimum is certified")

    def _answer(self, verbose: bool) -> str:
        s, lines = self.summary, Lines()
        if may_quote(s):
            has_mass = bool(self.states) and not self.states[0].energy.is_limit
            advice = ' For a stable hadron, quote "if isolated" with its gap.' * has_mass
            lines += [*self._draw_lines(verbose, advice), *self._state_lines(verbose)]
            # The single curve is a second answer for the same peak, so it waits to be asked for.
            is_asked_for = s["method"] == "mem" or s["settings"]["systematics"]
            if verbose or is_asked_for or s["settings"]["preset"] or not s["multiscale"]:
                lines += self._curve_lines(verbose)
        lines += [("term", _effect(effect)) for effect in s["term_effects"]]
        lines += data_lines(s, verbose)
        return labelled(*lines, *(self._method_lines() if verbose else ()))

    def _draw_lines(self, verbose: bool, advice: str = "") -> Lines:
        """The peaks and integrals of the draws, then their assumption and any `advice`."""
        if not (draws := self.summary["multiscale"]):
            return []
        lines = Lines()
        for name, own, features in self._each_spectrum():
            if own["multiscale"]:
                lines += self._peak_lines(name or "to quote", own["multiscale"], features, verbose)
            if not name:
                lines += self._integral_lines()
        assumed = (
            "that rho is made of peaks, lines and thresholds. [a, b] is a 95 % interval. One peak "
            "may hold several states."
        )
        if verbose:
            assumed += (
                f" It is over {draws['draws']} draws, and has the statistical and the method's "
                "error."
            )
            assumed += f" Left out, as not converged: {draws['left_out']}." * bool(
                draws["left_out"]
            )
        if ignored := ", ".join(draws["ignored_penalties"]):
            assumed += f" Penalties ({ignored}) shape the IR curve alone."
        return [*lines, ("assuming", assumed + advice)]

    def _integral_lines(self) -> Lines:
        found = [(integral_name(one, self._scale), one) for one in self.functionals]
        return [("", f"{name}: {one}") for name, one in (*self.components.items(), *found)]

    def _peak_lines(self, label: str, draws: Summary, features: Features, verbose: bool) -> Lines:
        first, further, _ = features
        if first is None:
            share = percent(draws["peak_probability"])
            return [(label, f"no peak is found: only {share} of the draws have one")]
        name = "highest peak" if self._has_two_sides else "first peak"
        name += "" if first.probability >= WELL_SUPPORTED else ", if there is one,"
        lines = [(label, f"{name} at {_where(first)}"), ("", _shape(first))]
        for peak in further if verbose else further[: _MOST_PEAKS - 1]:
            lines += [("", f"a further peak at {_where(peak)}"), ("", _shape(peak) * verbose)]
        for entry in draws["lower_peaks"]:
            lines.append(
                ("", f"perhaps a lower peak at {_where(Peak._of(entry, self._scale, {}))}")
            )
        return lines

    @property
    def _has_two_sides(self) -> bool:
        return bool(is_two_sided(self.summary) and self.spectrum["omega"].iloc[0] < 0)

    def _state_lines(self, verbose: bool) -> Lines:
        spectra = [(own, features.states) for _, own, features in self._each_spectrum()]
        return state_lines(self.summary, spectra, verbose)

    @property
    def _curve_name(self) -> str:
        """That of the curve to which the summary's `peak` belongs."""
        if self.summary["settings"]["preset"]:
            return "IR curve of the paper's recipe"
        return "mean" if self.summary["method"] == "multiscale" else name_of_curve(self.summary)

    def _curve_lines(self, verbose: bool) -> Lines:
        s, lines = self.summary, Lines()
        for name, own, _ in self._each_spectrum():
            label, peak = name or "first peak", own["peak"]
            if peak is None:
                lines.append((label, f"none in the {self._curve_name}"))
                continue
            width = with_error(peak["width"], peak["width_error"])
            if "width_gev" in peak:
                width += f" = {with_error(peak['width_gev'], peak['width_error_gev'])} GeV"
            is_of_rho = has_own_kernel(s) or self.spectrum["omega"].iloc[0] < 0
            kind = "the highest" if self._has_two_sides else "a"
            shape = (
                f"width {width}, weight {with_error(peak['weight'], peak['weight_error'])}; "
                f"{kind} maximum of {'rho' if is_of_rho else 'rho/omega^2'}"
            )
            lines += [(label, f"{curve_peak(peak)} in the {self._curve_name}"), ("", shape)]
        for one in s["components"]:
            lines.append(("component", f"{one['name']}: {with_error(one['weight'], one['error'])}"))
        lines.append(("errors", errors_of_the_curve(s)))
        lines += [] if verbose else self._recipe_lines()
        unbiased = "that this one curve has no bias. The draws would allow for that; see --draws."
        return [*lines, ("assuming", "" if s["multiscale"] else unbiased)]

    def _recipe_lines(self) -> Lines:
        """Whoever asks for the paper's recipe wants its lambda too."""
        return [("lambda", _lambda(self.summary))] if self.summary["settings"]["preset"] else []

    def _method_lines(self) -> Lines:
        s = self.summary
        mean = "the mean of the draws. The method and lambda are those of the IR curve, `rho_ir`."
        reach = f"above omega = {s['omega_reach']:.3g} the data hardly constrain rho"
        ripples = s["multiscale"]["ripples"] if s["multiscale"] else ()
        places = ", ".join(f"{ripple['position']:.3g}" for ripple in ripples)
        bumps = f"at {places}: bumps of the {name_of_curve(s)} that the draws do not support"
        return [
            ("partner", _evidence_for(s["partner"]) if s["partner"] else ""),
            ("rho", mean if s["method"] == "multiscale" else ""),
            model_line(s),
            ("grid", _grid(s)),
            ("lambda", _lambda(s)),
            ("solver", ": ".join(filter(None, [s["solver"], s["solver_description"]]))),
            ("status", _status(s)),
            ("chi^2", _chi2(s)),
            ("range", reach if s["omega_reach"] < s["settings"]["omega_max"] else ""),
            ("ripples", bumps if places else ""),
        ]

    # The figure.

    def _spectra(self) -> list[Spectrum]:
        s = self.summary
        own = spectrum_in(s, self.spectrum, meaning=_method(s))
        if not (partner := s["partner"]):
            return [own]
        other = spectrum_in(s, self.spectrum, "rho_partner", name_of_curve(s))
        name = f"partner, {_factor_of(partner)}".replace("omega", "ω").replace("tau", "τ")
        lines = lines_in(partner) if may_quote(s) else ()
        return [own, replace(other, name=name, peak=peak_in(partner), known={}, lines=lines)]

    def _draw(self, figure: "Figure", view: View) -> None:
        s, (one, *partners) = self.summary, self._spectra()
        low_omega = s["settings"]["low_omega"]
        heights = [2.2, *[1] * view.verbose, *[1] * bool(low_omega)]
        # The layout is fixed by hand, since finding one costs as much as all the solves of a fit.
        figure.set_layout_engine(None)
        figure.set_size_inches(11, height := 3.3 + 2.7 * len(heights))
        above = 1.3 + 0.5 * bool(one.scale.completed_by(view).inverse_spacing)  # inches
        margins: Any = {"left": 0.085, "right": 0.975, "top": 1 - above / height}
        margins |= {"bottom": 0.65 / height, "hspace": 0.38, "wspace": 0.38}
        grid = figure.add_gridspec(len(heights), 3, height_ratios=heights, **margins)
        frames = frames_in(figure, grid[0, :2] if partners else grid[0, :], view, [one])
        for frame in frames:
            self._draw_spectrum(frame, one, view.verbose)
        place: Any = {"bbox_to_anchor": (0.5, 1 - 0.4 / height), "loc": "upper center"}
        place |= {"bbox_transform": figure.transFigure}
        frames[0].axes.legend(**place, ncols=4, columnspacing=1.2, labelspacing=0.25)
        for partner in partners:
            self._draw_partner(Frame(figure.add_subplot(grid[0, 2]), view, [partner]), partner)
        if view.verbose:
            pulls, scan, modes = (figure.add_subplot(grid[1, column]) for column in range(3))
            panels.pulls(pulls, self.tables["correlator"], s)
            panels.lambda_path(scan, self.tables["lambda_path"], s["chi2_floor"])
            panels.singular_values(modes, self.tables["singular_values"])
        if low_omega:
            xlabel = with_units("ω", "lattice", [one.scale])
            panels.transport(figure.add_subplot(grid[-1, :2]), self.spectrum, low_omega, xlabel)
            panels.low_ratio(figure.add_subplot(grid[-1, 2]), self.tables["correlator"], low_omega)
        panels.title(figure, s, panels.chi2_of(s))

    def _draw_spectrum(self, frame: Frame, one: Spectrum, verbose: bool) -> None:
        s = self.summary
        frame.whole(one)
        if s["multiscale"]:
            singles = self.tables["single_draws"]
            for index, name in enumerate(singles.columns[1:] if verbose else ()):
                look = {
                    "color": "0.35",
                    "linewidth": 0.6,
                    "label": None if index else "single draws",
                }
                frame.curve(one, singles[name], singles["omega"], **look)
            look = {"color": COLOURS[1], "linewidth": panels.thin(), "zorder": 3}
            frame.curve(one, one.ir_curve, label=name_of_curve(s), **look)
            self._draw_marks(frame, one)
        elif may_quote(s) and (peak := s["peak"]):
            label = f"first peak in the {self._curve_name}:\n{curve_peak(peak)}"
            look = {"color": COLOURS[1], "linestyle": ":", "label": label}
            frame.axes.axvline(frame.x(one, peak["position"]), **look)

    def _draw_marks(self, frame: Frame, one: Spectrum) -> None:
        """The first peak's interval, the ripples of the IR curve, and what the data do not see."""
        axes, (left, right), draws = frame.axes, frame.axes.get_xlim(), self.summary["multiscale"]
        if peak := self.first_peak:
            shown = peak.position.to("GeV") if self._scale else peak.position
            frame.position(one, peak.position, f"peak {shown}")
        places = [ripple["position"] for ripple in draws["ripples"]]
        places = [place for place in places if left < frame.x(one, place) < right]
        if places and one.ir_curve is not None:
            heights = frame.y(one, places, np.interp(places, one.omega, one.ir_curve))
            above = np.minimum(heights + 0.025 * axes.get_ylim()[1], axes.get_ylim()[1])
            look = {"color": COLOURS[1], "markersize": 7, "label": "ripple", "zorder": 5}
            axes.plot(frame.x(one, places), above, "v", **look)
        unseen = [frame.x(one, ends) for ends in draws["unseen"]]
        for index, (start, stop) in enumerate(e for e in unseen if e[0] < right and e[1] > left):
            look = {"facecolor": "none", "edgecolor": "0.7", "hatch": "//", "linewidth": 0}
            label = None if index else "the data say nothing"
            axes.axvspan(max(start, left), stop, label=label, **look)

    def _draw_partner(self, frame: Frame, one: Spectrum) -> None:
        frame.second_axis()
        frame.whole(one)
        if one.ir_curve is not None:
            frame.curve(one, one.ir_curve, color=COLOURS[1], linewidth=panels.thin())
        text, of_curve = one.name, self.summary["partner"]["peak"]
        if self.partner and (peak := self.partner.first_peak):
            text += f"\npeak {replace(peak.position, inverse_spacing=None)}"
        elif of_curve and may_quote(self.summary):
            position = with_error(of_curve["position"], of_curve["error"])
            text += f"\npeak {position} ({name_of_curve(self.summary)})"
        frame.axes.text(0.03, 0.97, text, va="top", transform=frame.axes.transAxes, fontsize=11)
        frame.axes.set_ylabel("")


def part_of(result: Result, name: str) -> FitResult:
    """One of the fits in a result that has several. It shares the verdict of the whole."""
    own = result.summary["fits"][name]
    if result.summary["verdict"] != RECIPE and not may_quote(result.summary):
        own = own | {key: result.summary[key] for key in ("verdict", "warnings", "diagnostics")}
    start = f"{name}_"
    tables = {k.removeprefix(start): v for k, v in result.tables.items() if k.startswith(start)}
    if "spectrum" not in tables:  # two temperatures share one table
        shared = result.spectrum.filter(regex=f"^(omega|rho_{name})")
        tables["spectrum"] = shared.rename(columns=lambda c: c.replace(f"rho_{name}", "rho"))
    fit: FitResult = result_from(own, tables)
    return fit


def _where(peak: Peak) -> str:
    return f"{peak.position}; probability {percent(peak.probability)}"


def _shape(peak: Peak) -> str:
    return f"weight {peak.weight}, width {peak.width}"


def _factor_of(partner: Summary) -> str:
    factor = "exp(-omega (Ntau - tau))" if partner["kind"] == "backward" else "(-1)^tau"
    return f"{'+' if partner['sign'] > 0 else '-'}{factor}"


def _evidence_for(partner: Summary) -> str:
    return (
        f"{partner['kind']}, enters with {_factor_of(partner)}. chi^2 is higher by "
        f"{partner['chi2_other_sign']:.3g} with the other sign, and by "
        f"{partner['chi2_without']:.3g} without it."
    )


def _lambda(s: Summary) -> str:
    rule = "as given" if s["lambda_rule"] == "fixed" else f"{s['lambda_rule']} rule"
    whose = "the recipe's" if s["settings"]["preset"] else "its"
    return f"{with_error(s['lambda'], s['lambda_error'])}, the strength of {whose} penalty ({rule})"


def errors_of_the_curve(s: Summary) -> str:
    if s["method"] == "multiscale":
        return "the standard deviation of the draws"
    text = (
        f"those in parentheses are statistical ({s['errors']}, {s['n_resamples']} samples), and "
        "leave out the method's bias"
    )
    if s["peak"] and "systematic_up" in s["peak"]:
        text += "; (syst) is the spread over the fits in systematics.csv"
    return text if s["n_resamples"] else "none"


def _grid(s: Summary) -> str:
    settings = s["settings"]
    spacing, points = settings["grid"], settings["omega_points"]
    if spacing == "auto":
        return f"{s['grid_points']} adapted points, of the {points} even ones in the tables"
    if settings["grid_file"] or not isinstance(spacing, str):
        spacing = "your own"
    return "" if spacing == "even" else f"{points} points, {spacing}"


def _effect(effect: Summary) -> str:
    if effect["active"] is None:
        return f"{effect['name']}: its effect is not known, for want of two certified fits"
    if not effect["active"]:
        return f"{effect['name']}: not active; rho is the same without it"
    return (
        f"{effect['name']}: active; it costs {effect['chi2_cost']:.3g} in chi^2, and changes rho "
        f"by {100 * effect['change']:.3g} %"
    )


def _status(s: Summary) -> str:
    gap, violation = number(s["gap"], ".1e"), number(s["violation"], ".1e")
    text = f"{s['status']} (duality gap {gap}, violation {violation})"
    if s.get("optimum"):
        excess = s["objective"] / s["optimum"] - 1
        text += f"; objective {s['objective']:.6g}, {excess:+.1%} from the optimum"
    return text


def _chi2(s: Summary) -> str:
    scale = f"best positive spectrum: {s['chi2_floor']:.4g}"
    has_samples = s["n_samples"] > 1 or s["n_independent"]
    if s["chi2_expected"] and has_samples and s["covariance"] != "full":
        scale += f"; expected with this covariance: {s['chi2_expected']:.3g}"
    return f"{number(s['chi2'])} for {s['n_data']} points ({scale})"


def _method(s: Summary) -> str:
    """Its title, and its model if it has a choice of them."""
    method = next((kind for kind in METHODS if kind.is_chosen_in(s["settings"])), None)
    if method is None:
        return str(s["method"])
    return (
        f"{method.title} ({s['positivity']})" if "positivity" in method.declared() else method.title
    )

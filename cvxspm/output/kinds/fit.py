"""A fit, as text and as a figure."""

from typing import TYPE_CHECKING, Any

from cvxspm.methods import METHODS
from cvxspm.output import band, partner, stable
from cvxspm.output.figures import draws, panels
from cvxspm.output.figures.frame import Frame
from cvxspm.output.figures.panels import COLOURS
from cvxspm.output.figures.scale import with_units
from cvxspm.output.figures.spectrum import Spectrum, spectrum_in
from cvxspm.output.figures.view import View
from cvxspm.output.figures.zoom import frames_in
from cvxspm.output.text import (
    Summary,
    Tables,
    data_lines,
    has_own_kernel,
    is_two_sided,
    labelled,
    model_line,
    name_of_curve,
    number,
    peak_position,
    with_error,
)
from cvxspm.output.verdict import may_quote, verdict_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OF_THE_MEAN = "the mean of the draws. The method and lambda are those of the IR curve, `rho_ir`."
_WITHOUT_DRAWS = "that this one curve has no bias. The draws would allow for that; see --draws."


def brief(s: Summary, tables: Tables) -> str:
    """The verdict, what to quote, and what that assumes."""
    of_the_recipe = [("lambda", _lambda(s))] if s["settings"]["preset"] and may_quote(s) else []
    return labelled(*_findings(s, tables, in_full=False), *of_the_recipe, *data_lines(s))


def describe(s: Summary, tables: Tables) -> str:
    reach = f"above omega = {s['omega_reach']:.3g} the data hardly constrain rho"
    m = s.get("multiscale")
    return labelled(
        *_findings(s, tables, in_full=True),
        *data_lines(s),
        ("rho", _OF_THE_MEAN if _is_mean(s) else ""),
        model_line(s),
        ("grid", _grid(s)),
        ("lambda", _lambda(s)),
        ("solver", ": ".join(filter(None, [s["solver"], s.get("solver_description")]))),
        ("status", _status(s)),
        ("chi^2", _chi2(s)),
        ("range", reach if s["omega_reach"] < s["settings"]["omega_max"] else ""),
        *([band.ripple_line(m, f"the {name_of_curve(s)}")] if m else ()),
    )


def _findings(s: Summary, tables: Tables, in_full: bool) -> band.Lines:
    effects = [("term", _effect(effect)) for effect in s.get("term_effects", ())]
    if not may_quote(s):
        return [
            ("first peak", "not given, since this fit must not be used"),
            *effects,
            *partner.lines(s),
        ]
    is_negative, m = tables["spectrum"]["omega"].iloc[0] < 0, s.get("multiscale")
    lines = [verdict_line(s)]
    if m:
        lines += band.peak_lines(m, is_negative and is_two_sided(s), in_full=in_full)
        lines += [("", f"{item['name']}: {band.interval(item)}") for item in m["components"]]
        lines += band.functional_lines(s, tables.get("functionals"))
        lines += [*partner.leading_lines(s.get("partner"), in_full), band.assumption_line(m)]
    lines += stable.lines(s, in_full)
    # The single curve is a second answer for the same peak, so it waits until it is asked for.
    is_asked_for = s["method"] == "mem" or s["settings"]["systematics"] or s["settings"]["preset"]
    with_curve = in_full or not m or is_asked_for
    if with_curve:
        lines += _peak_lines(s, is_negative)
        lines += [
            ("component", f"{c['name']}: {with_error(c['weight'], c['error'])}")
            for c in s["components"]
        ]
        lines += [("errors", _errors(s)), ("assuming", "" if m else _WITHOUT_DRAWS)]
    return [*lines, *partner.lines(s, _curve(s) if with_curve else ""), *effects]


def _is_mean(s: Summary) -> bool:
    return bool(s["method"] == "multiscale")


def _curve(s: Summary) -> str:
    """The name of the curve that `peak` belongs to."""
    if s["settings"]["preset"]:
        return "IR curve of the paper's recipe"
    return "mean" if _is_mean(s) else name_of_curve(s)


def _lambda(s: Summary) -> str:
    rule = "as given" if s["lambda_rule"] == "fixed" else f"{s['lambda_rule']} rule"
    whose = "the recipe's" if s["settings"]["preset"] else "its"
    return f"{with_error(s['lambda'], s['lambda_error'])}, the strength of {whose} penalty ({rule})"


def _errors(s: Summary) -> str:
    if _is_mean(s):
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
    spacing, points = settings.get("grid", "even"), settings["omega_points"]
    if spacing == "auto":
        return f"{s['grid_points']} adapted points, of the {points} even ones in the tables"
    if settings.get("grid_file") or not isinstance(spacing, str):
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
    has_samples = s["n_samples"] > 1 or s.get("n_independent")
    if s.get("chi2_expected") and has_samples and s["covariance"] != "full":
        scale += f"; expected with this covariance: {s['chi2_expected']:.3g}"
    return f"{number(s['chi2'])} for {s['n_data']} points ({scale})"


def _peak_lines(s: Summary, is_negative: bool) -> list[tuple[str, str]]:
    whose = f" in the {_curve(s)}"
    if (peak := s["peak"]) is None:
        return [("first peak", "none" + whose)]
    of_rho = f"{'the highest' if is_two_sided(s) else 'a'} maximum of rho"
    of_lowest = "a maximum of rho" if has_own_kernel(s) else "a maximum of rho/omega^2"
    curve = of_rho if is_negative else of_lowest
    width = with_error(peak["width"], peak["width_error"])
    if "width_gev" in peak:
        width += f" = {with_error(peak['width_gev'], peak['width_error_gev'])} GeV"
    weight = with_error(peak["weight"], peak["weight_error"])
    shape = f"width {width}, weight {weight}; {curve}"
    return [("first peak", _position(peak) + whose), ("", shape)]


def _position(peak: Summary) -> str:
    in_gev = f" = {peak_position(peak, '_gev')} GeV" if "position_gev" in peak else ""
    return peak_position(peak) + in_gev


def spectra(s: Summary, tables: Tables) -> list[Spectrum]:
    own = spectrum_in(s, tables["spectrum"], meaning=_method(s))
    if not s.get("partner"):
        return [own]
    return [own, partner.spectrum_of(s, tables["spectrum"])]


def draw(figure: "Figure", s: Summary, tables: Tables, view: View) -> None:
    low_omega, one = s["settings"]["low_omega"], spectra(s, tables)[0]
    heights = [2.2, 1, 1] if low_omega else [2.2, 1]
    # The layout is fixed by hand, since finding one costs as much as all the solves of a fit.
    figure.set_layout_engine(None)
    height = 11.5 if low_omega else 9
    figure.set_size_inches(12, height)
    above = 1.3 + 0.5 * bool(one.scale.completed_by(view).inverse_spacing)  # inches
    margins: Any = {
        "left": 0.08,
        "right": 0.975,
        "top": 1 - above / height,
        "bottom": 0.65 / height,
    }
    grid = figure.add_gridspec(
        len(heights), 3, height_ratios=heights, hspace=0.38, wspace=0.38, **margins
    )
    frames = frames_in(figure, grid[0, :2] if s.get("partner") else grid[0, :], view, [one])
    for frame in frames:
        _draw_spectrum(frame, one, s, tables)
    beneath_the_title = {"bbox_to_anchor": (0.5, 1 - 0.4 / height), "loc": "upper center"}
    frames[0].axes.legend(
        **beneath_the_title,
        bbox_transform=figure.transFigure,
        ncols=4,
        columnspacing=1.2,
        labelspacing=0.25,
    )
    if s.get("partner"):
        partner.draw(figure.add_subplot(grid[0, 2]), s, tables["spectrum"], view)
    panels.pulls(figure.add_subplot(grid[1, 0]), tables["correlator"], s)
    panels.lambda_path(figure.add_subplot(grid[1, 1]), tables["lambda_path"], s["chi2_floor"])
    panels.singular_values(figure.add_subplot(grid[1, 2]), tables["singular_values"])
    if low_omega:
        xlabel = with_units("ω", "lattice", [one.scale])
        panels.transport(figure.add_subplot(grid[2, :2]), tables["spectrum"], low_omega, xlabel)
        panels.low_ratio(figure.add_subplot(grid[2, 2]), tables["correlator"], low_omega)
    panels.title(figure, s, panels.chi2_of(s))


def _draw_spectrum(frame: Frame, one: Spectrum, s: Summary, tables: Tables) -> None:
    frame.whole(one)
    if s.get("multiscale"):
        draws.draw_singles(frame, one, tables["single_draws"])
        look = {"color": COLOURS[1], "linewidth": panels.thin(), "zorder": 3}
        frame.curve(one, one.ir_curve, label=name_of_curve(s), **look)
        draws.draw_marks(frame, one, s)
    elif may_quote(s) and (peak := s["peak"]):
        label = f"first peak in the {_curve(s)}:\n{_position(peak)}"
        look = {"color": COLOURS[1], "linestyle": ":", "label": label}
        frame.axes.axvline(frame.x(one, peak["position"]), **look)


def _method(s: Summary) -> str:
    """Its title, and its model if it has a choice of them."""
    method = next((kind for kind in METHODS if kind.is_chosen_in(s["settings"])), None)
    if method is None:
        return str(s["method"])
    return (
        f"{method.title} ({s['positivity']})" if "positivity" in method.declared() else method.title
    )


def row_counts(s: Summary) -> dict[str, int]:
    return {
        "spectrum": s["settings"]["omega_points"],
        "correlator": s["n_data"],
        "lambda_path": 1 if s["lambda_rule"] == "fixed" else s["settings"]["lambda_points"],
    }

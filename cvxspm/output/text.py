"""A result in a few lines of text."""

import math
import textwrap
from collections.abc import Callable
from typing import Any

from cvxspm.common.errors import listing
from cvxspm.physics.kernels.kernel import TWO_SIDED

Summary = dict[str, Any]
_WIDTH = 100
_INDENT = 12


def with_error(value: float, error: float | None) -> str:
    """1.0209(24): two digits of the error, in the last places of the value."""
    if not error or not math.isfinite(error):
        return f"{value:.5g}"
    exponent = math.floor(math.log10(max(abs(value), error)))
    if not -4 <= exponent < 5:
        return f"{with_error(value / 10.0**exponent, error / 10.0**exponent)}e{exponent}"
    places = max(1 - math.floor(math.log10(float(f"{error:.1e}"))), 0)
    digits = f"{error:.{places}f}" if error >= 0.995 else f"{error * 10**places:.0f}"
    return f"{value:.{places}f}({digits})"


def peak_position(peak: Summary, suffix: str = "") -> str:
    """value(stat), and +up -down where there is a systematic error."""
    text = with_error(peak[f"position{suffix}"], peak[f"error{suffix}"])
    if "systematic_up" in peak:
        text += f" +{peak[f'systematic_up{suffix}']:.2g} -{peak[f'systematic_down{suffix}']:.2g}"
    return text


def _lines(*entries: tuple[str, str]) -> str:
    return "\n".join(
        textwrap.fill(
            text,
            _WIDTH,
            initial_indent=label.ljust(_INDENT),
            subsequent_indent=" " * _INDENT,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for label, text in entries
        if text
    )


def _number(value: float | None, form: str = ".4g") -> str:
    return "-" if value is None or math.isnan(value) else format(value, form)


def _data(s: Summary) -> list[tuple[str, str]]:
    period = f", Ntau {s['nt']:g}" if s["nt"] else ""
    samples = f"{s['n_samples']} samples" if s["n_samples"] > 1 else "one mean"
    samples += f" (bins of {s['bin_size']})" if s["bin_size"] > 1 else ""
    return [
        ("data", s["name"]),
        (
            "",
            f"{samples}, tau {s['tau_min']:g}..{s['tau_max']:g}{period}, kernel {s['kernel']}, "
            f"covariance {s['covariance']}",
        ),
        (
            "terms",
            ", ".join(
                str(
                    t["function"]["python"]
                    if isinstance(t.get("function"), dict)
                    else t.get("function", t["kind"])
                )
                for t in s["terms"]
            ),
        ),
    ]


def _model(s: Summary) -> tuple[str, str]:
    return "model", f"{s['positivity']}, {s['modes']} modes ({s['positivity_reason']})"


def _fit(s: Summary, tables: dict[str, Any]) -> str:
    peak, entries = s["peak"], []
    if not s.get("usable", True):
        entries.append(("first peak", "not given, since this fit must not be used"))
    elif peak is None:
        entries.append(("first peak", "none"))
    else:
        in_gev, weight = "position_gev" in peak, with_error(peak["weight"], peak["weight_error"])
        two_sided = (
            s["kernel"] in TWO_SIDED
            if s["settings"]["omega_min"] is None
            else s["settings"]["omega_min"] < 0
        )
        curve = "the highest maximum of rho" if two_sided else "a maximum of rho/omega^2"
        width = with_error(peak["width"], peak["width_error"])
        width += (
            f" = {with_error(peak['width_gev'], peak['width_error_gev'])} GeV" if in_gev else ""
        )
        entries.append(
            (
                "first peak",
                peak_position(peak) + (f" = {peak_position(peak, '_gev')} GeV" if in_gev else ""),
            )
        )
        entries.append(("", f"width {width}, weight {weight}; {curve}"))
    entries += [
        ("component", f"{c['name']}: {with_error(c['weight'], c['error'])}")
        for c in s["components"]
    ]
    check = (
        f"{s['status']} ({s['solver']}; duality gap {_number(s['gap'], '.1e')}, violation "
        f"{_number(s['violation'], '.1e')})"
    )
    if s.get("optimum"):
        check += (
            f"; objective {s['objective']:.6g}, {s['objective'] / s['optimum'] - 1:+.1%} from the "
            "optimum"
        )
    rule = "as given" if s["lambda_rule"] == "fixed" else f"{s['lambda_rule']} rule"
    errors = (
        f"{s['errors']}, {s['n_resamples']} samples; statistical only, without the method's bias"
        if s["n_resamples"]
        else "none"
    )
    reach = (
        f"above omega = {s['omega_reach']:.3g} the data hardly constrain rho"
        if s["omega_reach"] < s["settings"]["omega_max"]
        else ""
    )
    expected = ""
    if s.get("chi2_expected") and s["n_samples"] > 1 and s["covariance"] != "full":
        expected = f"; expected with this covariance: {s['chi2_expected']:.3g}"
    return _lines(
        ("DO NOT USE", "" if s.get("usable", True) else s["warnings"][0]),
        *_data(s),
        _model(s),
        ("lambda", f"{with_error(s['lambda'], s['lambda_error'])} ({rule})"),
        ("status", check),
        (
            "chi^2",
            f"{_number(s['chi2'])} for {s['n_data']} points (best positive spectrum: "
            f"{s['chi2_floor']:.4g}{expected})",
        ),
        ("errors", errors),
        ("reach", reach),
        *entries,
    )


def _table(table: Any, **formats: str) -> str:
    shown = table.assign(
        **{c: [_number(v, form) for v in table[c]] for c, form in formats.items() if c in table}
    )
    return "\n" + str(shown.to_string(index=False, max_colwidth=44)) + "\n"


def _crosscheck(s: Summary, tables: dict[str, Any]) -> str:
    rows = tables["crosscheck"]
    certified = (rows["verdict"] == "optimal").groupby(rows["solver"], sort=False).sum()
    verdict = {
        "optimal": f"the certified answers agree: {listing(certified.index[certified > 0])}",
        "disagree": "certified answers disagree",
        "not_compared": "not compared: that takes two certified answers, from the solvers named",
        "not_converged": "not compared: nothing is certified at some lambda",
    }[s["status"]]
    formats = {
        "lambda": ".4g",
        "objective": ".9g",
        "gap": ".0e",
        "violation": ".0e",
        "distance": ".0e",
        "seconds": ".2f",
    }
    table = tables["crosscheck"].rename(columns={"solver_status": "says", "iterations": "steps"})
    table = table.drop(columns="lambda") if len(table) == len(s["solvers"]) else table
    return "\n".join(
        [
            _lines(*_data(s), _model(s), ("lambda", f"{s['lambda']:.5g}")),
            _table(table, **formats),
            _lines(("status", verdict)),
        ]
    )


def _bounds(s: Summary, tables: dict[str, Any]) -> str:
    formats = dict.fromkeys(("centre", "width", "lower", "upper", "reconstruction"), ".5g")
    level = (
        f"{100 * s['confidence']:g} %, for all rows together: chi^2 <= {s['chi2_limit']:.4g} for "
        f"{s['n_data']} points"
    )
    return (
        _lines(*_data(s), ("confidence", level))
        + "\n"
        + _table(tables["bounds"].drop(columns="gap"), **formats)
    )


def _comparison(s: Summary, tables: dict[str, Any]) -> str:
    titles = {"sparse": "Sparse modeling", "mem": "Maximum entropy"}
    return "\n\n".join(f"{titles[name]}\n{_fit(fit, {})}" for name, fit in s["fits"].items())


def _closure(s: Summary, tables: dict[str, Any]) -> str:
    found = f"a peak in {s['peaks_found']} of {s['ensembles']} ensembles"
    if s["peaks_found"]:
        found += f", at {s['mean_peak']:.5g} with a scatter of {_number(s['peak_scatter'], '.2g')}"
    both = s["peaks_found"] and s["true_peak"] is not None
    return _lines(
        *_data(s),
        (
            "trial peak",
            "none that these data could show"
            if s["true_peak"] is None
            else f"{s['true_peak']:.5g}",
        ),
        ("recovered", found),
        ("bias", f"{s['mean_peak'] - s['true_peak']:+.2g}" if both else ""),
    )


def _inspection(s: Summary, tables: dict[str, Any]) -> str:
    kind = f"{s['resampled']} means" if s["resampled"] else "samples"
    rank = (
        f"rank {s['covariance_rank']} of {s['times_used'][0]}"
        if s["covariance_rank"]
        else "not available"
    )
    rank += (
        f"; condition number of the correlations {s['correlation_condition']:.2g}"
        if s["correlation_condition"]
        else ""
    )
    inflation = s["error_inflation"]
    return _lines(
        ("data", s["name"]),
        ("keys", listing(s["keys"], most=40)),
        (
            "shape",
            "{} {} of {} times, tau {:g}..{:g}".format(s["n_samples"], kind, *s["times_read"]),
        ),
        ("Ntau", _number(s["nt"], "g") if s["nt"] else "unknown"),
        ("usable", "{} times, tau {:g}..{:g}".format(*s["times_used"])),
        (
            "signal",
            "{} errors at the first time, {} at the last".format(
                *(_number(v, ".3g") for v in s["signal_to_noise"])
            ),
        ),
        ("covariance", rank),
        (
            "autocorr.",
            f"raises the errors by a factor of {inflation:.2f}" if inflation > 1 else "none seen",
        ),
        ("advice", _advice(s["advice"]) if "advice" in s else ""),
    )


def _advice(advice: Summary) -> str:
    text = "kernel {kernel}, tau {tau_min:g}..{tau_max:g}".format(**advice)
    if advice["chi2_floor"] is not None:
        quality = "chi^2 = {chi2_floor:.4g} for {n_data} points".format(**advice)
        text += f"; the best positive spectrum has {quality}"
    return text if advice["fits"] else f"{text}, which does NOT fit"


def _campaign(s: Summary, tables: dict[str, Any]) -> str:
    peaks = tables["peaks"]
    shown = peaks[["name", "kernel", "status"]].copy()
    for title, suffix in (("first peak", ""), ("in GeV", "_gev")):
        if f"position{suffix}" in peaks:
            rows = peaks.reindex(columns=[f"position{suffix}", f"error{suffix}"]).to_numpy(float)
            shown[title] = [
                "-" if math.isnan(value) else with_error(value, error) for value, error in rows
            ]
    shown["chi^2/point"] = peaks["chi2"] / peaks["n_data"] if "chi2" in peaks else math.nan
    shown["warnings"] = [
        "DO NOT USE" if "Do not use" in text else "yes" if text else ""
        for text in peaks["warnings"]
    ]
    kept = s["runs"] - s["computed"] - s["failed"]
    return (
        _lines(("runs", f"{s['computed']} computed, {kept} up to date, {s['failed']} failed"))
        + "\n"
        + _table(shown, **{"chi^2/point": ".2f"})
    )


_KINDS: dict[str, Callable[[Summary, dict[str, Any]], str]] = {
    "fit": _fit,
    "crosscheck": _crosscheck,
    "bounds": _bounds,
    "comparison": _comparison,
    "closure": _closure,
    "inspection": _inspection,
    "campaign": _campaign,
}


def describe(summary: Summary, tables: dict[str, Any]) -> str:
    said_first = not summary.get("usable", True)
    parts = [
        _KINDS[summary["kind"]](summary, tables),
        _lines(*(("WARNING", text) for text in summary["warnings"][said_first:])),
    ]
    if "command" in summary:
        parts.append(f"\nStart from:\n{summary['command']}")
    return "\n".join(filter(None, parts)).rstrip()

"""The pieces from which the text of a result is made. Numbers to quote print themselves."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

from cvxspm.answers.quantities import Bound, Integral
from cvxspm.physics.kernels import KERNELS

Summary = dict[str, Any]
Tables = dict[str, Any]
# Each line of a result has a label on its left. A line with no text is left out.
Lines = list[tuple[str, str]]
_WIDTH = 100
_INDENT = 12
# Further out than this, the tails of real noise are not those of a Gaussian.
_SMALLEST_P = 1e-9


def labelled(*entries: tuple[str, str]) -> str:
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


def tabulated(table: Any, **formats: str) -> str:
    shown = table.assign(
        **{c: [number(v, form) for v in table[c]] for c, form in formats.items() if c in table}
    )
    return str(shown.to_string(index=False, max_colwidth=60))


def with_error(value: float, error: float | None) -> str:
    """1.0209(24): two digits of the error, in the last places of the value."""
    if not error or not math.isfinite(error):
        return f"{value:.5g}"
    if 0 < abs(value) < error / 10:  # it could be rounded to zero
        return f"{value:.2g} +- {error:.2g}"
    exponent = math.floor(math.log10(max(abs(value), error)))
    if not -4 <= exponent < 5:
        return f"{with_error(value / 10.0**exponent, error / 10.0**exponent)}e{exponent}"
    places = max(1 - math.floor(math.log10(float(f"{error:.1e}"))), 0)
    digits = f"{error:.{places}f}" if error >= 0.995 else f"{error * 10**places:.0f}"
    return f"{value:.{places}f}({digits})"


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


def number(value: float | None, form: str = ".4g") -> str:
    return "-" if value is None or math.isnan(value) else format(value, form)


def percent(share: float, sign: str = "") -> str:
    """In whole per cent, unless that would make it zero."""
    return f"{100 * share:{sign}{'.1g' if 0 < abs(share) < 0.01 else '.0f'}} %"


def p_value(p: float) -> str:
    return f"< {_SMALLEST_P:g}" if p < _SMALLEST_P else f"= {p:.2g}"


def curve_peak(peak: Summary) -> str:
    """The position of a single curve's peak, with its statistical and any systematic error."""

    def in_units(suffix: str) -> str:
        text = with_error(peak[f"position{suffix}"], peak[f"error{suffix}"])
        if "systematic_up" not in peak:
            return text
        up, down = peak[f"systematic_up{suffix}"], peak[f"systematic_down{suffix}"]
        return f"{text}{' (stat)' * bool(peak['error'])} +{up:.2g} -{down:.2g} (syst)"

    return in_units("") + (f" = {in_units('_gev')} GeV" if "position_gev" in peak else "")


def place_of(name: str, centre: float, width: float, factor: float = 1.0) -> str:
    """Where a functional looks, as the user wrote it: a window by its ends."""
    centre, width = factor * centre, factor * width
    if name.removeprefix("partner_") in ("window", "transport"):
        return f"{round(centre - width, 12):.4g}..{centre + width:.4g}"
    return "" if math.isnan(centre) else f"at {centre:.4g}, width {width:.4g}"


def integral_name(integral: Integral, inverse_spacing: float | None) -> str:
    where = integral.name, integral.centre, integral.width
    text = f"{integral.name} {place_of(*where)}"
    if place_of(*where) and inverse_spacing:
        text += f" ({place_of(*where, inverse_spacing)} GeV)"
    return text.strip()


def bounds_table(bounds: Sequence[Bound], inverse_spacing: float | None, **more: Any) -> str:
    """A row for each, with the draws' interval if there is one, and any `more` columns."""
    import pandas as pd

    columns = {
        "integral": [integral_name(one, inverse_spacing) for one in bounds],
        "lower": [one.low for one in bounds],
        "upper": [one.high for one in bounds],
    }
    if any(one.status != "optimal" for one in bounds):
        columns["status"] = [one.status for one in bounds]
    if any(one.draws for one in bounds):
        columns["draws"] = [str(one.draws) for one in bounds]
    return tabulated(pd.DataFrame(columns | more), lower=".5g", upper=".5g")


def has_own_kernel(s: Summary) -> bool:
    return s["kernel"] not in KERNELS


def is_two_sided(s: Summary) -> bool:
    """Or treated so, as the user's own kernel is."""
    return has_own_kernel(s) or KERNELS[s["kernel"]].two_sided


def is_on_a_lattice(s: Summary) -> bool:
    """Or are these QMC data, whose times and frequencies are in units of their own?"""
    return not is_two_sided(s) and float(s["tau_min"]).is_integer()


def has_ir_curve(s: Summary) -> bool:
    return "operators" not in s


def name_of_curve(s: Summary) -> str:
    """Of the single curve beside the draws. A matrix has only its best fit."""
    if not has_ir_curve(s):
        return "best fit"
    return "maximum entropy curve" if s["settings"]["method"] == "mem" else "IR curve"


def data_lines(s: Summary, verbose: bool = True, label: str = "data") -> Lines:
    """What was analysed, and under which terms."""
    axis = "omega_n" if s["matsubara"] else "x" if has_own_kernel(s) else "tau"
    period = f", {'Ntau' if is_on_a_lattice(s) else 'beta'} {s['nt']:g}" if s["nt"] else ""
    samples = f"{s['n_samples']} samples" if s["n_samples"] > 1 else "one mean"
    samples += f" (bins of {s['bin_size']})" if s["bin_size"] > 1 else ""
    if (count := s["n_independent"]) not in (None, s["n_samples"]):
        is_mean = s["n_samples"] == 1
        samples += f" of {count} samples" if is_mean else f", worth {count} independent ones"
    window = f"{samples}, {axis} {s['tau_min']:g}..{s['tau_max']:g}{period}, kernel {s['kernel']}"
    terms = ("terms", ", ".join(map(_term_name, s["terms"])))
    if not verbose:
        return [(label, f"{PurePath(s['name']).name}: {window}"), terms]
    return [
        (label, s["name"]),
        ("", f"{window}, covariance {s['covariance']}"),
        ("matrix", _operators(s) if "operators" in s else ""),
        ("units", _units(s)),
        terms,
    ]


def _term_name(term: Summary) -> str:
    name = term.get("function", term["kind"])
    return str(name["python"] if isinstance(name, dict) else name)


def _operators(s: Summary) -> str:
    entry = ",".join(s["operators"][index] for index in s["element"])
    return f"operators {', '.join(s['operators'])}; rho is the entry {entry}"


def _units(s: Summary) -> str:
    parts, convention = [], s["settings"]["convention"]
    if scale := s["scale"]:
        time, space = ("a", "a") if scale["anisotropy"] == 1 else ("a_t", "a_s")
        parts.append(f"1/{time} = {scale['inverse_spacing_gev']:.4g} GeV")
        parts.append(f"{space} = {scale['spacing_fm']:.4g} fm")
        if scale["temperature_mev"]:
            parts.append(f"T = {scale['temperature_mev']:.4g} MeV")
    if convention != "plain":
        parts.append(f"G = integral of K rho d(omega) / {convention.replace('2pi', '(2 pi)')}")
    return ", ".join(parts)


def model_line(s: Summary) -> tuple[str, str]:
    if s["positivity"] == "entropy":
        return "method", f"maximum entropy, with {s['modes']} singular vectors of the kernel"
    return "method", (
        f"the IR curve is a sparse fit of {s['modes']} singular vectors of the kernel, with "
        f"positivity {s['positivity']} ({s['positivity_reason']})"
    )


def allowed_at(s: Summary) -> str:
    return f"allowed at {100 * s['confidence']:g} %"


def in_a_cell(estimate: object) -> str:
    """An estimate in a table, where "below" or "above" says enough of a limit."""
    return str(estimate).partition(" (only")[0]

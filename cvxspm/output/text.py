"""The pieces that the text of a result is made of."""

import math
import textwrap
from typing import Any

from cvxspm.physics.kernels import KERNELS

Summary = dict[str, Any]
Tables = dict[str, Any]
_WIDTH = 100
_INDENT = 12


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


def peak_position(peak: Summary, suffix: str = "") -> str:
    """1.021(24); or with a systematic error, 1.021(24) (stat) +0.01 -0.02 (syst)."""
    text = with_error(peak[f"position{suffix}"], peak[f"error{suffix}"])
    if "systematic_up" in peak:
        up, down = peak[f"systematic_up{suffix}"], peak[f"systematic_down{suffix}"]
        text += " (stat)" if peak[f"error{suffix}"] else ""
        text += f" +{up:.2g} -{down:.2g} (syst)"
    return text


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


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


def number(value: float | None, form: str = ".4g") -> str:
    return "-" if value is None or math.isnan(value) else format(value, form)


def percent(share: float, sign: str = "") -> str:
    """In whole per cent, unless that would make it zero."""
    return f"{100 * share:{sign}{'.1g' if 0 < abs(share) < 0.01 else '.0f'}} %"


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
    return "maximum entropy curve" if s.get("method") == "mem" else "IR curve"


def data_lines(s: Summary) -> list[tuple[str, str]]:
    axis = "omega_n" if s.get("matsubara") else "x" if has_own_kernel(s) else "tau"
    whole = "Ntau" if is_on_a_lattice(s) else "beta"
    period = f", {whole} {s['nt']:g}" if s["nt"] else ""
    samples = f"{s['n_samples']} samples" if s["n_samples"] > 1 else "one mean"
    samples += f" (bins of {s['bin_size']})" if s["bin_size"] > 1 else ""
    if s.get("n_independent") not in (None, s["n_samples"]):
        count = s["n_independent"]
        samples += (
            f", worth {count} independent ones" if s["n_samples"] > 1 else f" of {count} samples"
        )
    return [
        ("data", s["name"]),
        (
            "",
            f"{samples}, {axis} {s['tau_min']:g}..{s['tau_max']:g}{period}, kernel {s['kernel']}, "
            f"covariance {s['covariance']}",
        ),
        ("matrix", _operators(s) if "operators" in s else ""),
        ("units", _units(s)),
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


def _operators(s: Summary) -> str:
    entry = ",".join(s["operators"][index] for index in s["element"])
    return f"operators {', '.join(s['operators'])}; rho is the entry {entry}"


def _units(s: Summary) -> str:
    parts, convention = [], s.get("settings", {}).get("convention", "plain")
    if scale := s.get("scale"):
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


def tabulated(table: Any, **formats: str) -> str:
    shown = table.assign(
        **{c: [number(v, form) for v in table[c]] for c, form in formats.items() if c in table}
    )
    return "\n" + str(shown.to_string(index=False, max_colwidth=44)) + "\n"

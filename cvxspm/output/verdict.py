"""What a result may state. The text, the figures and the report all ask here."""

import re
from collections.abc import Iterable
from dataclasses import asdict

from cvxspm.answers.diagnostics import ERRORS, Diagnostic, verdict_of

from .text import Summary, Tables

QUOTE, RECIPE, ONLY_BOUNDS, DO_NOT_QUOTE = "quote", "recipe", "only_bounds", "do_not_quote"
_WORST_FIRST = ("error", "partial", "warning")
_OF_DRAWS = ["low95", "low68", "median", "high68", "high95"]
_FAILURES = ("not_converged", "solvers_disagree", "not_compared", "run_failed")
_OF_THE_RECIPE = (
    "The paper's recipe (--preset paper) stops its iteration early, so its curve is not a checked "
    "optimum. Quote its numbers only as those of the recipe."
)
_IF_ALL_IS_WELL = {"inspection": "", "crosscheck": "The certified answers agree. "}


def judgement(found: Iterable[Diagnostic]) -> Summary:
    """The entries of a summary that these diagnostics make."""
    codes = [*ERRORS]

    def rank(one: Diagnostic) -> tuple[int, int]:
        return _WORST_FIRST.index(one.severity), codes.index(
            one.code
        ) if one.code in codes else len(codes)

    ordered = sorted(dict.fromkeys(found), key=rank)
    return {
        "verdict": verdict_of(ordered),
        "warnings": [one.message for one in ordered],
        "diagnostics": list(map(asdict, ordered)),
    }


def diagnostics_in(s: Summary) -> list[Diagnostic]:
    return [Diagnostic(**one) for one in s["diagnostics"]]


def has_failed(s: Summary, tables: Tables) -> bool:
    """Whether a solve, a cross-check or a run failed. The paper's recipe need not converge."""
    return any(one.code in _FAILURES for one in diagnostics_in(s))


def with_its_runs(s: Summary, tables: Tables) -> Summary:
    """The summary; for a campaign, with the warnings of its runs, which are in its table."""
    if "peaks" not in tables:
        return s
    rows = tables["peaks"][["name", "warnings"]].itertuples(index=False)
    return s | {"warnings": [f"{name}: {text}" for name, text in rows if text]}


def as_shown(s: Summary, tables: Tables) -> tuple[Summary, Tables]:
    """Unless they may be quoted, the tables lose the intervals of the draws. The files keep all."""
    if "fits" in s and s["verdict"] != RECIPE:
        s = s | {"fits": {name: fit | {"verdict": s["verdict"]} for name, fit in s["fits"].items()}}
    if may_quote(s):
        return s, tables
    kept = {name: table for name, table in tables.items() if name != "functionals"}
    return s, {name: table.drop(columns=_OF_DRAWS, errors="ignore") for name, table in kept.items()}


def may_quote(s: Summary) -> bool:
    """Peaks, and all else that comes from the draws."""
    return s["verdict"] in (QUOTE, RECIPE)


def may_bound(s: Summary) -> bool:
    return bool(s["verdict"] != DO_NOT_QUOTE)


def _troubles(s: Summary) -> list[Diagnostic]:
    return [one for one in diagnostics_in(s) if one.severity != "warning" and one.code in ERRORS]


def heading(s: Summary) -> tuple[str, str]:
    """A label and the worst reason for distrust, which is empty if there is none."""
    if s["verdict"] == RECIPE:
        return "RECIPE", _OF_THE_RECIPE
    reason = next((one.message for one in _troubles(s)), "")
    return "DO NOT USE" if s["verdict"] == DO_NOT_QUOTE else "ONLY BOUNDS", reason


def trouble_with(s: Summary) -> str:
    """In a few words. Empty if there is none."""
    if s["verdict"] == RECIPE:
        return "the paper's recipe"
    return next((ERRORS[one.code] for one in _troubles(s)), "")


def trouble_in_a_figure(s: Summary) -> str:
    """With the chi^2 that is poor, which need not be that of the curve that is drawn."""
    troubles = _troubles(s)
    if not (troubles and (chi2 := re.search(r"chi\^2 = (\S*\d)", troubles[0].message))):
        return trouble_with(s)
    return f"{trouble_with(s)} (χ² = {chi2[1]})"


def verdict_line(s: Summary) -> tuple[str, str]:
    """Of a fit that may be quoted."""
    fits = (
        f"chi^2 = {s['chi2']:.4g} for {s['n_data']} points, and " if s.get("chi2_expected") else ""
    )
    if s["verdict"] == RECIPE:
        text = f"may be quoted as the paper's recipe: {fits}the optimum is not certified."
    else:
        text = f"may be quoted: {fits}the optimum is certified."
    return "verdict", f"{text} {_on_warnings(s)}".strip()


def _on_warnings(s: Summary) -> str:
    count = len(s["warnings"])
    return f"Read the {'warning' if count == 1 else f'{count} warnings'} first." if count else ""


def verdict_on(s: Summary) -> str:
    """In a sentence."""
    if s["verdict"] == RECIPE:
        return f"{_OF_THE_RECIPE} {_on_warnings(s)}".strip()
    if trouble := trouble_with(s):
        return (
            f"{'Quote only the bounds' if may_bound(s) else 'Do not use this'}: {trouble.lower()}."
        )
    checked = _IF_ALL_IS_WELL.get(s["kind"], "The reported solution passed its optimality check. ")
    limits = "" if may_quote(s) else "The data give only limits. "
    return checked + limits + (_on_warnings(s) or "There are no warnings.")

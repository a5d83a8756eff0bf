"""The verdict on a result: how it is stored, and how it is worded."""

from cvxspm.answers.diagnostics import ERRORS, Diagnostic

from .text import Summary

QUOTE, RECIPE, ONLY_BOUNDS, DO_NOT_QUOTE = "quote", "recipe", "only_bounds", "do_not_quote"
_FAILURES = ("not_converged", "solvers_disagree", "not_compared", "run_failed")
_OF_THE_RECIPE = (
    "The paper's recipe (--preset paper) stops its iteration early, so its curve is not a checked "
    "optimum. Quote its numbers only as those of the recipe."
)


def diagnostics_in(s: Summary) -> list[Diagnostic]:
    return [Diagnostic(**one) for one in s["diagnostics"]]


def has_failed(s: Summary) -> bool:
    """Whether a solve, a cross-check or a run failed. The paper's recipe need not converge."""
    return any(one.code in _FAILURES for one in diagnostics_in(s))


def may_quote(s: Summary) -> bool:
    """Whether peaks, states and all that comes from the draws may be stated."""
    return s["verdict"] in (QUOTE, RECIPE)


def may_bound(s: Summary) -> bool:
    """Whether bounds and p-values may be stated."""
    return bool(s["verdict"] != DO_NOT_QUOTE)


def verdict_line(s: Summary, evidence: str, permission: str = "may be quoted") -> tuple[str, str]:
    """The first line of a text or a report.

    If the result may be quoted, `permission` says how, and `evidence` says why.
    """
    if s["verdict"] == RECIPE:
        return "RECIPE", _OF_THE_RECIPE
    if s["verdict"] == QUOTE:
        return "verdict", f"{permission}: {evidence}. {on_warnings(s)}".strip()
    return "ONLY BOUNDS" if may_bound(s) else "DO NOT USE", diagnostics_in(s)[0].message


def trouble_with(s: Summary) -> str:
    """The worst error in a few words. Empty if there is none."""
    if s["verdict"] == RECIPE:
        return "the paper's recipe"
    return next((ERRORS[one.code] for one in _errors(s)), "")


def _errors(s: Summary) -> list[Diagnostic]:
    return [one for one in diagnostics_in(s) if one.severity != "warning" and one.code in ERRORS]


def on_warnings(s: Summary) -> str:
    count = len(s["warnings"])
    return f"Read the {'warning' if count == 1 else f'{count} warnings'}." if count else ""

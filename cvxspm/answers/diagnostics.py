"""What is wrong or doubtful about a result, and the verdict that follows."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

Severity = Literal["warning", "partial", "error"]
Verdict = Literal["quote", "recipe", "only_bounds", "do_not_quote"]

_WORST_FIRST = ("error", "partial", "warning")

# The errors, with their names in a figure or a heading.
ERRORS = {
    "unusable_data": "DO NOT USE",
    "infeasible": "INFEASIBLE",
    "normalisation": "NORMALISATIONS DIFFER",
    "short_range": "RANGE TOO SHORT",
    "poor_data_fit": "POOR FIT",
    "poor_fit": "POOR FIT",
    "poor_draws": "POOR FIT OF THE DRAWS",
    "few_draws": "TOO FEW DRAWS",
    "not_converged": "NOT CONVERGED",
    "solvers_disagree": "SOLVERS DISAGREE",
    "not_compared": "NOT COMPARED",
    "run_failed": "RUNS FAILED",
}
# Bounds and p-values rest on neither the fitted curve nor the draws. A bound is proven by its dual
# variables, so one that has not converged is only too wide.
_SPARE_THE_BOUNDS = ("poor_fit", "poor_draws", "few_draws", "not_converged")


@dataclass(frozen=True)
class Diagnostic:
    """One finding about the data or the calculation.

    Attributes
    ----------
    code : str
        Its kind, for programs, such as "poor_fit" or "short_range".
    severity : str
        "error" if the result must not be used; "partial" if only its bounds may be; or "warning"
        if it may be quoted once the message has been considered.
    message : str
        The cause and the remedy, for people.
    """

    code: str
    severity: Severity
    message: str

    def about(self, subject: str) -> "Diagnostic":
        """With the name of the part of a result that it concerns."""
        return replace(self, message=f"{subject}: {self.message}")


def diagnostic(code: str, message: str) -> Diagnostic:
    """With the usual severity of its code."""
    return Diagnostic(code, "error" if code in ERRORS else "warning", message)


def diagnostics(code: str, messages: Iterable[str | None]) -> list[Diagnostic]:
    return [diagnostic(code, message) for message in messages if message]


def beside_bounds(found: Iterable[Diagnostic]) -> list[Diagnostic]:
    """For a result that also has bounds, which some errors leave valid."""
    return [
        replace(one, severity="partial") if one.code in _SPARE_THE_BOUNDS else one for one in found
    ]


def verdict_of(found: Iterable[Diagnostic]) -> Verdict:
    found = list(found)
    severities = {one.severity for one in found}
    if "error" in severities:
        return "do_not_quote"
    if "partial" in severities:
        return "only_bounds"
    return "recipe" if any(one.code == "paper_recipe" for one in found) else "quote"


def judgement(found: Iterable[Diagnostic]) -> dict[str, Any]:
    """The entries of a summary that follow from these diagnostics, with the worst first."""
    ranks = {code: rank for rank, code in enumerate(ERRORS)}
    ordered = sorted(
        dict.fromkeys(found),
        key=lambda one: (_WORST_FIRST.index(one.severity), ranks.get(one.code, len(ranks))),
    )
    return {
        "verdict": verdict_of(ordered),
        "warnings": [one.message for one in ordered],
        "diagnostics": list(map(asdict, ordered)),
    }

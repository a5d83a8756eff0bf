"""Brings a result that an earlier release wrote to today's form. No other code knows of those."""

from dataclasses import replace
from typing import Any

from cvxspm.answers.diagnostics import Diagnostic, beside_bounds, diagnostic

from .verdict import judgement

Summary = dict[str, Any]
Tables = dict[str, Any]

# Up to version 1.3, the kind of a warning was told by these words in its text.
_CODE_OF_WORDS = {
    "Do not use": "unusable_data",
    "No positive spectrum": "poor_data_fit",
    "No spectrum fits the": "poor_data_fit",
    "operators and normalisation": "normalisation",
    "is too short: the data need": "short_range",
    "Poor fit": "poor_fit",
    "The draws fit poorly": "poor_draws",
    "too few for a 95 % band": "few_draws",
    "The paper's recipe has not converged": "paper_recipe",
}
_OF_A_STATUS = {
    "not_converged": ("not_converged", "A solver did not converge."),
    "infeasible": ("infeasible", "No positive spectrum fits both the data and the constraints."),
    "disagree": ("solvers_disagree", "The solvers disagree."),
    "not_compared": ("not_compared", "The solvers could not be compared."),
    "incomplete": ("run_failed", "Some of the runs failed."),
}


def migrated(summary: Summary, tables: Tables) -> tuple[Summary, Tables]:
    if "diagnostics" in summary:
        return summary, tables
    if summary["kind"] == "campaign":
        tables = tables | {"peaks": _with_verdicts(tables["peaks"], "change" in summary)}
    return _with_diagnostics(summary, tables), tables


def _with_verdicts(peaks: Any, have_bounds: bool) -> Any:
    verdicts, troubles = [], []
    for status, text in peaks[["status", "warnings"]].to_numpy():
        found = _of_one([text], "incomplete" if status == "failed" else status)
        judged = judgement(beside_bounds(found) if have_bounds else found)
        worst = judged["diagnostics"][0]
        verdicts.append(judged["verdict"])
        troubles.append("" if worst["severity"] == "warning" else worst["code"])
    return peaks.assign(verdict=verdicts, trouble=troubles)


def _with_diagnostics(s: Summary, tables: Tables) -> Summary:
    if "fits" in s:
        s = s | {"fits": {name: _with_diagnostics(fit, {}) for name, fit in s["fits"].items()}}
    found = _of_one(s["warnings"], s["status"])
    if s["kind"] == "campaign" and s["status"] != "incomplete":
        found = _of_one(s["warnings"], "optimal")
        for name, status, text in tables["peaks"][["name", "status", "warnings"]].to_numpy():
            own = _of_one([text] if text else [], status)
            found += [one.about(name) for one in own if one.code != "data"]
    if s["kind"] in ("bounds", "thermal", "transport") or "change" in s:
        found = beside_bounds(found)
    if "transport" in tables and not tables["transport"]["determined"].iloc[0]:
        found.append(Diagnostic("undetermined", "partial", "The data give only limits."))
    # The warnings stay as they were written.
    return s | judgement(found) | {"warnings": s["warnings"]}


def _of_one(warnings: list[str], status: str) -> list[Diagnostic]:
    found = [
        diagnostic(
            next((code for words, code in _CODE_OF_WORDS.items() if words in text), "data"), text
        )
        for text in warnings
    ]
    if any("The paper's recipe has not converged" in text for text in warnings):
        found = [
            replace(one, code="paper_recipe", severity="warning") if one.code == "poor_fit" else one
            for one in found
        ]
        return found
    return [*found, diagnostic(*_OF_A_STATUS[status])] if status in _OF_A_STATUS else found

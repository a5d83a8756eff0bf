"""What a result may state. The text, the figures and the report all ask here.

The summary's `verdict` follows from its status and its warnings. Folders of earlier releases do not
have that key, and get the same judgement when they are shown.
"""

import re
from typing import NamedTuple

from cvxspm.common.troubles import Trouble

from .text import Summary, Tables

_BEST_FIRST = QUOTE, RECIPE, ONLY_BOUNDS, DO_NOT_QUOTE = (
    "quote",
    "recipe",
    "only_bounds",
    "do_not_quote",
)
# Bounds and p-values rest on neither the fitted curve nor the draws. Other kinds have nothing else.
_WITH_BOUNDS = ("bounds", "thermal", "transport")
_OF_DRAWS = ["low95", "low68", "median", "high68", "high95"]


class _Finding(NamedTuple):
    label: str  # for a figure
    spares_bounds: bool
    reason: str = ""


_OF_A_WARNING = {
    Trouble.UNUSABLE: _Finding("DO NOT USE", False),
    Trouble.NOTHING_FITS: _Finding("POOR FIT", False),
    Trouble.NOTHING_FITS_ONE: _Finding("POOR FIT", False),
    Trouble.NORMALISATION: _Finding("NORMALISATIONS DIFFER", False),
    Trouble.SHORT_RANGE: _Finding("RANGE TOO SHORT", False),
    Trouble.POOR_FIT: _Finding("POOR FIT", True),
    Trouble.POOR_DRAWS: _Finding("POOR FIT", True),
    Trouble.FEW_DRAWS: _Finding("TOO FEW DRAWS", True),
}
_OF_A_STATUS = {
    "not_converged": "A solver did not converge, so not every number here is a checked optimum.",
    "infeasible": "No positive spectrum fits both the data and the constraints.",
    "disagree": "The solvers disagree.",
    "not_compared": "The solvers could not be compared.",
    "incomplete": "Some of the runs failed.",
}
_OF_THE_RECIPE = _Finding(
    "the paper's recipe",
    True,
    "The paper's recipe (--preset paper) stops its iteration early, so its curve is not a checked "
    "optimum. Quote its numbers only as those of the recipe.",
)
# A row of a campaign's table has no settings, and shows the recipe only by this warning.
_RECIPE_STOPPED = "The paper's recipe has not converged"
_IF_ALL_IS_WELL = {"inspection": "", "crosscheck": "The certified answers agree. "}


def judged(s: Summary, tables: Tables) -> Summary:
    """The summary, with its verdict. That is never milder than one that it already has."""
    verdicts = [s.get("verdict", QUOTE), *map(_verdict_of, _parts(s, tables))]
    if "transport" in tables and not tables["transport"]["determined"].iloc[0]:
        verdicts.append(ONLY_BOUNDS)
    return s | {"verdict": max(verdicts, key=_BEST_FIRST.index)}


def has_failed(s: Summary, tables: Tables) -> bool:
    """Whether a solve, a cross-check or a run failed. The paper's recipe need not converge."""
    return any(
        part["status"] in _OF_A_STATUS.keys() - {"infeasible"} and not _is_recipe(part)
        for part in _parts(s, tables)
    )


def _parts(s: Summary, tables: Tables) -> list[Summary]:
    """The results that are judged one by one: the fits of `compare`, or the runs of a campaign."""
    if s["kind"] == "comparison":
        return list(s["fits"].values())
    if s["kind"] != "campaign" or s["status"] == "incomplete":
        return [s]
    kind = "thermal" if "change" in s else "fit"
    rows = tables["peaks"][["status", "warnings"]].itertuples(index=False)
    return [{"kind": kind, "status": status, "warnings": [text]} for status, text in rows]


def _verdict_of(s: Summary) -> str:
    troubles = _troubles(s)
    if troubles in ([], [_OF_THE_RECIPE]):
        return RECIPE if troubles else QUOTE
    are_spared = s["kind"] in _WITH_BOUNDS and all(one.spares_bounds for one in troubles)
    return ONLY_BOUNDS if are_spared else DO_NOT_QUOTE


def _is_recipe(s: Summary) -> bool:
    if "settings" in s:
        return bool(s["settings"].get("preset"))
    return s["kind"] == "fit" and any(_RECIPE_STOPPED in text for text in s["warnings"])


def with_its_runs(s: Summary, tables: Tables) -> Summary:
    """The summary; for a campaign, with the warnings of its runs, which are in its table."""
    if "peaks" not in tables:
        return s
    rows = tables["peaks"][["name", "warnings"]].itertuples(index=False)
    return s | {"warnings": [f"{name}: {text}" for name, text in rows if text]}


def as_shown(s: Summary, tables: Tables) -> tuple[Summary, Tables]:
    """Unless they may be quoted, the tables lose the intervals of the draws. The files keep all."""
    s = judged(s, tables)
    if "fits" in s and s["verdict"] != RECIPE:
        s["fits"] = {name: fit | {"verdict": s["verdict"]} for name, fit in s["fits"].items()}
    if may_quote(s):
        return s, tables
    kept = {name: table for name, table in tables.items() if name != "functionals"}
    return s, {name: table.drop(columns=_OF_DRAWS, errors="ignore") for name, table in kept.items()}


def may_quote(s: Summary) -> bool:
    """Peaks, and all else that comes from the draws."""
    return s["verdict"] in (QUOTE, RECIPE)


def may_bound(s: Summary) -> bool:
    return bool(s["verdict"] != DO_NOT_QUOTE)


def heading(s: Summary) -> tuple[str, str]:
    """A label and the worst reason for distrust, which is empty if there is none."""
    reason = next((one.reason for one in _troubles(s)), "")
    return {RECIPE: "RECIPE", DO_NOT_QUOTE: "DO NOT USE"}.get(s["verdict"], "ONLY BOUNDS"), reason


def trouble_with(s: Summary) -> str:
    """In a few words. Empty if there is none."""
    return ", ".join(one.label for one in _troubles(s))


def trouble_in_a_figure(s: Summary) -> str:
    """With the chi^2 that is poor, which need not be that of the curve that is drawn."""
    troubles = _troubles(s)
    if not (troubles and (chi2 := re.search(r"chi\^2 = (\S*\d)", troubles[0].reason))):
        return trouble_with(s)
    whose = "the draws have " if Trouble.POOR_DRAWS in troubles[0].reason else ""
    return f"{trouble_with(s)} ({whose}χ² = {chi2[1]})"


def verdict_line(s: Summary) -> tuple[str, str]:
    """Of a fit that may be quoted."""
    fits = (
        f"chi^2 = {s['chi2']:.4g} for {s['n_data']} points, and " if s.get("chi2_expected") else ""
    )
    if _is_recipe(s):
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
        return f"{_OF_THE_RECIPE.reason} {_on_warnings(s)}".strip()
    if trouble := trouble_with(s):
        advice = "Quote only the bounds" if may_bound(s) else "Do not use this"
        return f"{advice}: {trouble.lower()}. {_OF_A_STATUS.get(s['status'], '')}".strip()
    checked = _IF_ALL_IS_WELL.get(s["kind"], "The reported solution passed its optimality check. ")
    limits = "" if may_quote(s) else "The data give only limits. "
    return checked + limits + (_on_warnings(s) or "There are no warnings.")


def _troubles(s: Summary) -> list[_Finding]:
    found = [
        _OF_A_WARNING[trouble]._replace(reason=warning)
        for trouble in Trouble
        for warning in s["warnings"]
        if trouble in warning
    ]
    # The recipe's own curve may fit poorly, but the data and any draws are judged as usual.
    is_recipe = s.get("verdict") == RECIPE or (_is_recipe(s) and s.get("verdict") != DO_NOT_QUOTE)
    others = (trouble for trouble in Trouble if trouble != Trouble.POOR_FIT)
    if is_recipe and not any(trouble in text for trouble in others for text in s["warnings"]):
        return [_OF_THE_RECIPE]
    if reason := _OF_A_STATUS.get(status := s["status"]):
        # A bound is proven by its dual, so one that has not converged is only too wide.
        return [*found[:1], _Finding(status.replace("_", " "), status == "not_converged", reason)]
    return found[:1]

"""Switches off each rule in turn, and finds the score that suffers most clearly."""

import re
import subprocess
import sys
from typing import Any

import pandas as pd

from cvxspm import InputError

from ..report import ROOT, each, publish, table
from .changes import changed, held
from .hard_cases import HARD_CASES
from .scores import TRIALS, Scores, Trial
from .switches import GROUPS, Group

# A rule counts as weak unless some score rises by so many standard errors without it.
_CLEAR = 2.0
# For each name, the rules that are switched off at once, with their values.
Variants = dict[str, dict[str, Any]]


def _scores(trial: Trial) -> Scores:
    try:
        return trial() | {"refused": 0.0}
    except InputError:
        return {"refused": 1.0}


def _rises(group: Group, variants: Variants, trials: str, index: int) -> list[dict[str, Any]]:
    """By how much each score of one case rises in each variant."""
    trial, rows = TRIALS[trials].make(index), []
    with held(*group.held):
        usual = _scores(trial)
        for name, values in variants.items():
            with changed(values):
                other = _scores(trial)
            rows += [
                {"name": name, "trials": trials, "score": key, "rise": other[key] - usual[key]}
                for key in usual
                if key in other
            ]
    return rows


def _worst_of_each(group: Group, variants: Variants) -> pd.DataFrame:
    cases = [
        (group, variants, trials, index)
        for trials in group.trials
        for index in range(group.repeats * TRIALS[trials].count)
    ]
    rises = pd.DataFrame([row for rows in each(_rises, cases) for row in rows])
    scores = rises.groupby(["name", "trials", "score"], sort=False)["rise"]
    found = scores.agg(["mean", "sem", "count"]).reset_index()
    found["clarity"] = (found["mean"] / found["sem"].clip(1e-9)).fillna(0.0)
    return found.loc[found.groupby("name", sort=False)["clarity"].idxmax()]


def _rows_of(group: Group) -> list[dict[str, str]]:
    """One for each rule. Small effects add up, so the weak rules are also tried together."""
    found = _worst_of_each(group, {rule: {rule: off} for rule, off in group.off.items()})
    weak = {rule: group.off[rule] for rule in found["name"][found["clarity"] < _CLEAR]}
    found["name"] = [f"`{rule}`{' (weak)' if rule in weak else ''}" for rule in found["name"]]
    if len(weak) > 1:
        together = _worst_of_each(group, {f"The last {len(weak)} weak ones together": weak})
        found = pd.concat([found, together])
    rows = [
        {
            "Without": row["name"],
            "Cases": f"{row['trials']} ({row['count']})",
            "Score": row["score"] if row["mean"] > 0 else "none is worse",
            "Rise": f"{row['mean']:.3f} ± {row['sem']:.3f}" if row["mean"] > 0 else "",
        }
        for row in found.to_dict("records")
    ]
    print(table(rows), flush=True)
    return rows


def _hard_case(rule: str) -> dict[str, str]:
    command = [sys.executable, "-m", "validation.rules.hard_cases", rule]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False).stdout
    failed = re.search(r"FAILED \S+::test_(\w+)", printed)
    return {
        "Without": f"`{rule}`",
        "This test fails": failed[1].replace("_", " ") if failed else "**none**",
    }


def main() -> None:
    publish("hard-cases", table(each(_hard_case, [(rule,) for rule in HARD_CASES])))
    publish("rules", table([row for group in GROUPS for row in _rows_of(group)]))


if __name__ == "__main__":
    main()

"""How often the intervals and the regions of `cvxspm.profile` hold the truth, and their time."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import cvxspm
from cvxspm.settings import Settings

from .families import FRESH
from .report import each, machine, publish, table
from .speed import best_of
from .stated_cases import CLASSES, Stated

TRIALS = 200
_COUNTS = (5, 21)


def _case(name: str, seed: int) -> Stated:
    return CLASSES[name](np.random.default_rng([list(CLASSES).index(name), seed]))


def _chi2_at_the_truth(case: Stated) -> float:
    position = case.truth["position"]
    scan = case.truth | {"position": np.array([position, position + 1e-9])}
    return float(cvxspm.profile(case.data, **case.given | {"scan": scan}).summary["chi2"])


def trial(name: str, seed: int) -> dict[str, Any]:
    case = _case(name, seed)
    s = cvxspm.profile(case.data, **case.given).summary
    row = {"withheld": s["verdict"] != "quote", "rise": s["parameters"]["position"]["rise"]}
    for parameter, one in s["parameters"].items():
        row[parameter] = one["low"] <= case.truth[parameter] <= one["high"]
    row["closed"] = not any(
        s["parameters"]["position"][f"{end}_is_open"] for end in ("low", "high")
    )
    if len(case.truth) > 1:
        row["region"] = _chi2_at_the_truth(case) <= s["chi2"] + s["rise"]
    return row


def row_of(name: str, seeds: range) -> dict[str, Any]:
    trials = pd.DataFrame(each(trial, [(name, seed) for seed in seeds]))
    quoted = trials[~trials["withheld"]]
    shares = {
        key.capitalize(): f"{100 * quoted[key].mean():.1f} %" if key in quoted else ""
        for key in ("position", "width", "region", "closed")
    }
    row = {"Cases": name, "Quoted": len(quoted)} | shares | {"Median rise": trials["rise"].median()}
    print(row, flush=True)
    return row


def _times(name: str) -> dict[str, Any]:
    """Over that of the default fit of the same data: the median of five cases, in one process."""
    ratios = []
    for seed in range(FRESH, FRESH + 5):
        case = _case(name, seed)
        settings = {key: value for key, value in case.given.items() if key in Settings.declared()}
        plain = best_of(1, partial(cvxspm.reconstruct, case.data, **settings))
        scans = (
            {key: (first, last, count) for key, (first, last, _) in case.given["scan"].items()}
            for count in _COUNTS
        )
        runs = (partial(cvxspm.profile, case.data, **case.given | {"scan": scan}) for scan in scans)
        ratios.append([best_of(1, run) / plain for run in runs])
    medians = zip(_COUNTS, np.median(ratios, axis=0), strict=True)
    return {"Cases": name} | {f"{count} values each": f"{ratio:.1f}" for count, ratio in medians}


def main() -> None:
    publish("profile-time", f"{table(list(map(_times, CLASSES)))}\n\nMeasured on {machine()}.")
    publish("profiles", table([row_of(name, range(FRESH, FRESH + TRIALS)) for name in CLASSES]))


if __name__ == "__main__":
    main()

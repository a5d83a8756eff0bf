"""The error of each method on each mock, as a median over fresh seeds."""

from typing import Any

import numpy as np
import pandas as pd

import cvxspm
from cvxspm.results.text import curve_peak

from .cases import (
    FRESH_SEEDS,
    HELD_OUT_SHAPES,
    OTHER_SHAPES,
    PAPER_GRID,
    PEAKLESS,
    REAL,
    TWO_PEAKS,
    Mock,
    Real,
)
from .paper_runs import paper_run
from .report import each, publish, table

METHODS: dict[str, dict[str, Any]] = {
    "strict": {"positivity": "strict"},
    "relaxed": {"positivity": "relaxed"},
    "MEM": {"method": "mem"},
    "default": {},
}
_GROUPS = {
    "the paper's grid": PAPER_GRID,
    "peakless and two peaks": [*PEAKLESS, TWO_PEAKS],
    "other shapes, tuned on": [
        case for case in OTHER_SHAPES if case.spectrum not in HELD_OUT_SHAPES
    ],
    "other shapes, held out": [case for case in OTHER_SHAPES if case.spectrum in HELD_OUT_SHAPES],
}


def _errors(case: Mock, seed: int) -> dict[str, Any]:
    paper, correlator = paper_run(case, seed), case.correlator(seed)
    row = {"case": str(case), "paper": case.error(paper["omega"], paper["rho"]), "unconverged": 0}
    for name, settings in METHODS.items():
        result = cvxspm.reconstruct(correlator, kernel=case.kernel, errors="none", **settings)
        row[name] = case.error(paper["omega"], result.spectrum["rho"].to_numpy())
        row["unconverged"] += result.status != "optimal"
    return row | {"peaks": result.summary["peak"] is not None}


def _mass(case: Real) -> dict[str, Any]:
    result = cvxspm.reconstruct(case.correlator(), **case.fitting)
    return {
        "Data": case.name,
        "Known": str(case.mass),
        "First peak": curve_peak(result.summary["peak"]) if result.summary["peak"] else "not given",
        "Off by": f"{result.summary['peak']['position'] / case.mass - 1:+.2%}"
        if result.summary["peak"]
        else "",
        "chi^2 a point": result.summary["chi2"] / result.summary["n_data"],
        "Warns that nothing fits": "yes"
        if any("No positive" in w for w in result.warnings)
        else "no",
    }


def main() -> None:
    cases = [case for group in _GROUPS.values() for case in group]
    frame = pd.DataFrame(each(_errors, [(case, seed) for seed in FRESH_SEEDS for case in cases]))
    grouped = frame.groupby("case", sort=False)
    medians, counts = grouped[["paper", *METHODS]].median(), grouped["peaks"].sum()
    ratios = medians[list(METHODS)].div(medians["paper"], axis=0)
    totals = []
    for name, group in (_GROUPS | {"all": cases}).items():
        part = ratios.loc[list(map(str, group))]
        means = {method: float(np.exp(np.log(part[method]).mean())) for method in METHODS}
        worst = f"{part['default'].max():.2f} ({part['default'].idxmax()})"
        totals.append(
            {"Cases": f"{name} ({len(group)})"} | means | {"Default's worst ratio": worst}
        )
    rows = [
        {"Spectrum, kernel, Ntau, noise": case} | dict(row) | {"Default's peaks": counts[case]}
        for case, row in medians.iterrows()
    ]
    publish(
        "scoreboard-totals",
        f"{table(totals)}\n\nFits that did not converge: {frame['unconverged'].sum()} of "
        f"{len(frame) * len(METHODS)}.",
    )
    publish("scoreboard", table(rows))
    publish("masses", table(each(_mass, [(case,) for case in REAL])))


if __name__ == "__main__":
    main()

"""The default, with its working grid, against the same fit with every solve on all 8001 points."""

from typing import Any

import numpy as np

import cvxspm

from .constrained import CASES, linear_terms
from .report import each, publish, table

NAMES = ("sum_rule", "monotonic", "convex", "smoothness", "total_variation", "transport")


def _differences(case: str, name: str) -> list[float]:
    make, settings, start, total = CASES[case]
    common = settings | {"draws": 0, "terms": linear_terms(start, total)[name]}
    quick, full = (
        cvxspm.reconstruct(make(), working_grid=grid, **common) for grid in ("adapted", "full")
    )
    seen = full.spectrum["omega"] <= full.summary["omega_reach"]

    def distance(column: str) -> float:
        one, other = (result.spectrum[column][seen] for result in (quick, full))
        return float(np.linalg.norm(one - other) / np.linalg.norm(other))

    peaks = [result.summary["peak"] for result in (quick, full)]
    return [
        (quick.summary["working_grid"] or {"points": np.nan})["points"],
        quick.summary["lambda"] == full.summary["lambda"],
        distance("rho"),
        distance("rho_error"),
        peaks[0]["error"] / peaks[1]["error"] if all(peaks) else np.nan,
    ]


def _row(case: str) -> dict[str, Any]:
    found = np.array(each(_differences, [(case, name) for name in NAMES]))
    points, same, rho, band, peak = found[np.isfinite(found[:, 0])].T
    return {
        "Data": case,
        "Points": f"{points.min():.0f} to {points.max():.0f}",
        "Same λ": f"{same.sum():.0f} of {len(same)}",
        "Worst distance of ρ": float(rho.max()),
        "Of its error: median, worst": f"{np.median(band):.0%}, {band.max():.0%}",
        "The peak's error, as a ratio": f"{np.nanmin(peak):.2f} to {np.nanmax(peak):.2f}",
    }


def main() -> None:
    publish("working-grid", table([_row(case) for case in CASES]))


if __name__ == "__main__":
    main()

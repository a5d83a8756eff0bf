"""The first few multiscale draws, solved by our solver and through their CVXPY statement."""

from contextlib import suppress
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.errors import SolverError
from cvxspm.common.progress import Progress
from cvxspm.convex.draws.solver import solve_draw
from cvxspm.inference.agreement import spectrum_distance
from cvxspm.inference.multiscale.draws import unknowns_of
from cvxspm.model.expansion import Expansion
from cvxspm.model.multiscale.problems import RandomProblems

DRAWS = 3
REFERENCE = "clarabel"


def check_draws(
    expansion: Expansion, feasible: Array | None, count: int, seed: int, progress: Progress
) -> list[dict[str, Any]]:
    """A row for each draw. `distance` is that of the two spectra; NaN if either is missing."""
    from cvxspm.convex.reference.draw import solve_by_backend

    problems, rows = RandomProblems.of(expansion, feasible), []
    for number in range(count):
        draw, spectra = problems.draw(seed, number), []
        row: dict[str, Any] = {"draw": number}
        for name, solve in (("ours", solve_draw), (REFERENCE, solve_by_backend)):
            row |= {name: "failed", f"{name}_objective": np.nan, f"{name}_gap": np.nan}
            with suppress(SolverError):
                point, verdict = solve(draw)
                row |= {name: verdict.status, f"{name}_objective": verdict.objective}
                row[f"{name}_gap"] = verdict.gap
                coefficients = point.amplitudes @ problems.dictionary.rows[draw.kept]
                unknowns = unknowns_of(expansion, problems.dictionary, coefficients)
                spectra.append(expansion.space.reduced(*unknowns))
        both = len(spectra) == 2
        rows.append(
            row | {"distance": spectrum_distance(expansion.whitened, *spectra) if both else np.nan}
        )
        progress("draws", len(rows), count)
    return rows


def conclusion_of_draws(rows: list[dict[str, Any]]) -> tuple[dict[str, int], list[str]]:
    """How many draws both solvers have certified, on how many they disagree, and any warnings."""
    compared = [row for row in rows if row["ours"] == row[REFERENCE] == "optimal"]
    disputed = sum(
        abs(row["ours_objective"] / row[f"{REFERENCE}_objective"] - 1) > tuning.OBJECTIVE_AGREEMENT
        for row in compared
    )
    warnings = []
    if disputed:
        warnings.append(f"On {disputed} of the draws, two certified objectives differ.")
    if missing := len(rows) - len(compared):
        warnings.append(
            f"{missing} of the {len(rows)} draws lack two certified answers to compare."
        )
    return {"tried": len(rows), "compared": len(compared), "disputed": disputed}, warnings

"""The first few multiscale draws, solved by our solver and through their CVXPY statement."""

import time
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.progress import Progress
from cvxspm.convex.positive.solver import solve
from cvxspm.inference.agreement import spectrum_distance
from cvxspm.inference.multiscale.draws import unknowns_of
from cvxspm.model.expansion import Expansion
from cvxspm.model.multiscale.problems import Draw, RandomProblems
from cvxspm.solvers import backends_for, is_backend

from .answers import NOT_INSTALLED, Answer

DRAWS = 3
REFERENCE = "clarabel"


def answer_to_draw(
    name: str, choice: Any, expansion: Expansion, problems: RandomProblems, draw: Draw, limit: float
) -> Answer:
    """Its solution is that of the reported entry. `limit` is in seconds."""
    if name != "admm" and not is_backend(choice):
        return Answer(name, "it takes only the paper's problem")
    try:
        backend, started = backends_for(choice, time_limit=limit)[0], time.perf_counter()
    except InputError:
        return Answer(name, NOT_INSTALLED)
    try:
        point, certificate, _ = solve(draw.problem, draw.first, backend)
    except (InputError, SolverError) as error:
        return Answer(name, str(error), time.perf_counter() - started)
    row = problems.coefficients(draw, point) @ draw.problem.entry
    r, e = unknowns_of(expansion, problems.dictionary, row)
    solution = expansion.as_solution(r, e, certificate, "solved")
    return Answer(name, "solved", time.perf_counter() - started, solution)


def check_draws(
    expansion: Expansion, problems: RandomProblems, count: int, seed: int, progress: Progress
) -> list[dict[str, Any]]:
    """A row for each draw. `distance` is that of the two spectra; NaN if either is missing."""
    rows = []
    for number in range(count):
        draw, spectra = problems.draw(seed, number), []
        row: dict[str, Any] = {"draw": number}
        for column, name in (("ours", "admm"), (REFERENCE, REFERENCE)):
            row |= {column: "failed", f"{column}_objective": np.nan, f"{column}_gap": np.nan}
            if solution := answer_to_draw(name, name, expansion, problems, draw, np.inf).solution:
                certificate = solution.certificate
                row |= {column: certificate.status, f"{column}_objective": certificate.objective}
                row[f"{column}_gap"] = certificate.gap
                spectra.append(expansion.reduced(solution))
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

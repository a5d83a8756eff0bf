"""The lambda scan on a working grid, and then a solve or two on the full grid.

The reported spectrum is thus the optimum of the problem as it was posed. The full solves also
correct the working grid's chi^2 before lambda is chosen for good, and they test that grid: if it
is too far off, it is refined and the scan repeated.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from cvxspm import tuning
from cvxspm.common.errors import SolverError
from cvxspm.common.progress import Progress
from cvxspm.convex.check import Solution
from cvxspm.convex.solver import Solver
from cvxspm.model.expansion import Expansion
from cvxspm.model.working_grid.nodes import pilots_of, place_nodes
from cvxspm.model.working_grid.solver import WorkingGridSolver

from .lambda_path import Path, choice_on, record_of

Scan = Callable[[Solver], tuple[Path, Solution]]


@dataclass(frozen=True, eq=False)
class WorkingGrid:
    """`solution` is its answer at the chosen lambda, and `distance` how far r is off there."""

    solver: WorkingGridSolver
    solution: Solution
    distance: float


def scan_on_working_grid(
    expansion: Expansion, solver: Solver, scan: Scan, progress: Progress
) -> tuple[Path, Solution, WorkingGrid | None]:
    """The path and the full grid's solution. If no working grid will do, the full grid serves."""

    # It is forked after the first scan, and so knows how the solver is best set.
    full_solver = cache(solver.fork)

    @cache
    def in_full(lam: float) -> Solution:
        progress("full grid", 0, 1)
        problem = expansion.problem(lam)
        with suppress(SolverError):  # `quick` is the latest working grid's solver
            full_solver().expect(quick.fork().solve(problem))
        return full_solver().solve(problem)

    pilots = pilots_of(expansion)
    # The strict model touches zero at single points, and its errors need those to move freely.
    first = -1 if expansion.model.positivity == "strict" else 0
    for count in tuning.WORKING_POINTS[first:]:
        quick = WorkingGridSolver(solver, place_nodes(expansion.model, pilots, count))
        try:
            rough_path, _ = scan(quick)
        except SolverError:  # a term may ask for more than these points can give
            continue
        path = _corrected(rough_path, expansion, in_full)
        rough, solution = quick.solve(expansion.problem(path.lam)), in_full(path.lam)
        distance = float(np.linalg.norm(rough.r - solution.r) / (np.linalg.norm(solution.r) or 1))
        if distance <= tuning.WORKING_DISTANCE or not solution.verdict.close:
            return path, solution, WorkingGrid(quick, rough, distance)
        pilots = [solution.r, *pilots[1:]]
    return *scan(solver), None


def _corrected(path: Path, expansion: Expansion, in_full: Callable[[float], Solution]) -> Path:
    """The path with the choice of lambda that the full grid would make, and its own records."""
    records, choice, last = list(path.records), path.choice, len(path.lambdas) - 1
    shifts: dict[int, float] = {}
    while True:
        wanted = (
            {choice.index} if path.reaches_floor and path.rule != "kink" else {choice.index, last}
        )
        if shifts and abs(choice.position - choice.index) > 0.5 - tuning.CLOSE_CALL:
            reach = max(round(choice.span / 3), 1)
            wanted |= {max(choice.index - reach, 0), min(choice.index + reach, last)}
        if shifts and wanted <= shifts.keys():
            return replace(path, records=records, choice=choice)
        for index in sorted(wanted - shifts.keys()):
            lam = path.lambdas[index]
            shifts[index] = 0.0
            with suppress(SolverError):  # at the chosen lambda, the caller meets it again
                record = record_of(expansion, expansion.problem(lam), solution := in_full(lam))
                if solution.verdict.close:
                    shifts[index] = record["chi2"] - path.chi2[index]
                if solution.verdict.optimal:
                    records[index] = record
        if path.rule != "fixed":
            known = sorted(shifts)
            shift = np.interp(np.arange(last + 1), known, [shifts[index] for index in known])
            choice = choice_on(expansion, path.rule, path.lambdas, path.chi2 + shift)[0]

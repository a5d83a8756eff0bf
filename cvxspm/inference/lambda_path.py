"""The lambda path: scan, choose, and choose again for a resample."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import SolverError
from cvxspm.common.progress import Progress
from cvxspm.convex.check import Solution, Verdict
from cvxspm.convex.problem import Problem
from cvxspm.convex.solvers import PaperSolver, Solver, solve_each
from cvxspm.methods.sparse import solve_first
from cvxspm.model.expansion import Formulation
from cvxspm.settings import Settings

from .lambda_rules import Choice, averaged, discrepancy, kink


@dataclass(frozen=True, eq=False)
class Path:
    """One record for each of the falling `lambdas`, and the choice that `rule` made among them."""

    lambdas: Array
    records: list[dict[str, Any]]
    rule: str
    choice: Choice
    reaches_floor: bool = False

    @property
    def lam(self) -> float:
        return float(self.lambdas[self.choice.index])


def scan(
    formulation: Formulation, settings: Settings, solver: Solver, progress: Progress
) -> tuple[Path, Solution]:
    """Solve along the path, each point from the last. Return it, and the chosen solution."""
    fixed = settings.lam is not None
    lambdas = np.array([settings.lam]) if fixed else formulation.lambdas(settings)
    problems = [formulation.problem(lam) for lam in lambdas]
    records, first = [], None
    for problem, solution in zip(problems, _attempts(solver, problems), strict=True):
        records.append(_record(formulation, problem, solution))
        first = first or solution
        progress("lambda scan", len(records), len(lambdas))
    if fixed:
        assert first is not None
        return Path(lambdas, records, "fixed", Choice(0, 0.0)), first

    as_in_paper = formulation.weights == "paper" and formulation.model.positivity != "none"
    rule = settings.lambda_rule or ("kink" if as_in_paper else "averaged")
    chi2 = np.array([record["chi2_modes" if settings.preset else "chi2"] for record in records])
    # An unconverged point must not steer the choice, unless that is all there is.
    usable = np.array([Verdict(r["objective"], r["gap"], r["violation"]).close for r in records])
    if settings.preset or np.count_nonzero(usable) < 3:
        usable = np.isfinite(chi2)
    steps = np.arange(len(chi2))
    chi2 = np.exp(np.interp(steps, steps[usable], np.log(np.maximum(chi2[usable], 1e-300))))
    # Constraints, or a strict model that cannot fit, keep the scan from the floor; its own best
    # chi^2 then stands in.
    floor = formulation.measurement.floor.chi2
    to_floor = abs(chi2[-1] - floor) < formulation.measurement.chi2_spread / 2
    choice = _choose(
        rule,
        lambdas,
        chi2.__getitem__,
        floor if to_floor else chi2[-1],
        formulation.measurement.chi2_spread,
    )
    # Solving it again leaves the solver there for the resamples, and keeps memory flat.
    return Path(lambdas, records, rule, choice, to_floor), solver.solve(problems[choice.index])


def _attempts(solver: Solver, problems: list[Problem]) -> Iterator[Solution | None]:
    """A solution for each problem, or None where the back end gave no point."""
    if isinstance(solver, PaperSolver):
        yield from solve_each(solver, problems)
        return
    yield solve_first(solver, problems[0])
    for problem in problems[1:]:
        try:
            yield solver.solve(problem)
        except SolverError:
            yield None


def _record(
    formulation: Formulation, problem: Problem, solution: Solution | None
) -> dict[str, Any]:
    if solution is None:
        unknown = dict.fromkeys(("chi2", "chi2_modes", "objective", "gap", "violation"), np.nan)
        return {"lambda": problem.lam, **unknown, "status": "failed", "iterations": 0}
    verdict, misfit = solution.verdict, problem.misfit(solution.x, solution.e)
    return {
        "lambda": problem.lam,
        "chi2": formulation.chi2(solution),
        "chi2_modes": float(misfit @ misfit),
        "objective": verdict.objective,
        "gap": verdict.gap,
        "violation": verdict.violation,
        "status": verdict.status,
        "iterations": solution.iterations,
    }


def _choose(
    rule: str,
    lambdas: Array,
    chi2: Callable[[int], float],
    floor: float,
    spread: float,
    start: int = 0,
) -> Choice:
    if rule == "kink":
        return kink(lambdas, np.array([chi2(index) for index in range(len(lambdas))]))
    if rule == "averaged":
        return averaged(chi2, len(lambdas), floor, spread, start)
    return discrepancy(chi2, len(lambdas), floor + spread, start)


def reselect(path: Path, formulation: Formulation, solver: Solver, target: Array) -> float:
    """The lambda that the path's rule gives for the whitened resample `target`.

    The shift from the mean's choice is taken between scan points: a jackknife would multiply a
    jump from one point to the next by the square root of the number of samples.
    """

    @cache
    def chi2(index: int) -> float:
        return formulation.chi2(
            solver.solve(formulation.problem(path.lambdas[index], target)), target
        )

    floor = (
        formulation.measurement.floor_of(target)
        if path.reaches_floor
        else chi2(len(path.lambdas) - 1)
    )
    choice = _choose(
        path.rule, path.lambdas, chi2, floor, formulation.measurement.chi2_spread, path.choice.index
    )
    ratio = path.lambdas[1] / path.lambdas[0]
    return float(path.lam * ratio ** (choice.position - path.choice.position))

"""The lambda path: solve for falling lambda, record chi^2(lambda), and choose one lambda by a rule.

At a large lambda the spectrum vanishes, and at a small one it follows the noise. The rules, in
`lambda_rules.py`, look for the point between where chi^2 has just come down to its floor.

The rules need a chi^2 that grows with lambda. Under a penalty it does not, so the scan leaves the
penalties out, and lambda does not depend on their strengths. The sum chi^2 + 2 * penalty would be
monotonic, but it leads to a tiny lambda, at which the spectrum evades the penalty with spikes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.options import Options, option, require_order
from cvxspm.common.progress import Progress
from cvxspm.convex.check import Solution, Verdict
from cvxspm.convex.contradictions import refuse_contradictions
from cvxspm.convex.problem import Problem
from cvxspm.convex.solver import Solver
from cvxspm.model.expansion import Expansion

from .lambda_rules import Choice, choose, position_near

Records = list[dict[str, Any]]


@dataclass(frozen=True, kw_only=True)
class ScanOptions(Options):
    lam: float | None = option(None, float, "Use this lambda and skip the scan.", positive=True)
    lambda_rule: str | None = option(
        None,
        str,
        "How lambda is chosen. Default: averaged; kink for a positive model with paper weights.",
        choices=("averaged", "discrepancy", "kink"),
    )
    lambda_points: int = option(100, int, "Points of the scan.", least=3, most=10_000)
    lambda_min: float | None = option(
        None, float, "Low end of the scan. Default: from the data.", positive=True
    )
    lambda_max: float | None = option(
        None, float, "High end of the scan. Default: from the data.", positive=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_order(lambda_min=self.lambda_min, lambda_max=self.lambda_max)


@dataclass(frozen=True, eq=False)
class Path:
    """One record for each of the falling `lambdas`, and the choice that `rule` made among them.

    If the fit has penalties, the scan was made without them, by the solver `unpenalised`.
    """

    lambdas: Array
    records: Records
    rule: str
    choice: Choice
    chi2: Array  # the curve that the rule saw
    reaches_floor: bool = False
    unpenalised: Solver | None = None

    @property
    def lam(self) -> float:
        return float(self.lambdas[self.choice.index])


def lambdas_of(expansion: Expansion, options: ScanOptions) -> Array:
    """The scan, falling from where the spectrum all but vanishes to where the data rule."""
    if options.lam is not None:
        return np.array([options.lam])
    whitened, model, y = expansion.whitened, expansion.model, expansion.problem(1.0).y
    high = options.lambda_max or tuning.MOST_PENALTY * float(y @ y) / model.scale
    variance = whitened.noise**2 * whitened.independent_share
    low = options.lambda_min or min(
        tuning.LEAST_PENALTY * variance / model.scale, tuning.LEAST_SCAN_RATIO * high
    )
    if low >= high:
        raise InputError(
            f"--lambda-min {low:g} is above the data's own {high:g}. Give --lambda-max."
        )
    return np.geomspace(high, low, options.lambda_points)


def converged_chi2(records: Records) -> Array:
    """chi^2 along the path. An unconverged point is NaN, unless that is all there is."""
    chi2 = np.array([record["chi2"] for record in records])
    close = np.array([Verdict(r["objective"], r["gap"], r["violation"]).close for r in records])
    return np.where(close, chi2, np.nan) if np.count_nonzero(close) >= 3 else chi2


def scan(
    expansion: Expansion,
    lambdas: Array,
    rule: str,
    solver: Solver,
    progress: Progress,
    curve: Callable[[Records], Array] = converged_chi2,
) -> tuple[Path, Solution]:
    """The path, and the solution at the lambda that `rule` chooses from the `curve` of chi^2."""
    problems, records = [expansion.problem(lam) for lam in lambdas], []
    for problem, answer in zip(problems, solver.solve_each(problems), strict=True):
        if problem is problems[0]:
            first = _require_solvable(problem, solver, answer)
        records.append(record_of(expansion, problem, answer))
        progress("lambda scan", len(records), len(lambdas))
    if len(lambdas) == 1:
        return Path(lambdas, records, "fixed", Choice(0, 0.0), curve(records)), first

    chi2, steps = curve(records), np.arange(len(records))
    known = np.isfinite(chi2)
    chi2 = np.exp(np.interp(steps, steps[known], np.log(np.maximum(chi2[known], 1e-300))))
    choice, reaches_floor = choice_on(expansion, rule, lambdas, chi2)
    # Solving it again leaves the solver there for the resamples, and keeps memory flat.
    path = Path(lambdas, records, rule, choice, chi2, reaches_floor)
    return path, solver.solve(problems[choice.index])


def choice_on(expansion: Expansion, rule: str, lambdas: Array, chi2: Array) -> tuple[Choice, bool]:
    """The rule's choice, and whether the curve comes down to the floor."""
    # Constraints, or a strict model that cannot fit, keep the scan from the floor; its own best
    # chi^2 then stands in.
    floor, spread = expansion.whitened.floor.chi2, expansion.whitened.chi2_spread
    reaches_floor = bool(abs(chi2[-1] - floor) < spread / 2)
    return choose(rule, lambdas, chi2, floor if reaches_floor else chi2[-1], spread), reaches_floor


def _require_solvable(problem: Problem, solver: Solver, answer: Solution | SolverError) -> Solution:
    """If the first solve fails, the terms may contradict each other, and no later one can work."""
    if isinstance(answer, SolverError) or (solver.aims_at_optimum and not answer.verdict.optimal):
        refuse_contradictions(problem.model)
    if isinstance(answer, SolverError):
        raise answer
    return answer


def record_of(expansion: Expansion, problem: Problem, answer: Solution | SolverError) -> Any:
    if isinstance(answer, SolverError):
        unknown = dict.fromkeys(("chi2", "chi2_modes", "objective", "gap", "violation"), np.nan)
        return {"lambda": problem.lam, **unknown, "status": "failed", "iterations": 0}
    verdict, misfit = answer.verdict, problem.misfit(answer.x, answer.e)
    return {
        "lambda": problem.lam,
        "chi2": expansion.chi2(answer),
        "chi2_modes": float(misfit @ misfit),
        "objective": verdict.objective,
        "gap": verdict.gap,
        "violation": verdict.violation,
        "status": verdict.status,
        "iterations": answer.iterations,
    }


def reselect(path: Path, expansion: Expansion, solver: Solver, target: Array) -> float:
    """The lambda that the path's rule gives for the whitened resample `target`.

    The shift from the mean's choice is taken between scan points: a jackknife would multiply a
    jump from one point to the next by the square root of the number of samples.
    """
    if path.unpenalised:
        expansion = replace(expansion, model=expansion.model.without_penalties)
        solver = path.unpenalised.fork()
    count, stride = len(path.lambdas), 1 + int(path.choice.span / tuning.SOLVES_IN_A_SPAN)

    @cache
    def solved(index: int) -> float:
        return expansion.chi2(solver.solve(expansion.problem(path.lambdas[index], target)), target)

    def chi2(index: int) -> float:
        """Between the points that are solved for, the curve has the shape of the mean's."""
        if not (past := (index - path.choice.index) % stride):
            return solved(index)
        ends = [max(index - past, 0), min(index - past + stride, count - 1)]
        shifts = [solved(end) - path.chi2[end] for end in ends]
        return float(path.chi2[index] + np.interp(index, ends, shifts))

    def floor() -> float:
        return expansion.whitened.floor_of(target) if path.reaches_floor else solved(count - 1)

    spread = expansion.whitened.chi2_spread
    position = position_near(path.choice, path.rule, count, chi2, floor, spread)
    ratio = path.lambdas[1] / path.lambdas[0]
    return float(path.lam * ratio ** (position - path.choice.position))

"""The lambda path: solve for falling lambda, record chi^2(lambda), and choose one lambda by a rule.

At a large lambda the spectrum vanishes, and at a small one it follows the noise. The rules
look for the point between where chi^2 has just come down to its floor.

The rules need a chi^2 that grows with lambda. Under a penalty it does not, so the scan leaves the
penalties out, and lambda does not depend on their strengths. The sum chi^2 + 2 * penalty would be
monotonic, but it leads to a tiny lambda, at which the spectrum evades the penalty with spikes.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxspm.common.arrays import Array, Mask
from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.options import Options, option, require_order
from cvxspm.common.progress import Progress
from cvxspm.convex.check import Certificate, Solution
from cvxspm.convex.solver import Solver
from cvxspm.model.expansion import Expansion
from cvxspm.physics.kernels.kernel import MOST_ENTRIES
from cvxspm.solvers import refuse_contradictions

if TYPE_CHECKING:
    from .spectral_problem import SpectralProblem


# -------------------------------------------------------------------------------------------------
# The choice of lambda from chi^2 along a falling, logarithmic scan.
#
#     discrepancy   the largest lambda with  chi^2 <= floor + spread
#     averaged      the mean log lambda of that rule, over several multiples of the spread
#     kink          where log chi^2 lies furthest below its chord, against log lambda (the paper's)
#
# The floor is the chi^2 of the best positive spectrum, and the spread is chi^2's standard
# deviation.

# The averaged rule lets chi^2 lie these multiples of its standard deviation above the floor. They
# centre on 1, and spread over the step that one mode makes in chi^2.
_AVERAGED_LIMITS = (0.3, 1.7)
# A kink gets a warning unless chi^2 lies this factor below the chord, and has levelled off to this
# log-log slope. Otherwise the choice follows the ends of the scan, not the data.
_LEAST_KINK = 1.2
_STEEPEST_PLATEAU = 0.1
# A second kink within this factor of chi^2 may win in a resample, and so is looked at there too.
_RIVAL_KINK = 2.0


@dataclass(frozen=True)
class Choice:
    """The scan point chosen. `position` is the same between points, so it moves smoothly.

    The rule looked at the curve over `span` points. `rivals` are other points that it nearly chose.
    """

    index: int
    position: float
    warning: str | None = None
    span: float = 0.0
    rivals: tuple[int, ...] = ()


def choose(rule: str, lambdas: Array, chi2: Array, floor: float, spread: float) -> Choice:
    if rule == "kink":
        return kink(lambdas, chi2)
    return _by_limit(rule, chi2.__getitem__, len(lambdas), floor, spread)


def _by_limit(
    rule: str, chi2: Callable[[int], float], count: int, floor: float, spread: float, start: int = 0
) -> Choice:
    if rule == "averaged":
        return averaged(chi2, count, floor, spread, start)
    return discrepancy(chi2, count, floor + spread, start)


def position_near(
    old: Choice,
    rule: str,
    count: int,
    chi2: Callable[[int], float],
    floor: Callable[[], float],
    spread: float,
) -> float:
    """The rule's position on a curve like the one that gave `old`, from the few points it needs."""
    if rule != "kink":
        return _by_limit(rule, chi2, count, floor(), spread, old.index).position

    def log(index: int) -> float:
        return float(np.log(max(chi2(index), 1e-300)))

    def depth(index: int) -> float:
        return log(0) + (log(count - 1) - log(0)) * index / (count - 1) - log(index)

    def climb(index: int) -> int:
        for way in (1, -1):
            while 0 <= index + way < count and depth(index + way) > depth(index):
                index += way
        return index

    return _deepest(depth, max(map(climb, (old.index, *old.rivals)), key=depth), count)


def kink(lambdas: Array, chi2: Array) -> Choice:
    """The paper's rule: where chi^2 lies furthest below the log-log chord between its ends."""
    logs = np.log(np.maximum(chi2, 1e-300))
    steps = np.log(lambdas[0] / lambdas)
    depth = np.interp(steps, steps[[0, -1]], logs[[0, -1]]) - logs
    index, warning = int(depth.argmax()), None
    tail = max(len(logs) // 10, 1)
    slope = (logs[-1 - tail] - logs[-1]) / np.log(lambdas[-1 - tail] / lambdas[-1])
    if index in (0, len(logs) - 1):
        warning = _no_kink("the choice sits at an end of the scan")
    elif depth[index] < np.log(_LEAST_KINK):
        warning = _no_kink("the curve is nearly straight")
    elif slope > _STEEPEST_PLATEAU:
        warning = _no_kink("chi^2 has not levelled off")
    summits = 1 + np.flatnonzero((depth[1:-1] > depth[:-2]) & (depth[1:-1] > depth[2:]))
    rivals = summits[(depth[summits] > depth[index] - np.log(_RIVAL_KINK)) & (summits != index)]
    position = _deepest(depth.__getitem__, index, len(depth))
    return Choice(index, position, warning, rivals=tuple(rivals.tolist()))


def _deepest(depth: Callable[[int], float], index: int, count: int) -> float:
    """The top of the parabola through the point `index` and its neighbours."""
    if index in (0, count - 1):
        return index
    before, at, after = map(depth, (index - 1, index, index + 1))
    return index + 0.5 * (before - after) / min(before - 2 * at + after, -1e-300)


def _no_kink(reason: str) -> str:
    return f"chi^2(lambda) has no clear kink: {reason}. Widen the range, or set --lambda."


def discrepancy(chi2: Callable[[int], float], count: int, limit: float, start: int = 0) -> Choice:
    """The largest lambda whose chi^2 is at most `limit`.

    chi^2 falls along the scan, so it is asked only on the way from `start` to the crossing.
    """
    index = start
    while index > 0 and chi2(index) <= limit:
        index -= 1
    while index < count - 1 and chi2(index) > limit:
        index += 1
    position = float(index)
    if index > 0 and chi2(index) <= limit:
        position -= (limit - chi2(index)) / (chi2(index - 1) - chi2(index))
    if index in (0, count - 1):
        advice = "the data may hold no signal" if index == 0 else "lower --lambda-min"
        return Choice(index, position, f"The chosen lambda sits at an end of the scan; {advice}.")
    return Choice(index, position)


def averaged(
    chi2: Callable[[int], float], count: int, floor: float, spread: float, start: int = 0
) -> Choice:
    """The mean log lambda of the discrepancy rule, over several limits above the `floor`.

    chi^2 falls in steps, one for each mode, so a single crossing leaps when the noise moves a step.
    """
    limits = floor + spread * np.linspace(*_AVERAGED_LIMITS, 9)
    choices = [discrepancy(chi2, count, limit, start) for limit in limits]
    position = float(np.mean([choice.position for choice in choices]))
    span = choices[0].position - choices[-1].position
    return Choice(round(position), position, choices[len(choices) // 2].warning, span)


# -------------------------------------------------------------------------------------------------
# The lambda path: solve for falling lambda, record chi^2(lambda), and choose one lambda by a rule.

# Every so many solutions of a path are kept whole, as warm starts. All would fill the memory.
_BETWEEN_STARTS = 8
_FAILED = Certificate(np.nan, np.nan, np.nan)
# The scan starts where the spectrum is about to vanish: where lambda |x|_1 is this share of |y|^2.
_MOST_PENALTY = 0.1
# It ends where lambda |x|_1 is this much of a unit of chi^2, and the data alone rule.
_LEAST_PENALTY = 1e-2
# Where the data are too noisy for that to give a range, it still spans this ratio.
_LEAST_SCAN_RATIO = 1e-3
# A resample's chi^2 is solved for at this many lambdas over the span that the rule looks at.
_SOLVES_IN_A_SPAN = 5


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
    """The solutions of the paper's problem over a range of lambdas.

    Attributes
    ----------
    lam : ndarray, shape (n,)
        The lambdas, in the order in which they were given, or else falling.
    rho : ndarray, shape (n, len(omega))
        The spectral function at each lambda, in lattice units. NaN where a solve failed.
    omega : ndarray
        The frequencies of `rho`.
    chi2 : ndarray, shape (n,)
        The chi^2 of each spectrum against all the data.
    objective, optimal, iterations : ndarray, shape (n,)
        The objective, whether the check certifies it, and the solver's steps.
    chosen : int
        The index of the lambda that `rule` chooses.
    rule : str
        "averaged", "discrepancy", "kink", or "fixed" if there is only one lambda.
    solution : Solution
        The whole answer at the chosen lambda.
    """

    lam: Array
    rho: Array = field(repr=False)
    omega: Array = field(repr=False)
    chi2: Array = field(repr=False)
    iterations: Array = field(repr=False)
    chosen: int
    rule: str
    solution: Solution = field(repr=False)
    _certificates: list[Certificate] = field(repr=False)
    _chi2_modes: Array = field(repr=False)  # within the IR basis
    _scan: "Scan" = field(repr=False)

    @property
    def objective(self) -> Array:
        return np.array([certificate.objective for certificate in self._certificates])

    @property
    def optimal(self) -> Mask:
        return np.array([certificate.optimal for certificate in self._certificates])

    @property
    def warning(self) -> str | None:
        """Why the choice of lambda is doubtful, if it is."""
        return self._scan.choice.warning

    def table(self) -> dict[str, Any]:
        """The columns of ``lambda_path.csv``."""
        checks = self._certificates
        return {
            "lambda": self.lam,
            "chi2": self.chi2,
            "chi2_modes": self._chi2_modes,
            "objective": self.objective,
            "gap": np.array([check.gap for check in checks]),
            "violation": np.array([check.violation for check in checks]),
            "status": ["failed" if check is _FAILED else check.status for check in checks],
            "iterations": self.iterations,
            "chosen": np.arange(len(self.lam)) == self.chosen,
        }


@dataclass(frozen=True, eq=False)
class Scan:
    """What the rule saw and chose, by falling lambda, and what a resample needs to repeat it."""

    lambdas: Array
    chi2: Array
    rule: str
    choice: Choice
    reaches_floor: bool
    solver: Solver
    starts: dict[int, Solution]


def lambdas_of(expansion: Expansion, options: ScanOptions) -> Array:
    """The scan, falling from where the spectrum all but vanishes to where the data rule."""
    if options.lam is not None:
        return np.array([options.lam])
    whitened, structure, y = expansion.whitened, expansion.structure, expansion.problem(1.0).y
    high = options.lambda_max or _MOST_PENALTY * float(y @ y) / structure.scale
    variance = whitened.noise**2 * whitened.fit_test.independent_share
    low = options.lambda_min or min(
        _LEAST_PENALTY * variance / structure.scale, _LEAST_SCAN_RATIO * high
    )
    if low >= high:
        raise InputError(
            f"--lambda-min {low:g} is above the data's own {high:g}. Give --lambda-max."
        )
    return np.geomspace(high, low, options.lambda_points)


def follow_path(
    problem: "SpectralProblem",
    lambdas: Array,
    solver: Solver,
    progress: Progress,
    chosen_by: Scan | None = None,
) -> Path:
    """Solve by falling lambda, and choose one, unless it is `chosen_by` a scan of the same ones."""
    expansion, order, count = problem.expansion, np.argsort(-lambdas, kind="stable"), len(lambdas)
    if count * len(problem.omega) > MOST_ENTRIES:
        raise InputError(
            f"{count} spectra of {len(problem.omega)} frequencies exceed the limit of "
            f"{MOST_ENTRIES} numbers. Lower --lambda-points or --omega-points."
        )
    problems = [replace(problem, lam=float(lam)) for lam in lambdas[order]]
    rho, (chi2, chi2_modes) = (
        np.full((count, len(problem.omega)), np.nan),
        np.full((2, count), np.nan),
    )
    certificates, iterations, starts = [_FAILED] * count, np.zeros(count, dtype=int), {}
    for step, (i, answer) in enumerate(zip(order, solver.solve_path(problems), strict=True)):
        if step == 0:
            _require_solvable(problem, solver, answer)
        if isinstance(answer, Solution):
            misfit = problem.misfit(answer.x, answer.e)
            rho[i], chi2[i], chi2_modes[i] = answer.rho, expansion.chi2(answer), misfit @ misfit
            certificates[i], iterations[i] = answer.certificate, answer.iterations
            if step % _BETWEEN_STARTS == 0 or step == count - 1:
                starts[step] = answer
        progress("lambda scan", step + 1, count)

    # The paper's recipe never converges, and its rule looks at chi^2 within the basis.
    curve = _converged(chi2, certificates) if solver.aims_at_optimum else chi2_modes
    scan = chosen_by or _scan_of(problem, lambdas[order], curve[order], solver, starts)
    step = scan.choice.index
    solution = starts.get(step) or solver.solve(problems[step], _nearest(starts, step))
    starts[step] = solution
    chosen, details = int(order[step]), (solution, certificates, chi2_modes, scan)
    return Path(lambdas, rho, problem.omega, chi2, iterations, chosen, scan.rule, *details)


def _converged(chi2: Array, certificates: list[Certificate]) -> Array:
    """An unconverged point is NaN, unless that is all there is."""
    close = np.array([certificate.close for certificate in certificates])
    return np.where(close, chi2, np.nan) if np.count_nonzero(close) >= 3 else chi2


def _scan_of(
    problem: "SpectralProblem",
    lambdas: Array,
    chi2: Array,
    solver: Solver,
    starts: dict[int, Solution],
) -> Scan:
    if len(lambdas) == 1:
        return Scan(lambdas, chi2, "fixed", Choice(0, 0.0), False, solver, starts)
    steps, known = np.arange(len(chi2)), np.isfinite(chi2)
    chi2 = np.exp(np.interp(steps, steps[known], np.log(np.maximum(chi2[known], 1e-300))))
    choice, reaches_floor = choice_on(problem.expansion, problem.rule, lambdas, chi2)
    return Scan(lambdas, chi2, problem.rule, choice, reaches_floor, solver, starts)


def _nearest(starts: dict[int, Solution], step: int) -> Solution:
    return starts[min(starts, key=lambda other: abs(other - step))]


def choice_on(expansion: Expansion, rule: str, lambdas: Array, chi2: Array) -> tuple[Choice, bool]:
    """The rule's choice, and whether the curve comes down to the floor."""
    # Constraints, or a strict model that cannot fit, keep the scan from the floor; its own best
    # chi^2 then stands in.
    floor, spread = expansion.whitened.floor.chi2, expansion.whitened.fit_test.chi2_spread
    reaches_floor = bool(abs(chi2[-1] - floor) < spread / 2)
    return choose(rule, lambdas, chi2, floor if reaches_floor else chi2[-1], spread), reaches_floor


def _require_solvable(
    problem: "SpectralProblem", solver: Solver, answer: Solution | SolverError
) -> None:
    """If the first solve fails, the terms may contradict each other, and no later one can work."""
    if isinstance(answer, SolverError) or (solver.aims_at_optimum and not answer.optimal):
        refuse_contradictions(problem.structure)
    if isinstance(answer, SolverError):
        raise answer


def reselect(path: Path, resample: "SpectralProblem") -> tuple[float, Solution | None]:
    """The lambda that the path's rule gives for a resample, and a warm start for solving it there.

    The shift from the mean's choice is taken between scan points: a jackknife would multiply a
    jump from one point to the next by the square root of the number of samples.
    """
    scan, problem = path._scan, resample.without_penalties()
    count, stride = len(scan.lambdas), 1 + int(scan.choice.span / _SOLVES_IN_A_SPAN)
    solutions: dict[int, Solution] = {}
    values: dict[int, float] = {}

    def solved(step: int) -> float:
        if step not in values:
            is_near = any(abs(other - step) < 2 * _BETWEEN_STARTS for other in solutions)
            start = _nearest(solutions if is_near else scan.starts, step)
            solutions[step] = scan.solver.solve(replace(problem, lam=scan.lambdas[step]), start)
            values[step] = problem.expansion.chi2(solutions[step], problem.target)
        return values[step]

    def chi2(step: int) -> float:
        """Between the points that are solved for, the curve has the shape of the mean's."""
        if not (past := (step - scan.choice.index) % stride):
            return solved(step)
        ends = [max(step - past, 0), min(step - past + stride, count - 1)]
        shifts = [solved(end) - scan.chi2[end] for end in ends]
        return float(scan.chi2[step] + np.interp(step, ends, shifts))

    whitened = problem.expansion.whitened

    def floor() -> float:
        return (
            whitened.fit_test.floor_of(problem.target) if scan.reaches_floor else solved(count - 1)
        )

    position = position_near(
        scan.choice, scan.rule, count, chi2, floor, whitened.fit_test.chi2_spread
    )
    ratio = scan.lambdas[1] / scan.lambdas[0]
    lam = float(scan.lambdas[scan.choice.index] * ratio ** (position - scan.choice.position))
    return lam, _nearest(solutions, round(position)) if problem is resample else None

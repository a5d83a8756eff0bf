"""One whole fit, as numbers. Start reading here.

    correlator -> whitened data -> IR expansion -> lambda path -> draws -> first peak -> errors
                     model/          methods/      inference/, with the solvers of convex/

This is where the settings are taken apart: each stage gets its own group of them.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from . import tuning
from .common.arrays import Array
from .common.errors import SolverError
from .common.progress import Progress, silent
from .convex.check import Solution
from .convex.solver import Solver
from .data.correlator import Correlator
from .inference.lambda_path import Path, lambdas_of, scan
from .inference.multiscale.census import Census
from .inference.multiscale.draws import UNMET, Draws, run_draws
from .inference.observables import Observables
from .inference.peak import find_peak
from .inference.refits import refit_errors
from .inference.resampling import Resampler, Resamples, Scatter, draw_resamples
from .inference.working_scan import WorkingGrid, scan_on_working_grid
from .model.adapted_grid import on_adapted_grid
from .model.constraint_check import Miss, check_constraints
from .model.expansion import Expansion
from .model.objections import objections
from .model.preparation import whiten_data
from .model.whitened_data import WhitenedData
from .model.working_grid.nodes import is_worth_thinning
from .physics.grid import GridOptions
from .settings import Settings


def run_fit(correlator: Correlator, settings: Settings, progress: Progress = silent) -> "Fit":
    method, options = settings.method, settings.resampling
    solver = method.solver(settings.problem.solver)

    expansion = set_up(correlator, settings, settings.problem.solver, progress)
    whitened = expansion.whitened
    path, solution, working = choose_lambda(expansion, settings, solver, progress)
    draws = _draws_for(expansion, solution, settings, progress)
    censuses = Census.of_each(draws) if draws is not None and draws.are_enough else []
    observables, doubts = _with_peaks(expansion, solution, censuses, settings)
    settings = with_range_of(whitened, settings)
    fit = Fit(settings, whitened, expansion, solver, path, solution, working, observables, doubts)
    fit = replace(fit, draws=draws, censuses=censuses)

    if method.reports_draws:
        return _mean_of_draws(fit)
    if (resamples := draw_resamples(whitened, options)) is None:
        return fit
    central = observables(solution, path.lam)
    if working:
        solver = working.solver
        observables = replace(observables, detail=solution.r - working.solution.r)
    resampler = Resampler(expansion, path, solver, observables, central, options.reselect_lambda)
    scatter, from_refits = resampler.run(resamples, options.jobs, progress), None
    if options.refits > 1 and not method.unconverged:
        from_refits, refits = refit_errors(
            resampler, resamples, options, settings.data.covariance, progress
        )
        scatter.unconverged += refits.unconverged
    return replace(fit, resamples=resamples, scatter=scatter, from_refits=from_refits)


def _with_peaks(
    expansion: Expansion, solution: Solution, censuses: list[Census], settings: Settings
) -> tuple[Observables, list[str]]:
    """What is to be measured, now that the first peak of each spectrum is known; and any doubts."""
    peaks, doubts = [], []
    for index, whitened in enumerate(expansion.whitened.each()):
        reduced = expansion.about(index).reduced(solution)
        support = censuses[index].support_for(reduced) if censuses else None
        peak, found = find_peak(whitened, reduced, support)
        peaks.append(peak)
        doubts += [f"In the partner: {doubt}" if index else doubt for doubt in found]
    partner = peaks[1] if peaks[1:] else None
    return Observables(expansion, peaks[0], settings.report.low_omega, None, partner), doubts


def _draws_for(
    expansion: Expansion, solution: Solution, settings: Settings, progress: Progress
) -> Draws | None:
    """None if none are wanted, or if the data reject the model or its constraints."""
    whitened = expansion.whitened
    if not (count := settings.count_of_draws(whitened.has_errors)):
        return None
    is_rejected = whitened.exceeds(expansion.chi2(solution), tuning.HOPELESS)
    is_futile = objections(whitened) or (is_rejected and expansion.model.is_constrained)
    if is_futile and not settings.method.reports_draws:
        return None
    return run_draws(expansion, solution.r, count, settings.resampling.seed, progress)


def _mean_of_draws(fit: "Fit") -> "Fit":
    """Their mean takes the place of the IR solution, and they take that of the resamples."""
    if fit.census is None:
        raise SolverError(f"{UNMET} Use --method sparse, or loosen them.")
    draws, lam = fit.census.draws, fit.path.lam
    mean = draws.as_solution(*draws.mean)
    observables, doubts = _with_peaks(fit.expansion, mean, fit.censuses, fit.settings)
    central = observables(mean, lam)
    scatter = Scatter.empty(len(central))
    for verdict, unknowns in zip(draws.verdicts, draws, strict=True):
        one = replace(draws.as_solution(*unknowns), verdict=verdict)
        scatter.record(one, observables(one, lam) - central)
    resamples = Resamples("multiscale draws", draws.coefficients, len(draws) / (len(draws) - 1))
    fit = replace(fit, beside=fit, solution=mean, observables=observables, peak_warnings=doubts)
    return replace(fit, resamples=resamples, scatter=scatter)


def set_up(
    correlator: Correlator, settings: Settings, solver: Any, progress: Progress = silent
) -> Expansion:
    """The model. `solver` is the one for any trial solve that ADMM cannot do."""
    progress("set-up", 0, 2)
    whitened = prepare(correlator, settings)
    progress("set-up", 1, 2)
    expansion = settings.method.expand(whitened, solver)
    progress("set-up", 2, 2)
    return expansion


def prepare(correlator: Correlator, settings: Settings) -> WhitenedData:
    def on(grid: GridOptions) -> WhitenedData:
        terms, assumptions = settings.all_terms(), settings.method.assumptions
        return whiten_data(correlator, settings.data, grid, terms, assumptions)

    if settings.grid.grid == "adapted":
        return on_adapted_grid(on, settings.grid)
    return on(settings.grid)


def choose_lambda(
    expansion: Expansion, settings: Settings, solver: Solver, progress: Progress = silent
) -> tuple[Path, Solution, WorkingGrid | None]:
    """The path, the solution at its chosen lambda, and the working grid if one was used."""
    method, model, lambdas = settings.method, expansion.model, lambdas_of(expansion, settings.scan)
    rule = settings.scan.lambda_rule or method.lambda_rule(expansion)

    def scan_by(solver: Solver) -> tuple[Path, Solution]:
        return scan(expansion, lambdas, rule, solver, progress, method.chi2_curve)

    may_thin = settings.grid.working_grid == "adapted" and is_worth_thinning(model)
    if may_thin and not solver.suits_full_grid(model):
        return scan_on_working_grid(expansion, solver, scan_by, progress)
    return *scan_by(solver), None


def with_range_of(whitened: WhitenedData, settings: Settings) -> Settings:
    """`settings`, with the range and the number of the frequencies that were used."""
    omega = whitened.kernel.omega
    grid = replace(settings.grid, omega_max=omega[-1], omega_points=len(omega))
    return replace(settings, grid=grid)


@dataclass(frozen=True, eq=False)
class Fit:
    """What each stage gave. `resamples`, `scatter` and `from_refits` are None without resampling.

    Each spectrum has a census if enough `draws` met the constraints. Where `solution` is their
    mean, the IR fit is `beside` it.
    """

    settings: Settings
    whitened: WhitenedData
    expansion: Expansion
    solver: Solver
    path: Path
    solution: Solution
    working: WorkingGrid | None
    observables: Observables
    peak_warnings: list[str]
    resamples: Resamples | None = None
    scatter: Scatter | None = None
    from_refits: Array | None = None
    draws: Draws | None = None
    censuses: list[Census] = field(default_factory=list)
    beside: "Fit | None" = None

    @property
    def census(self) -> Census | None:
        return self.censuses[0] if self.censuses else None

    @property
    def reported(self) -> Array:
        return self.each_reported[0]

    @cached_property
    def each_reported(self) -> list[Array]:
        """The reduced spectra. In a checked positive solution, what is below zero is rounding."""
        solution = self.solution
        checked = solution.verdict.optimal and self.whitened.positive
        r = np.maximum(solution.r, 0.0) if checked else solution.r
        return [space.reduced(r, solution.e) for space in self.expansion.space.each()]

    @cached_property
    def chi2(self) -> float:
        return self.expansion.chi2(self.solution)

    @cached_property
    def misses(self) -> list[Miss]:
        return check_constraints(self.expansion, self.each_reported, self.solution.e)

    @cached_property
    def objections(self) -> list[str]:
        return objections(self.whitened)

    @property
    def status(self) -> str:
        """The solver's verdict, unless the reported spectrum breaks a constraint."""
        holds = all(miss.holds for miss in self.misses)
        return self.solution.verdict.status if holds else "not_converged"

    @property
    def usable(self) -> bool:
        """False where the model cannot describe the data, or the solver is far from its optimum."""
        solved = self.solution.verdict.close or bool(self.settings.method.unconverged)
        return solved and not self.objections

    def values(self) -> dict[str, Array]:
        return self.observables.unpack(self.observables(self.solution, self.path.lam))

    def errors(self, held: bool = False) -> dict[str, Array] | None:
        """The statistical errors; with `held`, without the part that the refits add."""
        if self.resamples is None or self.scatter is None:
            return None
        errors = self.scatter.errors(self.resamples.inflation)
        if self.from_refits is not None and not held:
            errors = np.hypot(errors, self.from_refits)
        return self.observables.unpack(errors)

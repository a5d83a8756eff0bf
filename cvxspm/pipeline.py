"""One whole fit, as numbers. Start reading here.

    correlator  ->  whitened data  ->  IR expansion  ->  lambda path  ->  first peak  ->  errors
                       model/            methods/        inference/, with the solvers of convex/

This is where the settings are taken apart: each stage gets its own group of them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .common.arrays import Array
from .common.progress import Progress, silent
from .convex.check import Solution
from .convex.solver import Solver
from .data.correlator import Correlator
from .inference.lambda_path import Path, lambdas_of, scan
from .inference.observables import Observables
from .inference.peak import find_peak
from .inference.refits import refit_errors
from .inference.resampling import Resampler, Resamples, Scatter, draw_resamples
from .model.constraint_check import Miss, check_constraints
from .model.expansion import Expansion
from .model.objections import objections
from .model.whitened_data import WhitenedData, whiten_data
from .settings import Settings


def run_fit(correlator: Correlator, settings: Settings, progress: Progress = silent) -> "Fit":
    method, options = settings.method, settings.resampling
    solver = method.solver(settings.problem.solver)

    whitened = prepare(correlator, settings)
    expansion = method.expand(whitened, settings.problem.solver)
    path, solution = choose_lambda(expansion, settings, solver, progress)
    peak, doubts = find_peak(whitened, expansion.reduced(solution))
    observables = Observables(expansion, peak, settings.report.low_omega)
    settings = with_range_of(whitened, settings)
    fit = Fit(settings, whitened, expansion, solver, path, solution, observables, doubts)

    if (resamples := draw_resamples(whitened, options)) is None:
        return fit
    central = observables(solution, path.lam)
    resampler = Resampler(expansion, path, solver, observables, central, options.reselect_lambda)
    scatter, from_refits = resampler.run(resamples, options.jobs, progress), None
    if options.refits > 1 and not method.unconverged:
        from_refits, refits = refit_errors(
            resampler, resamples, options, settings.data.covariance, progress
        )
        scatter.unconverged += refits.unconverged
    return replace(fit, resamples=resamples, scatter=scatter, from_refits=from_refits)


def prepare(correlator: Correlator, settings: Settings) -> WhitenedData:
    return whiten_data(
        correlator, settings.data, settings.grid, settings.all_terms(), settings.method.assumptions
    )


def choose_lambda(
    expansion: Expansion, settings: Settings, solver: Solver, progress: Progress = silent
) -> tuple[Path, Solution]:
    method, lambdas = settings.method, lambdas_of(expansion, settings.scan)
    rule = settings.scan.lambda_rule or method.lambda_rule(expansion)
    return scan(expansion, lambdas, rule, solver, progress, method.chi2_curve)


def with_range_of(whitened: WhitenedData, settings: Settings) -> Settings:
    """`settings`, with the range of frequencies that was used."""
    return replace(settings, grid=replace(settings.grid, omega_max=whitened.kernel.omega[-1]))


@dataclass(frozen=True, eq=False)
class Fit:
    """What each stage gave. The last three are None without resampling."""

    settings: Settings
    whitened: WhitenedData
    expansion: Expansion
    solver: Solver
    path: Path
    solution: Solution
    observables: Observables
    peak_warnings: list[str]
    resamples: Resamples | None = None
    scatter: Scatter | None = None
    from_refits: Array | None = None

    @cached_property
    def reported(self) -> Array:
        """The reduced spectrum. In a checked positive solution, what is below zero is rounding."""
        solution = self.solution
        checked = solution.verdict.optimal and self.whitened.positive
        r = np.maximum(solution.r, 0.0) if checked else solution.r
        return self.expansion.space.reduced(r, solution.e)

    @cached_property
    def chi2(self) -> float:
        return self.expansion.chi2(self.solution)

    @cached_property
    def misses(self) -> list[Miss]:
        return check_constraints(self.expansion, self.reported, self.solution.e)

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

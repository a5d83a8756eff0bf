"""One whole reconstruction as numbers: model, path, solution, observables and their errors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.progress import Progress, silent
from cvxspm.convex.check import Solution
from cvxspm.convex.solvers import PaperSolver, Solver, make_solver
from cvxspm.data.correlator import Correlator
from cvxspm.inference.lambda_path import Path, scan
from cvxspm.inference.peak import PeakWindow, find_peak
from cvxspm.inference.refits import refit_errors
from cvxspm.inference.resampling import Resampler, Resamples, Scatter, draw_resamples
from cvxspm.methods.sparse import select_model
from cvxspm.model.constraint_check import Miss, verify
from cvxspm.model.expansion import Formulation
from cvxspm.model.whitened_data import measure
from cvxspm.settings import Settings


@dataclass(frozen=True, eq=False)
class Observables:
    """Everything that gets an error, laid end to end in one vector."""

    formulation: Formulation
    peak: PeakWindow | None
    low_omega: float | None

    def __call__(self, solution: Solution, lam: float) -> Array:
        formulation, reduced = self.formulation, self.formulation.reduced(solution)
        peak = np.full(3, np.nan) if self.peak is None else self.peak.measure(reduced)
        ratio = np.zeros(0)
        if self.low_omega is not None:
            kernel = formulation.space.kernel
            high = kernel.matrix @ np.where(np.abs(kernel.omega) < self.low_omega, 0.0, reduced)
            ratio = 1 - high / formulation.fitted(solution)
        return np.concatenate([reduced, peak, [lam], solution.e, ratio])

    def unpack(self, vector: Array) -> dict[str, Array]:
        sizes = [len(self.formulation.space.shapes), 3, 1, self.formulation.model.n_extra]
        names = ("reduced", "peak", "lambda", "components", "low_ratio")
        return dict(zip(names, np.split(vector, np.cumsum(sizes)), strict=True))


@dataclass(frozen=True, eq=False)
class Analysis:
    """`reason` says why this model was solved. The last three are None without resampling."""

    settings: Settings
    formulation: Formulation
    reason: str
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
        """The reduced spectrum. In a checked strict solution, what is below zero is rounding."""
        solution, space = self.solution, self.formulation.space
        checked = solution.verdict.optimal and self.formulation.model.positivity != "none"
        return space.reduced(np.maximum(solution.r, 0.0) if checked else solution.r, solution.e)

    @cached_property
    def misses(self) -> list[Miss]:
        return verify(self.formulation, self.reported, self.solution.e)

    @property
    def status(self) -> str:
        """The solver's verdict, unless the reported spectrum breaks a constraint."""
        holds = all(miss.holds for miss in self.misses)
        return self.solution.verdict.status if holds else "not_converged"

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


def analyse(correlator: Correlator, settings: Settings, progress: Progress = silent) -> Analysis:
    settings = settings.with_preset()
    measurement = measure(correlator, settings)
    settings = measurement.settled(settings)
    formulation, reason = select_model(measurement, settings)
    solver: Solver
    if settings.preset:
        mu, reason = settings.mu[0], "the paper's recipe"
        solver = PaperSolver(mu, settings.mu_prime or mu, settings.max_steps, settings.tolerance)
    else:
        solver = make_solver(settings.solver, formulation.model)
    path, solution = scan(formulation, settings, solver, progress)
    peak, doubts = find_peak(measurement, formulation.reduced(solution))
    observables = Observables(formulation, peak, settings.low_omega)
    analysis = Analysis(settings, formulation, reason, solver, path, solution, observables, doubts)
    if (resamples := draw_resamples(measurement, settings)) is None:
        return analysis
    central = observables(solution, path.lam)
    resampler = Resampler(formulation, path, solver, observables, central, settings.reselect_lambda)
    scatter = resampler.run(resamples, settings.jobs, progress)
    from_refits = None
    if settings.refits > 1 and not settings.preset:
        from_refits, refits = refit_errors(resampler, resamples, settings, progress)
        scatter.unconverged += refits.unconverged
    return replace(analysis, resamples=resamples, scatter=scatter, from_refits=from_refits)

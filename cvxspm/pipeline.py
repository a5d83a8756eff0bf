"""One whole fit, as numbers. Start reading here.

    data -> whitened data -> IR expansion -> lambda path -> draws -> first peak -> errors
               model/          methods/      inference/, with the solvers of convex/

A matrix has no IR curve. Its best fit takes that place, and the mean of its draws is reported.
This is where the settings are taken apart: each stage gets its own group of them.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from . import tuning
from .common.arrays import Array
from .common.errors import InputError, SolverError
from .common.progress import Progress, silent
from .convex.check import Solution
from .convex.problem import Structure, names_of_penalties
from .convex.solver import Solver
from .data.matrix import CorrelatorMatrix, Data
from .inference.best_fit import best_on_grid
from .inference.lambda_path import Path, lambdas_of
from .inference.multiscale.draws import UNMET, Draws, run_draws
from .inference.multiscale.statistics import PeakStatistics
from .inference.observables import Observables
from .inference.peak import find_peak
from .inference.refits import refit_errors
from .inference.resampling import Resampler, Resamples, Scatter, draw_resamples
from .inference.spectral_problem import SpectralProblem
from .model.adapted_grid import adapted_frequencies
from .model.constraint_check import Miss, check_constraints
from .model.expansion import Expansion, plain_expansion
from .model.misfit import reasons_to_reject
from .model.preparation import whiten_data, whiten_matrix
from .model.whitened_data import WhitenedData
from .settings import Settings
from .solvers import backends_for, solver_for


def run_fit(data: Data, settings: Settings, progress: Progress = silent) -> "Fit":
    expansion = set_up(data, settings, progress)
    whitened, curve = expansion.whitened, None
    if whitened.has_ir_curve:
        curve = choose_lambda(
            expansion, settings, settings.method.solver(settings.problem.solver), progress
        )
        solution = curve.solution
        amplitudes, chi2 = np.r_[solution.r, solution.e][:, None], expansion.chi2(solution)
    else:
        solution, amplitudes, chi2 = best_on_grid(expansion)
    settings = with_range_of(whitened, settings)
    fit = Fit(settings, whitened, expansion, curve, solution, amplitudes, chi2)
    fit = _with_peaks(_with_draws(fit, settings.count_of_draws(data), progress))
    if settings.method.reports_draws or (curve is None and fit.band):
        return _mean_of_draws(fit)
    return fit if curve is None else _with_errors(fit, curve, progress)


def prepare(data: Data, settings: Settings) -> WhitenedData:
    """The data and the kernel, on the grid on which everything is solved."""
    whitened, grid = before_adapting(data, settings), settings.grid
    if not grid.adapted_points:
        return whitened
    is_subset, marks = grid.grid == "auto", list(filter(None, [settings.report.low_omega]))
    omega = adapted_frequencies(whitened, grid.adapted_points, marks, is_subset)
    return whitened.on_grid(omega, is_subset)


def before_adapting(data: Data, settings: Settings) -> WhitenedData:
    """As `prepare`, but a grid that is to be adapted is still the fine, even one."""
    if isinstance(data, CorrelatorMatrix):
        binned = replace(settings, data=replace(settings.data, bin_size=1))
        of_trace = partial(before_adapting, settings=binned)
        return whiten_matrix(data, settings.data, settings.grid.kind, of_trace)
    terms, assumptions = settings.all_terms(), settings.method.assumptions
    return whiten_data(data, settings.data, settings.grid, terms, assumptions)


def set_up(data: Data, settings: Settings, progress: Progress = silent) -> Expansion:
    progress("set-up", 0, 2)
    whitened = prepare(data, settings)
    progress("set-up", 1, 2)
    if whitened.has_ir_curve:
        expansion = settings.method.expand(whitened)
    else:
        settings.refuse_those_of_the_ir_curve()
        expansion = plain_expansion(whitened)
        _require_linear_constraints(expansion.structure)
    progress("set-up", 2, 2)
    return expansion


def _require_linear_constraints(structure: Structure) -> None:
    if penalties := names_of_penalties(structure.rows, structure.declared):
        raise InputError(
            f"The term {penalties[0]!r} is a penalty. Those shape only the IR curve, and a matrix "
            "has none. Drop it, or state it as a constraint."
        )
    if structure.declared:
        raise InputError(
            f"The term {structure.declared[0].name!r} is not linear, and --matrix takes only linear "
            "constraints. Restate it, or drop --matrix to fit the entry --element alone."
        )


@dataclass(frozen=True, eq=False)
class IrCurve:
    """The solution at the chosen lambda, who found it, and the path that led to that choice."""

    solution: Solution
    solver: Solver
    path: Path


def problem_of(expansion: Expansion, settings: Settings) -> SpectralProblem:
    rule = settings.scan.lambda_rule or settings.method.lambda_rule(expansion)
    return SpectralProblem.of(expansion, lambdas_of(expansion, settings.scan), rule)


def choose_lambda(
    expansion: Expansion, settings: Settings, choice: Any = None, progress: Progress = silent
) -> IrCurve:
    """Penalties have no part in the choice, so they enter only at the chosen lambda."""
    problem, solver = problem_of(expansion, settings), solver_for(expansion.structure, choice)
    scanned = problem if len(problem.lambdas) == 1 else problem.without_penalties()
    path = scanned.path(solver=choice, progress=progress)
    if scanned is problem:
        return IrCurve(path.solution, solver, path)
    return IrCurve(solver.solve(problem.at(path.solution.problem.lam)), solver, path)


def _with_draws(fit: "Fit", count: int, progress: Progress) -> "Fit":
    """There are none if the data reject the model or its constraints."""
    settings, expansion = fit.settings, fit.expansion
    is_rejected = fit.whitened.exceeds(fit.chi2, tuning.HOPELESS)
    is_futile = fit.rejections or (is_rejected and expansion.structure.is_constrained)
    if not count or (is_futile and not (fit.curve and settings.method.reports_draws)):
        return fit
    # --solver speaks of the IR curve, wherever there is one.
    backend = backends_for("admm" if fit.curve else settings.problem.solver)[0]
    seed, jobs = settings.resampling.seed, settings.resampling.jobs
    draws = run_draws(expansion, fit.solution.r, count, seed, progress, backend, jobs)
    return replace(
        fit, draws=draws, peaks=PeakStatistics.of_each(draws) if draws.are_enough else []
    )


def _with_peaks(fit: "Fit") -> "Fit":
    """With what is to be measured, now that the first peak of each spectrum is known."""
    windows, doubts = [], []
    for index, whitened in enumerate(fit.whitened.each()):
        of_draws = fit.peaks[index] if fit.peaks else None
        if fit.curve is None:  # the rules for a curve would hold one entry against the trace
            windows.append(of_draws.first_window() if of_draws else None)
            continue
        reduced = fit.expansion.about(index).reduced(fit.solution)
        support = of_draws.support_for(reduced) if of_draws else None
        window, found = find_peak(whitened, reduced, support)
        windows.append(window)
        doubts += [f"In the partner: {doubt}" if index else doubt for doubt in found]
    low_omega, partner = fit.settings.report.low_omega, windows[1] if windows[1:] else None
    observables = Observables(fit.expansion, windows[0], low_omega, partner)
    return replace(fit, measured=observables, peak_warnings=doubts)


def _with_errors(fit: "Fit", curve: IrCurve, progress: Progress) -> "Fit":
    settings, options, observables = fit.settings, fit.settings.resampling, fit.observables
    if (resamples := draw_resamples(fit.whitened, options)) is None:
        return fit
    central = observables(fit.solution)
    resampler = Resampler(
        curve.solution, curve.path, curve.solver, observables, central, options.reselect_lambda
    )
    scatter, from_refits = resampler.run(resamples, options.jobs, progress), None
    if options.refits and not settings.method.unconverged:
        from_refits, refits = refit_errors(
            resampler, resamples, options, settings.data.covariance, progress
        )
        scatter.unconverged += refits.unconverged
    return replace(fit, resamples=resamples, scatter=scatter, from_refits=from_refits)


def _mean_of_draws(fit: "Fit") -> "Fit":
    """Their mean takes the place of the solution, and they take that of the resamples."""
    if (draws := fit.band) is None:
        raise SolverError(f"{UNMET} Use --method sparse, or loosen them.")
    solution, amplitudes = draws.as_solution(*draws.mean), draws.mean_of_entries
    mean = replace(fit, beside=fit, solution=solution, amplitudes=amplitudes, chi2=draws.chi2)
    mean = _with_peaks(mean)
    central = mean.observables(solution)
    scatter = Scatter.empty(len(central))
    for certificate, unknowns in zip(draws.certificates, draws, strict=True):
        one = replace(draws.as_solution(*unknowns), certificate=certificate)
        scatter.record(one, mean.observables(one) - central)
    resamples = Resamples("multiscale draws", draws.coefficients, len(draws) / (len(draws) - 1))
    return replace(mean, resamples=resamples, scatter=scatter)


def with_range_of(whitened: WhitenedData, settings: Settings) -> Settings:
    """`settings`, with the range and the number of the frequencies in the tables."""
    omega = whitened.kernel.fine
    grid = replace(settings.grid, omega_max=omega[-1], omega_points=len(omega))
    return replace(settings, grid=grid)


@dataclass(frozen=True, eq=False)
class Fit:
    """What each stage gave. `resamples`, `scatter` and `from_refits` are None without resampling.

    `solution` is that of the reported entry, and `amplitudes` has r and e of all entries. Each
    spectrum has `peaks` if enough `draws` met the constraints. Where the solution is their mean,
    the fit that came before them is `beside` it.
    """

    settings: Settings
    whitened: WhitenedData
    expansion: Expansion
    curve: IrCurve | None
    solution: Solution
    amplitudes: Array
    chi2: float
    draws: Draws | None = None
    peaks: list[PeakStatistics] = field(default_factory=list)
    measured: Observables | None = None
    peak_warnings: list[str] = field(default_factory=list)
    resamples: Resamples | None = None
    scatter: Scatter | None = None
    from_refits: Array | None = None
    beside: "Fit | None" = None

    @property
    def lam(self) -> float:
        return self.curve.solution.problem.lam if self.curve else np.nan

    @property
    def observables(self) -> Observables:
        assert self.measured is not None, "they are known only once the peaks have been sought"
        return self.measured

    @cached_property
    def band(self) -> Draws | None:
        """The draws of the reported entry, if there are enough."""
        return self.peaks[0].draws.of_entry(self.whitened.entries.chosen) if self.peaks else None

    @property
    def reported(self) -> Array:
        return self.each_reported[0]

    @cached_property
    def each_reported(self) -> list[Array]:
        """The reduced spectra. In a checked positive IR curve, what is below zero is rounding."""
        solution = self.solution
        checked = self.curve and solution.optimal and self.whitened.positive
        r = np.maximum(solution.r, 0.0) if checked else solution.r
        return [space.reduced(r, solution.e) for space in self.expansion.space.each()]

    @cached_property
    def misses(self) -> list[Miss]:
        return check_constraints(self.expansion, self.each_reported, self.solution.e)

    @cached_property
    def rejections(self) -> list[str]:
        return reasons_to_reject(self.whitened)

    @property
    def status(self) -> str:
        """The solver's verdict, unless the reported spectrum breaks a constraint."""
        if not (self.curve or self.beside):  # a best fit only stands in, and is not held to more
            return "optimal" if self.solution.certificate.close else "not_converged"
        holds = all(miss.holds for miss in self.misses)
        return self.solution.certificate.status if holds else "not_converged"

    @property
    def usable(self) -> bool:
        """False where the model cannot describe the data, or the solver is far from its optimum."""
        solved = self.solution.certificate.close or bool(self.settings.method.unconverged)
        return solved and not self.rejections

    def values(self) -> dict[str, Array]:
        return self.observables.unpack(self.observables(self.solution))

    def errors(self, held: bool = False) -> dict[str, Array] | None:
        """The statistical errors; with `held`, without the part that the refits add."""
        if self.resamples is None or self.scatter is None:
            return None
        errors = self.scatter.errors(self.resamples.inflation)
        if self.from_refits is not None and not held:
            errors = np.hypot(errors, self.from_refits)
        return self.observables.unpack(errors)

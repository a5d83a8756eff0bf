"""A single spectrum with its statistical errors: the IR curve, or the mean of the draws."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from cvxspm.answers.quantities import Peak
from cvxspm.common.arrays import Array
from cvxspm.common.progress import Progress, silent
from cvxspm.convex.check import Certificate, Solution
from cvxspm.convex.solver import Solver
from cvxspm.model.expansion import Expansion, Miss, check_constraints
from cvxspm.model.whitened_data import POOR_FIT, WhitenedData
from cvxspm.solvers import solver_for

from .bounds import Region
from .draws.costs import first_axis
from .draws.peaks import SUPPORTED, WELL_SUPPORTED, PeakFinder, PeakWindow, features_in, first_of
from .draws.statistics import PeakStatistics
from .lambda_path import Path
from .resampling import (
    Resampler,
    Resamples,
    ResamplingOptions,
    Scatter,
    draw_resamples,
    refit_errors,
)
from .spectral_problem import SpectralProblem


def first_peak_window(
    whitened: WhitenedData, reduced: Array, draws: PeakStatistics | None = None
) -> tuple[PeakWindow | None, float]:
    """That of a spectrum's first peak, and the share of any `draws` that have it too.

    A reconstruction rings. A peak that most draws lack is such a *ripple*, and is passed over.
    """
    finder = draws.finder if draws else PeakFinder.of(whitened, first_axis(whitened))
    shares = {one: draws.support(one) if draws else 1.0 for one in features_in(reduced, finder)}
    first = first_of([one for one, share in shares.items() if share >= SUPPORTED], whitened)
    return (first.window(whitened.kernel), shares[first]) if first else (None, 0.0)


@dataclass(frozen=True, eq=False)
class Observables:
    """Everything that gets an error, laid end to end in one vector for the resampling.

    Each spectrum has one of the `windows`. With `low_omega`, they include G_low / G: the share of G
    from below that frequency.
    """

    expansion: Expansion
    windows: list[PeakWindow | None]
    low_omega: float | None = None

    def __call__(self, solution: Solution) -> Array:
        parts = [np.array([solution.problem.lam]), solution.e]
        for space, window in zip(self._spaces, self.windows, strict=True):
            reduced = space.reduced(solution.r, solution.e)
            parts += [reduced, window.measure(reduced) if window else np.full(3, np.nan)]
        if self.low_omega is not None:
            kernel = self.expansion.space.kernel
            high = kernel.matrix @ np.where(np.abs(kernel.omega) < self.low_omega, 0.0, parts[2])
            parts.append(1 - high / self.expansion.fitted(solution))
        return np.concatenate(parts)

    @cached_property
    def _spaces(self) -> list[Any]:
        return self.expansion.space.each()

    def unpack(self, vector: Array) -> dict[str, Array]:
        points, partners = len(self.expansion.space.shapes), len(self.windows) - 1
        sizes = [1, self.expansion.structure.n_extra, points, 3, points * partners, 3 * partners]
        names = ("lambda", "components", "reduced", "peak", "partner", "partner_peak", "low_ratio")
        return dict(zip(names, np.split(vector, np.cumsum(sizes)), strict=True))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Curve:
    """`solution` is that of the reported entry, and `amplitudes` has r and e of all entries.

    `resamples`, `scatter` and `from_refits` are None without resampling.
    """

    observables: Observables
    solution: Solution
    amplitudes: Array
    chi2: float
    inverse_spacing: float | None = None
    peak_doubts: list[str] = field(default_factory=list)
    resamples: Resamples | None = None
    scatter: Scatter | None = None
    from_refits: Array | None = None

    @property
    def expansion(self) -> Expansion:
        return self.observables.expansion

    @property
    def omega(self) -> Array:
        return self.expansion.space.kernel.nodes

    @property
    def rho(self) -> Array:
        return self.expansion.space.kernel.to_rho_at_nodes * self.reduced[0]

    @property
    def rho_error(self) -> Array | None:
        errors, factor = self.errors(), np.abs(self.expansion.space.kernel.to_rho_at_nodes)
        return None if errors is None else factor * errors["reduced"]

    @property
    def peak(self) -> Peak | None:
        entry = self.peak_entry("peak")
        return Peak._of_a_curve(entry, self.inverse_spacing) if entry else None

    @cached_property
    def reduced(self) -> list[Array]:
        """Of each spectrum."""
        return [
            one.reduced(self._reported_r, self.solution.e) for one in self.expansion.space.each()
        ]

    @property
    def _reported_r(self) -> Array:
        return self.solution.r

    @cached_property
    def misses(self) -> list[Miss]:
        return check_constraints(self.expansion, self.reduced, self.solution.e)

    @property
    def optimal(self) -> bool:
        return self.solution.optimal and all(miss.holds for miss in self.misses)

    @cached_property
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

    def peak_entry(self, name: str) -> dict[str, Any] | None:
        """The "peak" or the "partner_peak", with its statistical errors."""
        if np.isnan((values := self.values[name])[0]):
            return None
        errors, held = self.errors(), self.errors(held=True)
        of_each = [None] * 3 if errors is None else errors[name]
        entry = dict(zip(("position", "width", "weight"), values, strict=True))
        entry |= zip(("error", "width_error", "weight_error"), of_each, strict=True)
        return entry | {"error_held": held and held[name][0]}


def observables_of(
    expansion: Expansion, solution: Solution, draws: list[PeakStatistics], low_omega: float | None
) -> tuple[Observables, list[str]]:
    """With the window of each spectrum's first peak, and any doubts about that."""
    windows, doubts = [], []
    for index, whitened in enumerate(expansion.whitened.each()):
        reduced = expansion.in_focus(index).reduced(solution)
        window, share = first_peak_window(whitened, reduced, draws[index] if draws else None)
        windows.append(window)
        if window and share < WELL_SUPPORTED:
            doubts.append(
                f"{'In the partner: ' * bool(index)}The data do not require the peak at omega = "
                f"{window.measure(reduced)[0]:.3g}: only {100 * share:.0f} % of the draws have it."
            )
    return Observables(expansion, windows, low_omega), doubts


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class IrFit(Curve):
    """The paper's result: the solution of its problem at the chosen lambda.

    Its errors are statistical only. They leave out its bias, which is often larger.

    Attributes
    ----------
    omega, rho, rho_error : ndarray
        The curve on the model's grid, in lattice units. `rho_error` is None without resampling.
    lam, chi2 : float
        The chosen lambda, and the chi^2 of the curve.
    peak : Peak or None
        Its first peak.
    optimal : bool
        Whether the check certifies the solution, and the curve obeys every constraint.
    path : Path
        The scan from which lambda was chosen. It leaves out any penalties.
    """

    solver: Solver
    path: Path

    @property
    def lam(self) -> float:
        return self.solution.problem.lam

    @property
    def _reported_r(self) -> Array:
        """In a checked positive curve, what is below zero is rounding."""
        is_checked = self.solution.optimal and self.expansion.whitened.positive
        return np.maximum(self.solution.r, 0.0) if is_checked else self.solution.r

    def __repr__(self) -> str:
        return f"<IR curve at lambda = {self.lam:.3g}, with chi^2 = {self.chi2:.4g}>"


def at_chosen_lambda(
    problem: SpectralProblem, solver: Any = None, progress: Progress = silent
) -> tuple[Solution, Path]:
    """Penalties have no part in the choice, so they enter only at the chosen lambda."""
    scanned = problem if len(problem.lambdas) == 1 else problem.without_penalties()
    path = scanned.path(solver=solver, progress=progress)
    if scanned is problem:
        return path.solution, path
    return solver_for(problem.structure, solver).solve(problem.at(path.lam[path.chosen])), path


def with_errors(
    fit: IrFit, options: ResamplingOptions, covariance: str, progress: Progress
) -> IrFit:
    if (resamples := draw_resamples(fit.expansion.whitened, options)) is None:
        return fit
    central = fit.observables(fit.solution)
    resampler = Resampler(
        fit.solution, fit.path, fit.solver, fit.observables, central, options.reselect_lambda
    )
    scatter, from_refits = resampler.run(resamples, options.jobs, progress), None
    if options.refits and fit.solver.aims_at_optimum:
        from_refits, refits = refit_errors(resampler, resamples, options, covariance, progress)
        scatter.unconverged += refits.unconverged
    return replace(fit, resamples=resamples, scatter=scatter, from_refits=from_refits)


# -------------------------------------------------------------------------------------------------
# The spectrum of the least chi^2, moved onto the grid. It stands in where there is no IR curve.


def best_on_grid(expansion: Expansion) -> tuple[Solution, Array, float]:
    """That of the reported entry; r and e of all entries; and chi^2, under any constraints."""
    whitened, space = expansion.whitened, expansion.space
    best = Region(whitened, POOR_FIT).best_fit if expansion.structure.rows else whitened.best_fit
    lines = whitened.every_frequency.frequencies.shares(best.point.used).T @ best.point.x
    amplitudes = lines / expansion.line_units[:, None]
    r, e = np.split(amplitudes @ whitened.entries.chosen, [space.spectra.size])
    certificate = Certificate(best.chi2 / 2, (best.chi2 - best.proven) / max(best.chi2, 1.0), 0.0)
    solution = expansion.as_solution(r, e, certificate, "the best fit")
    return solution, amplitudes, best.chi2

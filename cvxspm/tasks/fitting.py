"""One whole fit, as the calls to a `Model` that make it up, and what is doubtful about it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cvxspm.answers.diagnostics import Diagnostic, diagnostic, diagnostics
from cvxspm.common.errors import SolverError
from cvxspm.common.progress import Progress, silent
from cvxspm.convex.problem import names_of_penalties
from cvxspm.data.correlator import CorrelatorMatrix
from cvxspm.functionals import Functional
from cvxspm.inference.band import Band
from cvxspm.inference.curves import Curve, IrFit
from cvxspm.inference.integrals import row_of_integral
from cvxspm.model.whitened_data import POOR_FIT, WhitenedData
from cvxspm.settings import Settings
from cvxspm.solvers import solver_named
from cvxspm.toolkit.model import Model
from cvxspm.toolkit.preparation import NoDraws

# Where the noise is only estimated, a fit is poor if it misses by this multiple of it.
_POOR_WITHOUT_ERRORS = 2.0
# A two-sided spectrum that is above this share of its maximum at an end of the range is cut off.
_NOT_FALLEN_OFF = 0.5


def run_fit(model: Model, progress: Progress = silent) -> "Fit":
    """The draws, and the IR curve beside them. A matrix has no IR curve."""
    settings, has_ir_curve = model.settings, not isinstance(model.data, CorrelatorMatrix)
    solver_named(settings.problem.solver)  # refuse a wrong name before any work
    band, why_none = None, None
    if (count := settings.count_of_draws(model.data)) and not _is_unusable(model):
        try:
            band = model.draws(count, progress=progress)
        except NoDraws as error:
            why_none = error.with_flags
    reports_draws = settings.method.reports_draws or not has_ir_curve
    if settings.method.reports_draws and why_none:
        raise SolverError(f"{why_none} Use --method sparse, or loosen the constraints.")
    ir = None
    if has_ir_curve:
        without_errors = {"errors": "none"} if reports_draws else {}
        ir = model.ir_curve(band=band, progress=progress, **without_errors)  # type: ignore[arg-type]
    if band and reports_draws:
        return Fit(model, band.as_curve(settings.report.low_omega), ir, band)
    return Fit(model, ir or model.best_fit(), ir, band, why_none)


def _is_unusable(model: Model) -> bool:
    return any(found.code == "unusable_data" for found in model.diagnostics)


@dataclass(frozen=True, eq=False)
class Fit:
    """`curve` is what is reported as rho: the `ir` curve, or else the mean of the draws."""

    model: Model
    curve: Curve
    ir: IrFit | None
    band: Band | None
    why_no_band: str | None = None

    @property
    def settings(self) -> Settings:
        return self.model.settings

    @property
    def whitened(self) -> WhitenedData:
        return self.curve.expansion.whitened

    @property
    def is_mean_of_draws(self) -> bool:
        return self.band is not None and self.curve is not self.ir

    @property
    def status(self) -> str:
        # A matrix's best fit is only a fallback, and needs only the looser tolerance.
        is_solved = (
            self.curve.optimal if self.ir or self.band else self.curve.solution.certificate.close
        )
        return "optimal" if is_solved else "not_converged"

    @cached_property
    def usable(self) -> bool:
        """False where the model cannot describe the data, or the solver is far from its optimum."""
        solved = self.curve.solution.certificate.close or bool(self.settings.method.unconverged)
        return solved and not _is_unusable(self.model)

    def value_of(self, functional: Functional) -> float:
        row, solution = row_of_integral(functional, self.curve.expansion.space), self.curve.solution
        return float(row @ np.r_[solution.r, solution.e])

    def diagnostics(self) -> list[Diagnostic]:
        about_results = [*self.curve.peak_doubts, *self._about_resamples()] if self.usable else []
        found = [
            *self._about_the_solver(),
            *self._about_constraints(),
            *self._about_the_edge(),
            *self._about_chi2(),
            *self._about_the_scan(),
            *diagnostics("curve", about_results),
            *self.draw_diagnostics(),
            *diagnostics("smooth_data", [_SMOOTH] * (self.whitened.fit_test.independent_share < 1)),
        ]
        if self.settings.method.unconverged:  # the recipe's own curve may fit poorly
            found = [
                replace(one, severity="warning") if one.code == "poor_fit" else one for one in found
            ]
        return [*found, *self.model.diagnostics]

    def draw_diagnostics(self) -> list[Diagnostic]:
        if (band := self.band) is None:
            return diagnostics("no_band", [self.why_no_band])
        found, whitened, structure = band.diagnostics, self.whitened, self.curve.expansion.structure
        if (
            _is_poor(whitened, band.chi2)
            and band.chi2 > self.curve.chi2 + 2 * whitened.fit_test.chi2_spread
        ):
            message = (
                f"The draws fit poorly: their mean has chi^2 = {band.chi2:.4g}. Their peaks and "
                "thresholds cannot form this spectrum, so do not trust the band."
            )
            found.append(diagnostic("poor_draws", message))
        if self.is_mean_of_draws and (
            names := names_of_penalties(structure.rows, structure.declared)
        ):
            message = (
                f"The draws obey constraints only, so rho is not shaped by {', '.join(names)}."
            )
            found.append(diagnostic("ignored_penalties", message))
        return found

    def _about_the_solver(self) -> list[Diagnostic]:
        method = self.settings.method
        if self.ir is None:
            return diagnostics(
                "not_converged", ["The best fit did not converge."] * (self.status != "optimal")
            )
        check = self.ir.solution.certificate
        state = (
            f"has not converged ({self.ir.solution.claim}): the duality gap is {check.gap:.2g} of "
            f"the objective, and the worst violation {check.violation:.2g}."
        )
        if method.unconverged:
            state = "has converged here." if check.optimal else state
            return [
                diagnostic(
                    "paper_recipe", f"{method.title.capitalize()} {state} {method.unconverged}"
                )
            ]
        message = f"The solver {self.ir.solver.label} {state} Try another --solver."
        return diagnostics("not_converged", [message] * (not check.optimal))

    def _about_constraints(self) -> list[Diagnostic]:
        remedy = (
            "Try --positivity relaxed, or lower --omega-max to what the data reach."
            if self.curve.expansion.structure.positivity == "strict"
            else "Lower --omega-max to what the data reach, or give the term a start and a stop."
        )
        messages = (
            f"The spectrum breaks the constraint {miss.name!r} by {miss.amount:.3g}, which is "
            f"{miss.relative:.2g} of its size. {remedy}"
            for miss in self.curve.misses
            if not miss.holds
        )
        is_checked = (self.ir or self.band) and not self.settings.method.unconverged
        return diagnostics("not_converged" if is_checked else "constraint", messages)

    def _about_the_edge(self) -> list[Diagnostic]:
        """A range may suffice for chi^2, and still be too short for the spectrum to fall off in."""
        kernel = self.whitened.kernel
        rho = np.abs(kernel.to_rho * self.curve.reduced[0])
        is_high = (rho > _NOT_FALLEN_OFF * rho.max()) & (np.abs(kernel.omega) > 1.5 * kernel.cells)
        ends = [end for end in (0, -1) if is_high[end]]
        if self.whitened.shortfall or not (kernel.kind.two_sided and ends):
            return []
        message = (
            f"The spectrum has not fallen off at omega = {kernel.omega[ends[-1]]:g}, the end of "
            "the range, which distorts the rest. Widen it with --omega-max or --omega-min."
        )
        return [diagnostic("not_fallen_off", message)]

    def _about_chi2(self) -> list[Diagnostic]:
        whitened, chi2 = self.whitened, self.curve.chi2
        if _is_unusable(self.model) or not _is_poor(whitened, chi2):
            return []
        is_strict = self.curve.expansion.structure.positivity == "strict"
        remedy = (
            "Check lambda and any terms."
            if self.ir
            else "Try a later --tau-min, or loosen any terms."
        )
        if is_strict and not self.settings.method.unconverged:
            remedy = "Try --positivity relaxed."
        if _is_poor(whitened, whitened.best_fit.chi2):
            remedy = (
                "The errors may be too small, or the first times at fault: try a later --tau-min."
            )
        elif not whitened.terms and whitened.fit_test.resolves_the_grid:
            remedy = "The data place a line more finely than the grid does. Raise --omega-points."
        message = (
            f"Poor fit: chi^2 = {chi2:.4g} for {whitened.entries.count} points, where a positive "
            f"spectrum can reach {whitened.best_fit.chi2:.4g}. {remedy}"
        )
        return [diagnostic("poor_fit", message)]

    def _about_the_scan(self) -> list[Diagnostic]:
        if self.ir is None:
            return []
        path, found = self.ir.path, []
        failed, count = np.count_nonzero(~path.optimal), len(path.lam)
        if failed and count > 1 and not self.settings.method.unconverged:
            found.append(f"{failed} of the {count} points of the lambda scan did not converge.")
        return diagnostics("lambda_scan", [*found, path.warning])

    def _about_resamples(self) -> list[str]:
        curve, found = self.curve, []
        if curve is not self.ir:
            return []
        if curve.scatter is None or curve.resamples is None:
            message = _NO_ERRORS
            return [message] * (
                self.settings.resampling.errors != "none" and not self.whitened.has_errors
            )
        if (failed := curve.scatter.unconverged) and not self.settings.method.unconverged:
            found.append(f"{failed} resamples did not converge, so the errors are not checked.")
        count = len(curve.resamples.means)
        lost = count - int(curve.observables.unpack(curve.scatter.count)["peak"][0])
        if lost and np.isfinite(curve.values["peak"][0]):
            found.append(
                f"The IR curve's peak is absent in {lost} of {count} resamples, so its errors are "
                "too small."
            )
        return found


_NO_ERRORS = "The noise is not known, so there are no errors, and chi^2 shows only a gross misfit."
_SMOOTH = (
    "The data scatter far less than their errors, which are thus correlated or too large. chi^2 "
    "says little, and lambda follows the scatter. Give samples or --covariance-file if you can."
)


def _is_poor(whitened: WhitenedData, chi2: float) -> bool:
    """Estimated noise allows no test, so only a gross misfit counts there."""
    if not whitened.has_errors:
        return chi2 > len(whitened.target) * (_POOR_WITHOUT_ERRORS * whitened.noise) ** 2
    return whitened.fit_test.exceeds(chi2, POOR_FIT)

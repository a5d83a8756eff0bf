"""The warnings that a fit has earned."""

import numpy as np

from cvxspm import tuning
from cvxspm.common.troubles import Trouble
from cvxspm.inference.multiscale.draws import UNMET, Draws
from cvxspm.model.misfit import reasons_to_reject
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.pipeline import Fit

from .multiscale import ignored_penalties
from .partner import partner_warnings
from .term_effects import Effect, effect_warnings

_SMOOTH = (
    "The data scatter far less than their errors, which are thus correlated or too large. chi^2 "
    "says little, and lambda follows the scatter. Give samples or --covariance-file if you can."
)


def data_warnings(whitened: WhitenedData) -> list[str]:
    """What every task must say of the data, the worst first."""
    return [
        *reasons_to_reject(whitened),
        *range_warnings(whitened),
        *partner_warnings(whitened),
        *whitened.data.notes,
    ]


def range_warnings(whitened: WhitenedData) -> list[str]:
    if (shortfall := whitened.shortfall) is None:
        return []
    omega = whitened.kernel.omega
    remedy = "Lower --omega-min." if shortfall.below else f"Give --omega-max {shortfall.enough:g}."
    if shortfall.below and omega[0] == -omega[-1]:
        remedy = f"Give --omega-max {shortfall.enough:g}, and no --omega-min."
    return [
        f"The range {omega[0]:g}..{omega[-1]:g} {Trouble.SHORT_RANGE} weight near or beyond "
        f"its {'lower' if shortfall.below else 'upper'} end, which distorts the rest. {remedy}"
    ]


def _edge_warnings(fit: Fit) -> list[str]:
    """A range may suffice for chi^2, and still be too short for the spectrum to fall off in."""
    kernel = fit.whitened.kernel
    rho = np.abs(kernel.to_rho * fit.reported)
    is_clear_of_zero = np.abs(kernel.omega) > 1.5 * kernel.cells
    is_high = rho > tuning.NOT_FALLEN_OFF * rho.max()
    ends = [end for end in (0, -1) if is_clear_of_zero[end] and is_high[end]]
    if not (kernel.kind.two_sided and ends):
        return []
    return [
        f"The spectrum has not fallen off at omega = {kernel.omega[ends[-1]]:g}, the end of the "
        "range, which distorts the rest. Widen it with --omega-max or --omega-min."
    ]


def fit_warnings(fit: Fit, effects: list[Effect]) -> list[str]:
    """The worst first."""
    about_results = [*fit.peak_warnings, *_resampling_warnings(fit)] if fit.usable else []
    return [
        *fit.rejections,
        *_solver_warnings(fit.beside or fit),
        *_constraint_warnings(fit),
        *(range_warnings(fit.whitened) or _edge_warnings(fit)),
        *_quality_warnings(fit),
        *partner_warnings(fit.whitened),
        *effect_warnings(fit, effects),
        *_scan_warnings(fit),
        *about_results,
        *draw_warnings(fit),
        *([_SMOOTH] if fit.whitened.independent_share < 1 else []),
        *fit.whitened.data.notes,
    ]


def _solver_warnings(fit: Fit) -> list[str]:
    certificate, method = fit.solution.certificate, fit.settings.method
    if certificate.optimal or fit.curve is None:
        return []
    who = (
        method.title.capitalize() if method.unconverged else f"The solver {fit.curve.solver.label}"
    )
    return [
        f"{who} has not converged ({fit.solution.claim}): the duality gap is {certificate.gap:.2g} of "
        f"the objective, and the worst violation {certificate.violation:.2g}. "
        + (method.unconverged or "Try another --solver.")
    ]


def _quality_warnings(fit: Fit) -> list[str]:
    whitened = fit.whitened
    if fit.rejections or not _is_poor(whitened, fit.chi2):
        return []
    may_relax = (
        fit.expansion.structure.positivity == "strict" and not fit.settings.method.unconverged
    )
    remedy = "Try --positivity relaxed." if may_relax else "Check lambda and any terms."
    if not fit.curve:
        remedy = "Try a later --tau-min, or loosen any terms."
    if _is_poor(whitened, whitened.best_fit.chi2):
        remedy = "The errors may be too small, or the first times at fault: try a later --tau-min."
    elif whitened.resolves_the_grid:
        remedy = "The data place a line more finely than the grid does. Raise --omega-points."
    return [
        f"{Trouble.POOR_FIT}: chi^2 = {fit.chi2:.4g} for {whitened.entries.count} points, where a "
        f"positive spectrum can reach {whitened.best_fit.chi2:.4g}. {remedy}"
    ]


def _scan_warnings(fit: Fit) -> list[str]:
    if fit.curve is None:
        return []
    path, found = fit.curve.path, []
    failed, count = np.count_nonzero(~path.optimal), len(path.lam)
    if failed and count > 1 and not fit.settings.method.unconverged:
        found.append(f"{failed} of the {count} points of the lambda scan did not converge.")
    return [*found, *filter(None, [path.warning])]


def _is_poor(whitened: WhitenedData, chi2: float) -> bool:
    """Estimated noise allows no test, so only a gross misfit counts there."""
    if not whitened.has_errors:
        return chi2 > len(whitened.target) * (tuning.POOR_WITHOUT_ERRORS * whitened.noise) ** 2
    return whitened.exceeds(chi2, tuning.POOR)


def _constraint_warnings(fit: Fit) -> list[str]:
    remedy = (
        "Try --positivity relaxed, or lower --omega-max to what the data reach."
        if fit.expansion.structure.positivity == "strict"
        else "Lower --omega-max to what the data reach, or give the term a start and a stop."
    )
    return [
        f"The spectrum breaks the constraint {miss.name!r} by {miss.amount:.3g}, which is "
        f"{miss.relative:.2g} of its own terms. {remedy}"
        for miss in fit.misses
        if not miss.holds
    ]


def _resampling_warnings(fit: Fit) -> list[str]:
    scatter, resamples, found = fit.scatter, fit.resamples, []
    if scatter is None or resamples is None:
        asked = fit.curve and fit.settings.resampling.errors != "none"
        return (
            ["The noise is not known, so there are no errors, and chi^2 shows only a gross misfit."]
            if asked
            else []
        )
    if scatter.unconverged and not (fit.settings.method.unconverged or fit.beside):
        found.append(
            f"{scatter.unconverged} resamples did not converge, so the errors are not checked."
        )
    lost = len(resamples.means) - int(fit.observables.unpack(scatter.count)["peak"][0])
    if lost and np.isfinite(fit.values()["peak"][0]) and not fit.beside:
        found.append(
            f"The peak is absent in {lost} of {len(resamples.means)} resamples, so its errors are "
            "too small."
        )
    return found


def draw_warnings(fit: Fit) -> list[str]:
    if (draws := fit.draws) is None:
        wanted = fit.settings.count_of_draws(fit.whitened.selected) and not fit.rejections
        return (
            ["There is no band, since the fit under these constraints is very poor."]
            if wanted
            else []
        )
    if not draws.are_enough:
        return [f"{UNMET} So there is no band: only {len(draws)} of {draws.tried} did."]
    found, whitened = _count_warnings(draws), fit.whitened
    if (
        not fit.beside
        and _is_poor(whitened, draws.chi2)
        and draws.chi2 > fit.chi2 + 2 * whitened.chi2_spread
    ):
        found.append(
            f"{Trouble.POOR_DRAWS}: their mean has chi^2 = {draws.chi2:.4g}. Their peaks and "
            "thresholds cannot form this spectrum, so do not trust the band."
        )
    if fit.beside and (names := ignored_penalties(fit.expansion)):
        found.append(
            f"The draws obey constraints only, so rho is not shaped by {', '.join(names)}."
        )
    if not whitened.has_errors:
        found.append("The band rests on the estimated noise.")
    return found


def _count_warnings(draws: Draws) -> list[str]:
    found = []
    if (left_out := draws.tried - len(draws)) > tuning.MANY_LEFT_OUT * draws.tried:
        found.append(
            f"{left_out} of {draws.tried} draws were left out, since they did not converge or "
            "broke a non-linear constraint. The band is that of the others."
        )
    if len(draws) < tuning.FEWEST_DRAWS:
        found.append(f"{len(draws)} draws are {Trouble.FEW_DRAWS}, which is thus too narrow.")
    return found

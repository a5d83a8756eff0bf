"""The warnings that a fit has earned."""

import numpy as np

from cvxspm.model.objections import objections
from cvxspm.model.whitened_data import POOR, Measurement
from cvxspm.pipeline import Analysis
from cvxspm.settings import Settings

_SMOOTH = (
    "The data scatter far less than their errors, which are thus correlated or too large. chi^2 "
    "says little, and lambda follows the scatter. Give samples or --covariance-file if you can."
)


def data_warnings(measurement: Measurement, settings: Settings) -> list[str]:
    """What every task must say of the data, the worst first."""
    return [
        *objections(measurement, settings),
        *_range_warnings(measurement),
        *measurement.data.notes,
    ]


def _range_warnings(measurement: Measurement) -> list[str]:
    if (shortfall := measurement.shortfall) is None:
        return []
    omega = measurement.kernel.omega
    remedy = "Lower --omega-min." if shortfall.below else f"Give --omega-max {shortfall.enough:g}."
    if shortfall.below and omega[0] == -omega[-1]:
        remedy = f"Give --omega-max {shortfall.enough:g}, and no --omega-min."
    return [
        f"The range {omega[0]:g}..{omega[-1]:g} is too short: the data need weight near or beyond "
        f"its {'lower' if shortfall.below else 'upper'} end, which distorts the rest. {remedy}"
    ]


def _edge_warnings(analysis: Analysis) -> list[str]:
    """A range may suffice for chi^2, and still be too short for the spectrum to fall off in."""
    kernel = analysis.formulation.space.kernel
    rho = np.abs(kernel.to_rho * analysis.reported)
    ends = [end for end in (0, -1) if kernel.omega[end] and rho[end] > rho.max() / 2]
    if not (kernel.two_sided and ends):
        return []
    return [
        f"The spectrum has not fallen off at omega = {kernel.omega[ends[-1]]:g}, the end of the "
        "range, which distorts the rest. Widen it with --omega-max or --omega-min."
    ]


def is_usable(analysis: Analysis) -> bool:
    """False where the model cannot describe the data, or the solver is far from its optimum."""
    solved = analysis.solution.verdict.close or analysis.settings.preset
    return bool(solved) and not objections(analysis.formulation.measurement, analysis.settings)


def fit_warnings(analysis: Analysis, chi2: float) -> list[str]:
    measurement, verdict = analysis.formulation.measurement, analysis.solution.verdict
    preset, found = analysis.settings.preset, []
    if not verdict.optimal:
        who = "The paper's recipe" if preset else f"The solver {analysis.solver.name}"
        found.append(
            f"{who} has not converged ({analysis.solution.claim}): the duality gap is "
            f"{verdict.gap:.2g} "
            f"of the objective, and the worst violation {verdict.violation:.2g}. "
            + (
                "Its result depends on mu and on the step cap."
                if preset
                else "Try another --solver."
            )
        )
    found += _constraint_warnings(analysis)
    hopeless = objections(measurement, analysis.settings)
    found = [*hopeless, *found, *(_range_warnings(measurement) or _edge_warnings(analysis))]
    if not hopeless and _is_poor(measurement, chi2):
        strict = analysis.formulation.model.positivity == "strict"
        found.append(
            f"Poor fit: chi^2 = {chi2:.4g} for {len(measurement.target)} points, where a positive "
            f"spectrum can reach {measurement.floor.chi2:.4g}. "
            + (
                "Try --positivity relaxed."
                if strict and not preset
                else "Check lambda and any terms."
            )
        )
    failed = sum(record["status"] != "optimal" for record in analysis.path.records)
    if failed and not preset and len(analysis.path.records) > 1:
        found.append(
            f"{failed} of the {len(analysis.path.records)} points of the lambda scan did not "
            "converge."
        )
    found += filter(None, [analysis.path.choice.warning])
    return [
        *found,
        *([*analysis.peak_warnings, *_resampling_warnings(analysis)] * is_usable(analysis)),
        *[_SMOOTH] * (measurement.independent_share < 1),
        *measurement.data.notes,
    ]


def _is_poor(measurement: Measurement, chi2: float) -> bool:
    """Estimated noise allows no test, but a misfit of twice its size is poor by any standard."""
    if measurement.whitening.errors is None:
        return chi2 > len(measurement.target) * (2 * measurement.noise) ** 2
    return measurement.exceeds(chi2, POOR)


def _constraint_warnings(analysis: Analysis) -> list[str]:
    remedy = (
        "Try --positivity relaxed, or lower --omega-max to what the data reach."
        if analysis.formulation.model.positivity == "strict"
        else "Lower --omega-max to what the data reach, or give the term a start and a stop."
    )
    return [
        f"The spectrum breaks the constraint {miss.name!r} by {miss.amount:.3g}, which is "
        f"{miss.relative:.2g} of its own terms. {remedy}"
        for miss in analysis.misses
        if not miss.holds
    ]


def _resampling_warnings(analysis: Analysis) -> list[str]:
    scatter, resamples, found = analysis.scatter, analysis.resamples, []
    if scatter is None or resamples is None:
        asked = analysis.settings.errors != "none"
        return (
            ["The noise is not known, so there are no errors, and chi^2 shows only a gross misfit."]
            if asked
            else []
        )
    if scatter.unconverged and not analysis.settings.preset:
        found.append(
            f"{scatter.unconverged} resamples did not converge, so the errors are not checked."
        )
    lost = len(resamples.means) - int(analysis.observables.unpack(scatter.count)["peak"][0])
    if lost and np.isfinite(analysis.values()["peak"][0]):
        found.append(
            f"The peak is absent in {lost} of {len(resamples.means)} resamples, so its errors are "
            "too small."
        )
    return found

"""The warnings that a fit has earned."""

import numpy as np

from ..analysis import Analysis
from ..measurement import Measurement


def no_positive_fit(measurement: Measurement) -> list[str]:
    if not measurement.exceeds(measurement.floor.chi2, 0.999):
        return []
    return [
        "No positive spectrum fits these data: the best one has chi^2 = "
        f"{measurement.floor.chi2:.4g} "
        f"for {len(measurement.target)} points. Do not use this spectrum. The cause may be an "
        "oscillating (staggered) or off-diagonal correlator, a wrong --nt, --kernel or "
        "--resampled, "
        "or too early a --tau-min."
    ]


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
    hopeless = [] if analysis.settings.positivity == "none" else no_positive_fit(measurement)
    found += hopeless
    if not hopeless and measurement.exceeds(chi2, 0.99):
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
        *analysis.peak_warnings,
        *_resampling_warnings(analysis),
        *measurement.data.notes,
    ]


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
            ["The noise is unknown, so there are no errors and chi^2 has no scale."]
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

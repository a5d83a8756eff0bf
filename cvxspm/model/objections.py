"""Why the model cannot describe some data. A cause is named only if allowing for it helps."""

from dataclasses import replace

import numpy as np

from cvxspm.convex.floor import find_floor
from cvxspm.data.covariance import whiten
from cvxspm.settings import Settings

from .whitened_data import HOPELESS, Measurement

# An oscillating partner explains a misfit if it leaves no more than this share of the chi^2.
_LEFT_BY_PARTNER = 0.1


def objections(measurement: Measurement, settings: Settings) -> list[str]:
    """The reasons for which no spectrum of these data may be used; usually none."""
    if measurement.folding_fault:
        return [f"{measurement.folding_fault} Do not use this spectrum."]
    if settings.positivity == "none" or measurement.misfit is None:
        return []
    floor, limit = measurement.misfit
    under = "" if floor == measurement.floor.chi2 else " with their correlations shrunk less"
    return [
        f"No positive spectrum fits these data: the best one has chi^2 = {floor:.4g} for "
        f"{len(measurement.target)} points{under}, where noise explains {limit:.3g} at most. Do "
        f"not use this spectrum. {_cause(measurement)}"
    ]


def oscillates(measurement: Measurement) -> bool:
    """Whether adding states that alternate as (-1)^tau, of either sign, removes the misfit.

    The first time is left out, since such states would absorb any fault there.
    """
    data, columns = measurement.data, measurement.columns[1:]
    if measurement.kernel.two_sided or np.any(data.tau % 1):
        return False
    later = replace(data, nt=None).window(data.tau[1])
    whitening = whiten(later, "diagonal" if measurement.whitening.matrix.ndim == 1 else "full")
    partner = (-1.0) ** later.tau[:, None] * columns
    plain, *extended = (
        find_floor(whitening(np.hstack(parts)), whitening(later.mean)).chi2
        for parts in ([columns], [columns, partner], [columns, -partner])
    )
    return measurement.exceeds(plain, HOPELESS) and min(extended) < _LEFT_BY_PARTNER * plain


def _cause(measurement: Measurement) -> str:
    if shortfall := measurement.shortfall:
        flag = "--omega-min" if shortfall.below else "--omega-max"
        return f"The range of frequencies is too short: see {flag} below."
    if oscillates(measurement):
        return (
            "The data oscillate as (-1)^tau, as staggered correlators do, and cvxspm has no kernel "
            "for that. A later --tau-min may leave it out; `cvxspm inspect` looks for one."
        )
    return (
        "The cause may be an off-diagonal correlator, errors that are too small, a wrong --nt, "
        "--kernel or --resampled, or too early a --tau-min. `cvxspm inspect` looks for a window."
    )

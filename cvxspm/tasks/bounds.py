"""The range of a linear functional over all non-negative spectra that fit the data."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cvxspm.common.arrays import single_thread
from cvxspm.common.columns import Columns
from cvxspm.common.errors import InputError
from cvxspm.common.options import Option
from cvxspm.common.progress import Progress, silent
from cvxspm.convex.floor import find_floor
from cvxspm.data.correlator import Correlator
from cvxspm.functionals import Functional
from cvxspm.inference.bounds import INFEASIBLE, Bounder, factor_of, region_of
from cvxspm.model.window import period_of
from cvxspm.output.result import Result
from cvxspm.pipeline import run_fit
from cvxspm.settings import Settings

from .multiscale import checked_functionals, interval_of
from .record import record
from .warnings import data_warnings, draw_warnings

_STATUS_WARNINGS = {
    "unbounded": "the functional is unbounded: the data do not limit it at omega = 0.",
    "grid_limited": (
        "the upper bound is set by --omega-max, not by the data; without that cutoff the "
        "functional is unbounded."
    ),
    "loose": "the bounds are valid, but no spectrum was found that comes close to them.",
    "infeasible": "no positive spectrum fits both the data and the constraints.",
}


def bounds(
    correlator: Correlator,
    functionals: Iterable[Functional],
    *,
    confidence: float = 0.95,
    progress: Progress = silent,
    **settings: Any,
) -> Result:
    """Bound each of `cvxspm.functionals`. The bounds hold all together with this `confidence`.

    They use no lambda and no IR basis. The settings of `reconstruct` give the window, the kernel,
    the constraints, and the reconstruction and the draws' intervals that are listed beside them.
    """
    import pandas as pd

    chosen = Settings.for_period(period_of(correlator), settings)
    functionals = checked_functionals(functionals, chosen.scale.inverse_spacing)
    chosen = chosen.without_errors(chosen.count_of_draws(correlator.errors is not None))
    confidence = Option(float, "", positive=True, most=1 - 1e-12).checked("confidence", confidence)
    if not functionals:
        raise InputError("Nothing to bound. Give a functional, such as --gaussian CENTRE,WIDTH.")
    if chosen.data.covariance == "none" or not chosen.method.assumptions.positive:
        raise InputError(
            "Bounds rest on the noise and on positivity. Drop --covariance none or --positivity "
            "none."
        )
    with single_thread():
        fit = run_fit(correlator, chosen, progress)
        whitened = fit.whitened
        region, space, warnings = region_of(whitened, confidence)
        floor = find_floor(Columns.of(region.columns), region.target).chi2
        bounder, rows = Bounder(region, chosen.problem.solver), []
        for item in functionals:
            factor = factor_of(item, space)
            row = bounder.both(space, factor) if floor <= region.radius**2 else INFEASIBLE
            central = fit.expansion.space.integral(np.nan_to_num(factor))(
                fit.solution.r, fit.solution.e
            )[0]
            rows.append(
                {"functional": item.name, "centre": item.centre, "width": item.width}
                | row
                | {"reconstruction": central}
                | (interval_of(item, fit.census.draws) if fit.census else {})
            )
            progress("bounds", len(rows), len(functionals))
    table = pd.DataFrame(rows)
    if floor > region.radius**2:
        warnings.insert(
            0,
            f"No positive spectrum fits the data at {confidence:.4g} confidence: the best has "
            f"chi^2 = {floor:.4g}, above {region.radius**2:.4g}. There are no bounds.",
        )
    else:
        counts = table["status"].value_counts()
        warnings += [
            f"In {counts[s]} of {len(table)} rows, {text}"
            for s, text in _STATUS_WARNINGS.items()
            if s in counts
        ]
    if fit.status != "optimal":
        warnings.append("The reconstruction listed beside the bounds did not converge.")
    found = set(table["status"])
    converged = "not_converged" if "loose" in found else "optimal"
    summary = {
        "kind": "bounds",
        "status": "infeasible" if "infeasible" in found else converged,
        "confidence": confidence,
        "chi2_limit": region.radius**2,
        "warnings": warnings + draw_warnings(fit) + data_warnings(whitened),
    }
    return Result(summary | record(whitened, chosen), {"bounds": table})

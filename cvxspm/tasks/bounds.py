"""The range of a linear functional over all non-negative spectra that fit the data."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cvxspm.common.arrays import single_thread
from cvxspm.common.errors import InputError
from cvxspm.common.progress import Progress, silent
from cvxspm.data.correlator import Correlator
from cvxspm.data.matrix import CorrelatorMatrix
from cvxspm.functionals import Functional
from cvxspm.inference.bounds import Bounder, factor_of, region_of
from cvxspm.model.window import period_of
from cvxspm.output.result import Result
from cvxspm.pipeline import run_fit
from cvxspm.settings import Settings

from .bounds_table import CONFIDENCE, bounds_result, named, require_noise_and_positivity
from .interface import PRESET, RESAMPLING, task
from .matrix.bounds import bounds_of_matrix
from .multiscale import checked_functionals, interval_of
from .record import record
from .warnings import data_warnings, draw_warnings


@task("method", "default_model", "free", *PRESET, *RESAMPLING)
def bounds(
    correlator: Correlator | CorrelatorMatrix,
    functionals: Iterable[Functional],
    *,
    confidence: float = 0.95,
    progress: Progress = silent,
    **settings: Any,
) -> Result:
    """Bound each of `cvxspm.functionals`. The bounds hold all together with this `confidence`.

    They use no lambda and no IR basis. The settings of `reconstruct` give the window, the kernel,
    the constraints, and the reconstruction and the draws' intervals that are listed beside them.

    >>> data = cvxspm.mock_correlator("above", noise=1e-4)
    >>> result = cvxspm.bounds(data, cvxspm.functionals.gaussian(0.3, 0.1), draws=0)
    >>> (row,) = result.tables["bounds"].to_dict("records")
    >>> 0 < row["lower"] < row["reconstruction"] < row["upper"]
    True
    """
    chosen = Settings.for_period(period_of(correlator, or_matrix=True), settings)
    functionals = checked_functionals(functionals, chosen)
    confidence = CONFIDENCE.checked("confidence", confidence)
    if not functionals:
        raise InputError("Nothing to bound. Give a functional, such as --gaussian CENTRE,WIDTH.")
    require_noise_and_positivity(chosen)
    with single_thread():
        if isinstance(correlator, CorrelatorMatrix):
            return bounds_of_matrix(correlator, functionals, confidence, chosen, progress)
        chosen = chosen.without_errors(chosen.count_of_draws(correlator.errors is not None))
        fit = run_fit(correlator, chosen, progress)
        whitened = fit.whitened
        region, space, warnings = region_of(whitened, confidence)
        bounder, rows = Bounder(region, chosen.problem.solver), []
        for item in functionals:
            factor = factor_of(item, space)
            row = bounder.both(space.about(item.spectrum), factor)
            integral = fit.expansion.space.about(item.spectrum).integral(np.nan_to_num(factor))
            central = integral(fit.solution.r, fit.solution.e)[0]
            rows.append(
                named(item)
                | row
                | {"reconstruction": central}
                | (interval_of(item, fit.census.draws) if fit.census else {})
            )
            progress("bounds", len(rows), len(functionals))
    if fit.status != "optimal":
        warnings.append("The reconstruction listed beside the bounds did not converge.")
    warnings += draw_warnings(fit) + data_warnings(whitened)
    return bounds_result(
        rows, confidence, region.radius**2, bounder.floor, warnings, record(whitened, chosen)
    )

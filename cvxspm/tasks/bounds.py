"""The range of a linear functional over all non-negative spectra that fit the data."""

from collections.abc import Iterable
from typing import Any

from cvxspm.common.arrays import single_thread
from cvxspm.common.errors import InputError
from cvxspm.common.progress import Progress, silent
from cvxspm.data.correlator import Correlator
from cvxspm.data.matrix import CorrelatorMatrix
from cvxspm.functionals import Functional
from cvxspm.inference.bounds import Region
from cvxspm.inference.held_out_bounds import HeldOutRegion
from cvxspm.inference.signed_bounds import region_of_any_sign
from cvxspm.model.window import period_of
from cvxspm.output.result import Result
from cvxspm.pipeline import run_fit
from cvxspm.settings import Settings

from .bounds_table import CONFIDENCE, bounds_of, bounds_result, named, require_noise
from .interface import PRESET, RESAMPLING, task
from .joint import joint_table
from .linear import LinearTables
from .multiscale import interval_of, value_of
from .record import record
from .wanted import wanted_functionals
from .warnings import data_warnings, draw_warnings


@task("method", "default_model", "free", *PRESET, *RESAMPLING)
def bounds(
    correlator: Correlator | CorrelatorMatrix,
    functionals: Iterable[Functional],
    *,
    confidence: float = 0.95,
    held_out: bool = False,
    progress: Progress = silent,
    **settings: Any,
) -> Result:
    """Bound each of `cvxspm.functionals`. The bounds hold all together with this `confidence`.

    They use no lambda and no IR basis. The settings of `reconstruct` give the window, the kernel,
    the constraints, and the reconstruction and the draws' intervals that are listed beside them.

    Each functional also gets a linear estimate, with bounds on its bias; see `Result.linear`.
    `held_out` gives bounds that hold with fewer samples than times, but each pair on its own.

    >>> data = cvxspm.mock_correlator("above", noise=1e-4)
    >>> result = cvxspm.bounds(data, cvxspm.functionals.gaussian(0.3, 0.1), draws=0)
    >>> (row,) = result.tables["bounds"].to_dict("records")
    >>> 0 < row["lower"] < row["reconstruction"] < row["upper"]
    True
    """
    chosen = Settings.for_period(period_of(correlator), settings)
    functionals = wanted_functionals(functionals, chosen)
    confidence = CONFIDENCE.checked("confidence", confidence)
    if not functionals:
        raise InputError("Nothing to bound. Give a functional, such as --gaussian CENTRE,WIDTH.")
    require_noise(chosen)
    if held_out and not chosen.method.assumptions.positive:
        raise InputError("--held-out does not apply with --positivity none. Drop one of the two.")
    with single_thread():
        chosen = chosen.without_errors(chosen.count_of_draws(correlator))
        fit = run_fit(correlator._traced(), chosen, progress)
        region_of = Region if fit.whitened.positive else region_of_any_sign
        whole = region_of(fit.whitened, confidence, chosen.problem.solver)
        region = HeldOutRegion(whole) if held_out and isinstance(whole, Region) else whole
        linear, rows = LinearTables(correlator, fit.whitened, region), []
        for item in functionals:
            row, spectra = bounds_of(item, region)
            row = named(item) | row | {"reconstruction": value_of(item, fit)}
            row |= interval_of(item, fit.band) if fit.band else {}
            rows.append(row | linear.add(item, row, spectra))
            progress("bounds", len(rows), len(functionals))
        warnings = list(region.warnings)
        if fit.status != "optimal":
            warnings.append("The reconstruction listed beside the bounds did not converge.")
        warnings += draw_warnings(fit) + data_warnings(fit.whitened)
        summary = record(fit.whitened, chosen) | {"held_out": bool(held_out)}
        tables = linear.tables() | joint_table(functionals, fit)
        return bounds_result(rows, whole, warnings, summary, tables)

"""The range of a linear functional over all non-negative spectra that fit the data."""

from collections.abc import Iterable
from typing import Any, Unpack

from cvxspm.answers.diagnostics import beside_bounds, diagnostic
from cvxspm.common.arrays import single_thread
from cvxspm.common.progress import Progress, silent
from cvxspm.data.correlator import Data, as_matrix
from cvxspm.functionals import Functional
from cvxspm.inference.bounded import status_of
from cvxspm.keywords import FitKeywords
from cvxspm.readers.reading import as_data
from cvxspm.results.bounds import BoundsResult
from cvxspm.results.result import build_result
from cvxspm.settings import Settings
from cvxspm.toolkit.model import Model

from .fitting import run_fit


def bounds(
    correlator: Data | Any,
    functionals: Iterable[Functional],
    *,
    confidence: float = 0.95,
    held_out: bool = False,
    progress: Progress = silent,
    **keywords: Unpack[FitKeywords],
) -> BoundsResult:
    """Bound integrals of rho over all positive spectra that fit the data.

    This is ``Model(correlator, **keywords).bounds(...)``, with the IR curve's values and the draws'
    intervals listed beside the bounds.

    Parameters
    ----------
    correlator : Correlator, matrix of them, pyerrors.Corr or array of gvar
    functionals : list
        Those of `cvxspm.functionals`.
    confidence : float
        The probability that all the bounds hold.
    held_out : bool
        Use held-out samples, so that the bounds are valid with fewer samples than times. The
        confidence then applies to each interval separately.
    progress : callable, optional
    **keywords
        Those of `reconstruct`.

    Returns
    -------
    BoundsResult

    Examples
    --------
    >>> data = cvxspm.mock_correlator("above", noise=1e-4)
    >>> result = cvxspm.bounds(data, cvxspm.functionals.gaussian(0.3, 0.1), draws=0)
    >>> 0 < result.bounds[0].low < result.bounds[0].high
    True
    """
    asked = Settings.of(keywords, correlator := as_data(correlator))
    # The IR curve is listed beside the bounds without errors, so it is not resampled.
    model = Model(correlator, **asked.without_errors(asked.count_of_draws(correlator)).keywords())
    found = model.bounds(functionals, confidence=confidence, held_out=held_out, progress=progress)
    tau, wanted = as_matrix(model.data)._first.tau, found.functionals
    responses: dict[str, Any] = {
        f"bound_{number}": one for number, one in enumerate(found.responses, start=1)
    }
    with single_thread():
        fit, tables = run_fit(model, progress), found.linear_tables(tau)
        rows = [
            row | {"reconstruction": fit.value_of(item)}
            for row, item in zip(found.rows, wanted, strict=True)
        ]
        if band := fit.band:
            rows = [row | band.row_of(item) for row, item in zip(rows, wanted, strict=True)]
            tables["joint"] = band.joint_table(wanted)
            for number, integral in enumerate(band.integrals(wanted), start=1):
                responses[f"functional_{number}"] = integral.response
    said = found.diagnostics + fit.draw_diagnostics()
    if fit.status != "optimal":
        message = "The reconstruction listed beside the bounds did not converge."
        said.append(diagnostic("reconstruction", message))
    summary = {
        "kind": "bounds",
        "status": status_of(rows),
        "confidence": found.confidence,
        "chi2_limit": found.chi2_limit,
        "held_out": bool(held_out),
    }
    tables = {"bounds": _with_places(rows, model.settings.scale.inverse_spacing)} | tables
    summary |= model.record()
    return build_result(summary, tables, beside_bounds(said), responses, tau)


def _with_places(rows: list[dict[str, Any]], inverse_spacing: float | None) -> Any:
    """The table, with the ends of each window; and with a scale, all places in GeV too."""
    import pandas as pd

    table = pd.DataFrame(rows)
    is_window = table["functional"].str.fullmatch("(partner_)?(window|transport)")
    if is_window.any():
        centre, half = table["centre"].where(is_window), table["width"]
        table = table.assign(start=(centre - half).round(12), stop=(centre + half).round(12))
    if not inverse_spacing:
        return table
    places = table.filter(["centre", "width", "start", "stop"])
    return table.join((inverse_spacing * places).add_suffix("_gev"))

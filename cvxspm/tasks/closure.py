"""The closure test: what would be recovered, were a trial spectrum the truth?

The trial's correlator gets noise like that of the user's data, and is fitted, many times over. The
mean of these fits, less the trial, is the method's bias; their scatter is its true error.
`scores.py` counts how often their bands hold the trial, and compares other terms and methods.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from cvxspm import tuning
from cvxspm.answers.diagnostics import diagnostics
from cvxspm.common.arrays import Array, single_thread
from cvxspm.common.errors import InputError
from cvxspm.common.options import Option
from cvxspm.common.progress import Progress, silent
from cvxspm.data.covariance import draw_noise
from cvxspm.data.matrix import Data
from cvxspm.inference.curves import first_peak_window
from cvxspm.inference.multiscale.peaks import height_factor
from cvxspm.keywords import FitKeywords
from cvxspm.model.trial import with_trial
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.output.kinds.closure import ClosureResult
from cvxspm.output.result import finished
from cvxspm.physics.kernels.kernel import Kernel
from cvxspm.physics.mock_spectra import SPECTRA, mock_spectrum
from cvxspm.readers.reading import as_data
from cvxspm.settings import Settings
from cvxspm.terms.base import Curve, evaluate, plain
from cvxspm.toolkit.model import Model
from cvxspm.toolkit.preparation import before_adapting, data_diagnostics, prepare
from cvxspm.toolkit.record import record

from .fitting import run_fit
from .scores import Comparison, Coverage

_ENSEMBLES = Option(int, "", least=2, most=100_000)
_SHAPE = ("height", "width", "weight")
_NO_CORRELATIONS = (
    "The data have errors but no correlations, so the mock noise is independent from time to time. "
    "Give samples or --covariance-file for a true test."
)
_PARTNER = "The partner in the mock data is that of the best fit, scaled as the trial is."


def closure(
    correlator: Data | Any,
    trial: Curve,
    *,
    ensembles: int = 50,
    candidates: Mapping[str, Any] | None = None,
    progress: Progress = silent,
    **keywords: Unpack[FitKeywords],
) -> ClosureResult:
    """Fit mock ensembles of a known spectrum, with the times and the noise of your data.

    Parameters
    ----------
    correlator : Correlator, matrix of them, pyerrors.Corr or array of gvar
        The mock data have its correlations, relative errors and number of samples.
    trial : callable, table, path or str
        The true spectrum: a function rho(omega), a table, its file, or a mock spectrum's name.
    ensembles : int
    candidates : dict, optional
        Other analyses to compare on the same ensembles, by name. Each is a list of terms, which are
        added to `terms`; or a method of your own. That is a function of a `Model`, and returns rho
        at ``model.omega``, a tuple (rho, low, high) with its 95 % band, or a result. The table
        `candidates` has the error and the coverage of each.
    progress : callable, optional
    **keywords
        Those of `reconstruct`.

    Examples
    --------
    >>> data = cvxspm.mock_correlator("below", nt=64, noise=1e-4)
    >>> found = cvxspm.closure(data, "below", ensembles=3, draws=0).summary
    >>> found["mean_height"] < found["true_height"]  # a narrow peak comes out too low
    True
    """
    import pandas as pd

    correlator, ensembles = as_data(correlator), _ENSEMBLES.checked("ensembles", ensembles)
    chosen = Settings.for_data(correlator, keywords)
    with single_thread():
        # The data's own adapted grid need not resolve the trial. Each mock ensemble adapts its own.
        whitened = (before_adapting if chosen.grid.grid == "auto" else prepare)(correlator, chosen)
        data, kernel, chosen = whitened.data, whitened.kernel, chosen.with_range_of(whitened.kernel)
        if not whitened.has_errors:
            raise InputError(
                f"{data.name}: a closure test needs the noise. Give samples or errors."
            )
        truth, trial_file = _truth(trial, whitened)
        of_trace, exact = with_trial(whitened, truth)
        draws = chosen.count_of_draws(correlator, tuning.FEWEST_DRAWS)
        each = chosen.without_errors(draws).changed(bin_size=1)
        if chosen.grid.grid == "adapted":  # once, so that the spectra can be averaged
            each = each.changed(grid=kernel.omega)
        template = whitened.scaled_to(exact)
        trace = replace(whitened.entries, flat=template).trace if whitened.of_matrix else template
        # The trial's first peak, if data with no noise but the same errors could show it.
        window = first_peak_window(before_adapting(trace, each), of_trace)[0]
        coverage = Coverage(whitened, truth, of_trace)
        comparison = Comparison(candidates or {}, coverage)
        rows, (total, squares) = [], np.zeros((2, len(truth)))
        for done, mock in enumerate(_mocks(whitened, exact, ensembles, chosen.resampling.seed), 1):
            # Another seed each time, or the chance of few draws would not average out.
            given = each.keywords() | {"seed": chosen.resampling.seed + done}
            fit = run_fit(Model(mock, **given))
            own, reduced = fit.whitened.kernel, fit.curve.reduced[0]
            rho = own.to_fine @ (own.to_rho * reduced)
            total, squares = total + rho, squares + rho**2
            row: dict[str, Any] = _measured(own, reduced, fit.curve.values["peak"])
            if window and fit.band:
                of_draws = kernel.reduce(own.to_fine @ fit.band.columns()["multiscale"])
                row["height_multiscale"] = (of_draws[window.where] * window.to_height).max()
            row |= {"lambda": fit.ir.lam if fit.ir else np.nan, "status": fit.status}
            rows.append(row | coverage.add(fit))
            comparison.add(fit, given)
            progress("ensembles", done, ensembles)

    mean, table = total / ensembles, pd.DataFrame(rows)
    scatter = np.sqrt(np.maximum(squares / ensembles - mean**2, 0.0) * ensembles / (ensembles - 1))
    columns = {"omega": kernel.omega, "rho_true": kernel.to_rho * truth, "rho": mean}
    columns |= {"rho_scatter": scatter, "rho_bias": mean - columns["rho_true"]}
    failed, positions = int((table["status"] != "optimal").sum()), table["position"]
    true = _measured(kernel, truth, window.measure(truth)) if window else {}
    summary = {
        "kind": "closure",
        "status": "not_converged" if failed else "optimal",
        "trial_file": trial_file,
        "ensembles": ensembles,
        "true_peak": true.get("position"),
        "peaks_found": int(positions.count()),
        "mean_peak": positions.mean(),
        "peak_scatter": positions.std(),
        **{f"true_{name}": true.get(name) for name in _SHAPE},
        **{
            f"mean_{name}": table[name].mean()
            for name in (*_SHAPE, "height_multiscale")
            if name in table
        },
        "multiscale": coverage.summary(),
    }
    has_only_errors = data.covariance is not None and data.covariance.ndim == 1
    doubts = coverage.warnings(ensembles if draws else 0) + comparison.warnings()
    doubts += [_NO_CORRELATIONS] * has_only_errors + [_PARTNER] * (len(whitened.spectra) > 1)
    found = diagnostics(
        "not_converged", [f"{failed} of {ensembles} fits did not converge."] * bool(failed)
    )
    found += diagnostics("closure", doubts) + data_diagnostics(whitened)
    tables = {"spectrum": columns | coverage.columns(), "ensembles": table} | comparison.tables()
    return finished(summary | record(whitened, chosen), tables, found)


def _truth(trial: Curve, whitened: WhitenedData) -> tuple[Array, str | None]:
    """The reduced spectrum of the trial, and its file."""
    data, kernel, file = whitened.data, whitened.kernel, None
    if isinstance(trial, str) and trial in SPECTRA:
        named = mock_spectrum(trial, round(data.nt or 2 * data.tau[-1]))
        trial = (kernel.omega, kernel.kind.divisor * named(kernel.omega))
    elif isinstance(trial, str | Path):
        file = plain(trial)
    try:
        return kernel.reduce(evaluate(trial, kernel.omega)), file
    except InputError as error:
        raise InputError(f"The trial spectrum: {error.with_flags}") from error


def _mocks(whitened: WhitenedData, exact: Array, count: int, seed: int) -> Iterator[Data]:
    template, random = whitened.scaled_to(exact), np.random.default_rng(seed)
    size = len(template.samples)
    for _ in range(count):
        samples = exact.ravel() + draw_noise(template, size, random) * np.sqrt(size)
        yield whitened.entries.with_samples(replace(template, samples=samples, resampled=None))


def _measured(kernel: Kernel, reduced: Array, peak: Array) -> dict[str, float]:
    """The height is that of rho / omega^2, or on a two-sided grid of rho."""
    position, width, weight = peak
    height = np.interp(position, kernel.omega, reduced * height_factor(kernel))
    return {"position": position, "width": width, "weight": weight, "height": float(height)}

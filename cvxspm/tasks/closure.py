"""The closure test: what would be recovered, were a trial spectrum the truth?

The trial's correlator gets noise like that of the user's data, and is fitted, many times over. The
mean of these fits, less the trial, is the method's bias; their scatter is its true error.
`coverage.py` counts how often their bands hold the trial.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array, single_thread
from cvxspm.common.errors import InputError
from cvxspm.common.options import Option
from cvxspm.common.progress import Progress, silent
from cvxspm.data.correlator import Correlator
from cvxspm.data.covariance import draw_noise
from cvxspm.data.matrix import Data
from cvxspm.inference.peak import PeakWindow, find_peak, height_factor
from cvxspm.model.trial import with_trial
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.model.window import period_of
from cvxspm.output.result import Result, finished
from cvxspm.physics.kernels.kernel import Kernel
from cvxspm.physics.mock_spectra import SPECTRA, mock_spectrum
from cvxspm.pipeline import before_adapting, prepare, run_fit, with_range_of
from cvxspm.settings import Settings
from cvxspm.terms.base import Curve, evaluate, plain

from .coverage import Coverage
from .interface import RESAMPLING, task
from .record import record
from .warnings import data_warnings

_ENSEMBLES = Option(int, "", least=2, most=100_000)
_SHAPE = ("height", "width", "weight")
_NO_CORRELATIONS = (
    "The data have errors but no correlations, so the mock noise is independent from time to time. "
    "Give samples or --covariance-file for a true test."
)
_PARTNER = "The partner in the mock data is that of the best fit, scaled as the trial is."


@task("free", *RESAMPLING)
def closure(
    correlator: Data,
    trial: Curve,
    *,
    ensembles: int = 50,
    progress: Progress = silent,
    **settings: Any,
) -> Result:
    """Fit mock ensembles of the `trial` spectrum, with the times and the noise of `correlator`.

    `trial` is a function rho(omega), a table, its file, or the name of a mock spectrum. The mock
    data have the user's correlations, relative errors and number of samples.

    >>> data = cvxspm.mock_correlator("below", nt=64, noise=1e-4)
    >>> found = cvxspm.closure(data, "below", ensembles=3, draws=0).summary
    >>> found["mean_height"] < found["true_height"]  # a narrow peak comes out too low
    True
    """
    import pandas as pd

    chosen, ensembles = (
        Settings.for_period(period_of(correlator), settings),
        _ENSEMBLES.checked("ensembles", ensembles),
    )
    with single_thread():
        # The data's own adapted grid need not resolve the trial. Each mock ensemble adapts its own.
        on_grid = before_adapting if chosen.grid.grid == "auto" else prepare
        whitened = on_grid(correlator, chosen)
        data, kernel, whitening = whitened.data, whitened.kernel, whitened.whitening
        if whitening.errors is None:
            raise InputError(
                f"{data.name}: a closure test needs the noise. Give samples or errors."
            )
        is_a_mock = isinstance(trial, str) and trial in SPECTRA
        trial_file = plain(trial) if isinstance(trial, str | Path) and not is_a_mock else None
        if isinstance(trial, str) and is_a_mock:
            named = mock_spectrum(trial, round(data.nt or 2 * data.tau[-1]))
            trial = (kernel.omega, kernel.kind.divisor * named(kernel.omega))
        try:
            truth = kernel.reduce(evaluate(trial, kernel.omega))
        except InputError as error:
            raise InputError(f"The trial spectrum: {error}") from error
        of_trace, exact = with_trial(whitened, truth)
        template = whitened.scaled_to(exact)
        count = len(template.samples)
        chosen = with_range_of(whitened, chosen)
        draws = chosen.count_of_draws(correlator, tuning.FEWEST_DRAWS)
        each = chosen.without_errors(draws).changed(bin_size=1)
        if chosen.grid.grid == "adapted":  # once, so that the spectra can be averaged
            each = each.changed(grid=kernel.omega)
        random = np.random.default_rng(chosen.resampling.seed)
        total, squares = np.zeros((2, len(truth)))
        rows, coverage = [], Coverage(whitened, truth, of_trace)
        for done in range(1, ensembles + 1):
            samples = exact.ravel() + draw_noise(template, count, random) * np.sqrt(count)
            mock = whitened.entries.with_samples(replace(template, samples=samples, resampled=None))
            if done == 1:
                window = _true_window(whitened, template, of_trace, each)
            # Another seed each time, or the chance of few draws would not average out.
            fit = run_fit(mock, each.changed(seed=chosen.resampling.seed + done))
            values, own = fit.values(), fit.whitened.kernel
            rho = own.to_fine @ (own.to_rho * values["reduced"])
            total, squares = total + rho, squares + rho**2
            peak = _measured(own, values["reduced"], values["peak"])
            if window and fit.band:
                of_draws = own.to_rho * fit.expansion.space.reduced(*fit.band.mean)
                of_draws = kernel.reduce(own.to_fine @ of_draws)
                peak["height_multiscale"] = (of_draws[window.where] * window.to_height).max()
            rows.append(peak | {"lambda": fit.lam, "status": fit.status} | coverage.add(fit))
            progress("ensembles", done, ensembles)

    mean, table = total / ensembles, pd.DataFrame(rows)
    scatter = np.sqrt(np.maximum(squares / ensembles - mean**2, 0.0) * ensembles / (ensembles - 1))
    columns = {"omega": kernel.omega, "rho_true": kernel.to_rho * truth, "rho": mean}
    columns |= {"rho_scatter": scatter, "rho_bias": mean - columns["rho_true"]}
    failed, positions = int((table["status"] != "optimal").sum()), table["position"]
    true = _measured(kernel, truth, window.measure(truth)) if window else {}
    warnings = [f"{failed} of {ensembles} fits did not converge."] if failed else []
    warnings += coverage.warnings(ensembles if draws else 0)
    if data.covariance is not None and data.covariance.ndim == 1:
        warnings.append(_NO_CORRELATIONS)
    if len(whitened.spectra) > 1:
        warnings.append(_PARTNER)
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
        "warnings": warnings + data_warnings(whitened),
    }
    return finished(
        summary | record(whitened, chosen),
        {"spectrum": pd.DataFrame(columns | coverage.columns()), "ensembles": table},
    )


def _true_window(
    whitened: WhitenedData, template: Correlator, of_trace: Array, settings: Settings
) -> PeakWindow | None:
    """That of the trial's first peak, if data with no noise but the same errors could show it."""
    trace = replace(whitened.entries, flat=template).trace if whitened.of_matrix else template
    return find_peak(before_adapting(trace, settings), of_trace)[0]


def _measured(kernel: Kernel, reduced: Array, peak: Array) -> dict[str, float]:
    """The height is that of rho / omega^2, or on a two-sided grid of rho."""
    position, width, weight = peak
    height = np.interp(position, kernel.omega, reduced * height_factor(kernel))
    return {"position": position, "width": width, "weight": weight, "height": float(height)}

"""The closure test: what would be recovered, were a trial spectrum the truth?

The trial's correlator gets noise like that of the user's data, and is fitted, many times over. The
mean of these fits, less the trial, is the method's bias; their scatter is its true error.
`coverage.py` counts how often their bands hold the trial.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import single_thread
from cvxspm.common.errors import InputError
from cvxspm.common.options import Option
from cvxspm.common.progress import Progress, silent
from cvxspm.data.correlator import Correlator
from cvxspm.data.covariance import draw_noise
from cvxspm.inference.peak import find_peak
from cvxspm.model.window import period_of
from cvxspm.output.result import Result
from cvxspm.physics.mock_spectra import SPECTRA, mock_spectrum
from cvxspm.pipeline import prepare, run_fit, with_range_of
from cvxspm.settings import Settings
from cvxspm.terms.base import Curve, evaluate

from .coverage import Coverage
from .record import record
from .warnings import data_warnings

_ENSEMBLES = Option(int, "", least=2, most=100_000)
_NO_CORRELATIONS = (
    "The data have errors but no correlations, so the mock noise is independent from time to time. "
    "Give samples or --covariance-file for a true test."
)


def closure(
    correlator: Correlator,
    trial: Curve,
    *,
    ensembles: int = 50,
    progress: Progress = silent,
    **settings: Any,
) -> Result:
    """Fit mock ensembles of the `trial` spectrum, with the times and the noise of `correlator`.

    `trial` is a function rho(omega), a table, its file, or the name of a mock spectrum. The mock
    data have the user's correlations, relative errors and number of samples.
    """
    import pandas as pd

    chosen, ensembles = (
        Settings.for_period(period_of(correlator), settings),
        _ENSEMBLES.checked("ensembles", ensembles),
    )
    with single_thread():
        whitened = prepare(correlator, chosen)
        data, kernel, whitening = whitened.data, whitened.kernel, whitened.whitening
        if whitening.errors is None:
            raise InputError(
                f"{data.name}: a closure test needs the noise. Give samples or errors."
            )
        if kernel.kind.partner:
            raise InputError(
                "A closure test takes one trial spectrum, and these data hold two. Test each "
                "on data of its own."
            )
        if isinstance(trial, str) and trial in SPECTRA:
            named = mock_spectrum(trial, round(data.nt or 2 * data.tau[-1]))
            trial = (kernel.omega, kernel.kind.divisor * named(kernel.omega))
        try:
            truth = kernel.reduce(evaluate(trial, kernel.omega))
        except InputError as error:
            raise InputError(f"The trial spectrum: {error}") from error
        exact = kernel.matrix @ (truth * kernel.trapezoid)
        if not np.all(exact[kernel.kind.adds_at(data.tau)] > 0):
            raise InputError(
                "The trial spectrum gives no positive correlator. Give rho >= 0, not all zero."
            )
        size = replace(data, samples=exact, covariance=None)._size()
        ratio, count = size / whitened.magnitude, len(data.samples)
        covariance = data._times(ratio).covariance
        chosen = with_range_of(whitened, chosen)
        draws = chosen.count_of_draws(True, tuning.FEWEST_DRAWS)
        each = chosen.without_errors(draws).changed(bin_size=1)
        if chosen.grid.grid == "adapted":  # once, so that the spectra can be averaged
            each = each.changed(grid=kernel.omega)
        random = np.random.default_rng(chosen.resampling.seed)
        total, squares = np.zeros((2, len(truth)))
        rows, coverage = [], Coverage(whitened, truth)
        for done in range(1, ensembles + 1):
            noise = draw_noise(data, count, random) * np.sqrt(count)
            mock = type(data)(exact + ratio * noise, data.tau, data.nt, covariance=covariance)
            # Another seed each time, or the chance of few draws would not average out.
            fit = run_fit(mock, each.changed(seed=chosen.resampling.seed + done))
            values = fit.values()
            total, squares = total + values["reduced"], squares + values["reduced"] ** 2
            peak = dict(zip(("position", "width", "weight"), values["peak"], strict=True))
            rows.append(
                peak | {"lambda": fit.path.lam, "status": fit.status} | coverage.add(fit.census)
            )
            progress("ensembles", done, ensembles)
        noiseless = replace(prepare(mock, each), data=replace(mock, samples=exact, covariance=None))
        window = find_peak(noiseless, truth)[0]

    mean, table = total / ensembles, pd.DataFrame(rows)
    scatter = np.sqrt(np.maximum(squares / ensembles - mean**2, 0.0) * ensembles / (ensembles - 1))
    spectrum = {"rho_true": truth, "rho": mean, "rho_scatter": scatter, "rho_bias": mean - truth}
    failed, positions = int((table["status"] != "optimal").sum()), table["position"]
    summary = {
        "kind": "closure",
        "status": "not_converged" if failed else "optimal",
        "ensembles": ensembles,
        "true_peak": window.measure(truth)[0] if window else None,
        "peaks_found": int(positions.count()),
        "mean_peak": positions.mean(),
        "peak_scatter": positions.std(),
        "multiscale": coverage.summary(),
        "warnings": [f"{failed} of {ensembles} fits did not converge."] * bool(failed)
        + coverage.warnings(ensembles if draws else 0)
        + [_NO_CORRELATIONS] * (covariance is not None and covariance.ndim == 1)
        + data_warnings(whitened),
    }
    columns = {"omega": kernel.omega} | {
        name: kernel.to_rho * value for name, value in spectrum.items()
    }
    return Result(
        summary | record(whitened, chosen),
        {"spectrum": pd.DataFrame(columns | coverage.columns()), "ensembles": table},
    )

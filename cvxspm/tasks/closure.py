"""The closure test: what would be recovered, were a trial spectrum the truth?

The trial's correlator gets noise like that of the user's data, and is fitted, many times over. The
mean of these fits, less the trial, is the method's bias; their scatter is its true error.
The test counts how often their bands hold the trial, and compares other terms and methods.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from cvxspm.answers.diagnostics import diagnostics
from cvxspm.common.arrays import Array, single_thread
from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.options import Option
from cvxspm.common.progress import Progress, silent
from cvxspm.common.user_code import load_function
from cvxspm.data.correlator import Data
from cvxspm.data.covariance import draw_noise
from cvxspm.inference.band import FEWEST_DRAWS
from cvxspm.inference.curves import first_peak_window
from cvxspm.inference.draws.peaks import VISIBLE_HEIGHT, features_in, first_of, height_factor
from cvxspm.inference.draws.sample import LEVELS
from cvxspm.keywords import FitKeywords
from cvxspm.model.simulation import with_trial
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.physics.kernels.kernel import Kernel
from cvxspm.physics.mocks import SPECTRA, mock_spectrum
from cvxspm.readers.reading import as_data
from cvxspm.results.closure import ClosureResult
from cvxspm.results.result import Result, build_result
from cvxspm.settings import Settings
from cvxspm.terms.base import Curve, evaluate, plain
from cvxspm.toolkit.export import record
from cvxspm.toolkit.model import Model
from cvxspm.toolkit.preparation import before_adapting, data_diagnostics, prepare

from .fitting import Fit, run_fit

# -------------------------------------------------------------------------------------------------
# How well the fits of mock ensembles recover the spectrum that those were made from.

AS_GIVEN = "as given"
_Z95 = 1.96
# So many frequencies of each curve are kept, to compare it with the scatter of all.
_KEPT = 200


class Coverage:
    """It counts where the `truth`, a reduced spectrum, is visible and the data see it.

    On a one-sided grid, equal ranges of ln(omega) count equally. Peaks are those `of_trace`.
    """

    def __init__(self, whitened: WhitenedData, truth: Array, of_trace: Array) -> None:
        kernel, omega = whitened.kernel, whitened.kernel.omega
        self.omega, self.rho, self._of_trace = (
            omega,
            kernel.to_rho * truth,
            kernel.to_rho * of_trace,
        )
        seen = (omega[0] < 0) | (
            (omega * whitened.resolution.last_time >= 1) & (omega <= whitened.resolution.reach)
        )
        height = np.abs(self.rho if omega[0] < 0 else truth * height_factor(kernel)) * seen
        lengths = kernel.cells / (1.0 if omega[0] < 0 else np.maximum(omega, 1e-300))
        self.weights = np.where(height >= VISIBLE_HEIGHT * height.max(), lengths, 0.0)
        self._to_height = height / np.where(self.rho == 0, np.inf, np.abs(self.rho))
        self._sums: dict[str, Array] = {}
        self._rows: list[dict[str, float]] = []
        self._true_peak: float | None = None

    def error(self, rho: Array) -> float:
        """The relative L2 distance from the truth, of rho / omega^2; or of rho, if two-sided."""
        miss, size = (
            self.weights @ (self._to_height * one) ** 2 for one in (rho - self.rho, self.rho)
        )
        return float(np.sqrt(miss / size))

    def holds(self, low: Array, high: Array) -> Array:
        return np.asarray(1.0 * ((low <= self.rho) & (self.rho <= high)))

    def share(self, inside: Array) -> float:
        return float(np.average(inside, weights=self.weights))

    def add(self, fit: Fit) -> dict[str, float]:
        """Take in one ensemble, and return its own figures."""
        if fit.band is None:
            return {}
        kernel, statistics, row = fit.whitened.kernel, fit.band.statistics[0], {}
        columns = {f"rho_{name}": kernel.to_fine @ one for name, one in fit.band.columns().items()}
        for level in ("68", "95"):
            columns[f"inside{level}"] = self.holds(
                columns[f"rho_low{level}"], columns[f"rho_high{level}"]
            )
            row[f"inside{level}"] = self.share(columns[f"inside{level}"])
        self._sums = {name: self._sums.get(name, 0.0) + value for name, value in columns.items()}
        if not self._rows:
            truth = kernel.reduce(self._of_trace @ kernel.to_fine / kernel.to_fine.sum(axis=0))
            peak = first_of(features_in(truth, statistics.finder), fit.whitened)
            self._true_peak = peak.usual("position") if peak else None
        first = statistics.first
        found = statistics.positions(first) if first else dict.fromkeys(LEVELS, np.nan)
        row["peak_probability"] = first.probability if first else 0.0
        row |= {f"peak_{name}": float(found[name]) for name in ("median", "low95", "high95")}
        self._rows.append(row)
        return row

    def columns(self) -> dict[str, Array]:
        """The mean edges of the bands, and the share of the ensembles that hold the truth."""
        return {name: total / len(self._rows) for name, total in self._sums.items()}

    def summary(self) -> dict[str, Any] | None:
        if not (rows := self._rows):
            return None
        peak, counted = self._true_peak, self.omega[self.weights > 0]
        averaged = ("inside68", "inside95", "peak_probability")
        return {
            "ensembles": len(rows),
            "range": [counted[0], counted[-1]],
            **{name: np.mean([row[name] for row in rows]) for name in averaged},
            "true_peak": peak,
            "peaks_inside": peak and sum(r["peak_low95"] <= peak <= r["peak_high95"] for r in rows),
        }

    def warnings(self, expected: int) -> list[str]:
        if (missing := expected - len(self._rows)) <= 0:
            return []
        return [f"{missing} ensembles have no band, since no spectrum or too few draws fit them."]


class Comparison:
    """Sets of terms and the user's own methods, scored on the same ensembles as the fit itself."""

    def __init__(self, candidates: Mapping[str, Any], coverage: Coverage) -> None:
        if not isinstance(candidates, Mapping) or AS_GIVEN in candidates:
            raise InputError(
                f"`candidates` must be a dict, from names other than {AS_GIVEN!r} to lists of "
                "terms or to your own methods."
            )
        self._candidates = {
            str(name): load_function(one) if isinstance(one, str) else one
            for name, one in candidates.items()
        }
        self._coverage, self._failures = coverage, dict[str, str]()
        # Evenly spread over what counts, so that their plain mean is the weighted one.
        passed = np.cumsum(coverage.weights) / coverage.weights.sum()
        self._kept = np.searchsorted(passed, (np.arange(_KEPT) + 0.5) / _KEPT)
        self._rows: list[dict[str, Any]] = []
        self._sums: dict[str, Array] = {}
        self._count = 0

    def add(self, fit: Fit, keywords: dict[str, Any]) -> None:
        """Analyse the ensemble of this fit, which had these keywords, by every candidate."""
        self._count += 1
        for name, candidate in (
            {AS_GIVEN: None, **self._candidates}.items() if self._candidates else ()
        ):
            try:
                if callable(candidate):
                    curves = _of_a_method(name, candidate(fit.model), fit.model)
                elif candidate is None:
                    curves = _of_a_fit(fit)
                else:
                    added = candidate if isinstance(candidate, list | tuple) else [candidate]
                    given = keywords | {"terms": (*keywords["terms"], *added)}
                    curves = _of_a_fit(run_fit(Model(fit.model.data, **given)))
            except SolverError as error:
                self._failures[name] = str(error)
                continue
            self._sums[name] = self._sums.get(name, 0.0) + curves["rho"]
            self._rows.append({"candidate": name, "ensemble": self._count} | self._scores(curves))

    def _scores(self, curves: dict[str, Array]) -> dict[str, Any]:
        coverage = self._coverage
        row: dict[str, Any] = {"error": coverage.error(curves["rho"])}
        row |= dict.fromkeys(("error_of_draws", "inside68", "inside95"), np.nan)
        if "multiscale" in curves:
            row["error_of_draws"] = coverage.error(curves["multiscale"])
        for level in (level for level in ("68", "95") if f"low{level}" in curves):
            inside = coverage.holds(curves[f"low{level}"], curves[f"high{level}"])
            row[f"inside{level}"] = coverage.share(inside)
        return row | {"miss": (curves["rho"] - coverage.rho)[self._kept]}

    def tables(self) -> dict[str, Any]:
        import pandas as pd

        if not self._rows:
            return {}
        scores, rows = pd.DataFrame(self._rows), []
        first = scores[scores["candidate"] == AS_GIVEN].set_index("ensemble")["error"]
        for name, own in scores.groupby("candidate", sort=False):
            change, misses = own.set_index("ensemble")["error"] - first, np.array(list(own["miss"]))
            scatter = np.sqrt(misses.var(axis=0) * len(own) / max(len(own) - 1, 1))
            rows.append(
                {"candidate": name, "ensembles": len(own), "error": own["error"].mean()}
                | {"error_change": change.mean(), "error_change_error": change.sem()}
                | {"inside_scatter": np.mean(np.abs(misses) <= _Z95 * scatter)}
                | dict(own[["error_of_draws", "inside68", "inside95"]].mean())
            )
        means = {
            f"rho_{number}": self._sums[row["candidate"]] / row["ensembles"]
            for number, row in enumerate(rows)
        }
        return {
            "candidates": rows,
            "candidate_scores": scores.drop(columns="miss"),
            "candidate_spectra": {"omega": self._coverage.omega} | means,
        }

    def warnings(self) -> list[str]:
        return [
            f"The candidate {name!r} failed on some ensembles, which its scores leave out: {reason}"
            for name, reason in self._failures.items()
        ]


def _of_a_fit(fit: Fit) -> dict[str, Array]:
    if fit.status != "optimal":
        raise SolverError("the fit did not converge.")
    kernel = fit.whitened.kernel
    curves = {"rho": kernel.to_rho * fit.curve.reduced[0]} | (
        fit.band.columns() if fit.band else {}
    )
    return {name: kernel.to_fine @ curve for name, curve in curves.items()}


def _of_a_method(name: str, answer: Any, model: Model) -> dict[str, Array]:
    if isinstance(answer, Result):
        rho, error = answer.spectrum["rho"].to_numpy(), answer.spectrum.get("rho_error")
        if error is None:
            return {"rho": rho}
        return {
            "rho": rho,
            "low95": rho - _Z95 * error.to_numpy(),
            "high95": rho + _Z95 * error.to_numpy(),
        }
    if answer is None:  # as is the value of a CVXPY expression whose problem has no solution
        raise SolverError("it returned None.")
    try:
        curves = np.array(answer, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        curves = np.zeros(0)
    if curves.shape not in ((1, len(model.omega)), (3, len(model.omega))):
        raise InputError(
            f"The candidate {name!r} must return rho at each of model.omega, a tuple (rho, low, "
            "high), or a result. If it is a term, put it in a list."
        )
    return dict(zip(("rho", "low95", "high95"), model.on_table_grid(curves), strict=False))


# -------------------------------------------------------------------------------------------------
# The closure test: what would be recovered, were a trial spectrum the truth?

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

    Returns
    -------
    ClosureResult

    Examples
    --------
    >>> data = cvxspm.mock_correlator("below", nt=64, noise=1e-4)
    >>> found = cvxspm.closure(data, "below", ensembles=3, draws=0).summary
    >>> found["mean_height"] < found["true_height"]  # a narrow peak comes out too low
    True
    """
    import pandas as pd

    correlator, ensembles = as_data(correlator), _ENSEMBLES.checked("ensembles", ensembles)
    chosen = Settings.of(keywords, correlator)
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
        draws = chosen.count_of_draws(correlator, FEWEST_DRAWS)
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
    return build_result(summary | record(whitened, chosen), tables, found)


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

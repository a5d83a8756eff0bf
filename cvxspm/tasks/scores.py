"""How well the fits of mock ensembles recover the spectrum that those were made from."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError, SolverError
from cvxspm.common.user_code import load_function
from cvxspm.inference.multiscale.draws import LEVELS
from cvxspm.inference.multiscale.features import features_in, first_of
from cvxspm.inference.multiscale.peaks import height_factor
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.output.result import Result
from cvxspm.toolkit.model import Model

from .fitting import Fit, run_fit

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
        self.weights = np.where(height >= tuning.VISIBLE * height.max(), lengths, 0.0)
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
    to_fine = model._whitened.kernel.to_fine
    return dict(zip(("rho", "low95", "high95"), (to_fine @ curves.T).T, strict=False))

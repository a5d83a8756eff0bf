"""How often the draws of mock ensembles hold the spectrum that those were made from."""

from typing import Any

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.inference.multiscale.draws import LEVELS
from cvxspm.inference.peak import height_factor
from cvxspm.model.whitened_data import WhitenedData
from cvxspm.pipeline import Fit

from .multiscale import band_columns


class Coverage:
    """It counts where the `truth`, a reduced spectrum, is visible and the data see it.

    On a one-sided grid, equal ranges of ln(omega) count equally. Peaks are those `of_trace`.
    """

    def __init__(self, whitened: WhitenedData, truth: Array, of_trace: Array) -> None:
        kernel, omega = whitened.kernel, whitened.kernel.omega
        self._omega, self._rho = omega, kernel.to_rho * truth
        self._of_trace = kernel.to_rho * of_trace
        seen = (omega[0] < 0) | ((omega * whitened.last_time >= 1) & (omega <= whitened.reach))
        height = np.abs(self._rho if omega[0] < 0 else truth * height_factor(kernel)) * seen
        lengths = kernel.cells / (1.0 if omega[0] < 0 else np.maximum(omega, 1e-300))
        self._weights = np.where(height >= tuning.VISIBLE * height.max(), lengths, 0.0)
        self._sums: dict[str, Array] = {}
        self._rows: list[dict[str, float]] = []
        self._true_peak: float | None = None

    def add(self, fit: Fit) -> dict[str, float]:
        """Take in one ensemble, and return its own figures."""
        if fit.band is None:
            return {}
        kernel, statistics, row = fit.whitened.kernel, fit.peaks[0], {}
        columns = {name: kernel.to_fine @ edge for name, edge in band_columns(fit.band).items()}
        for level in ("68", "95"):
            inside = (columns[f"rho_low{level}"] <= self._rho) & (
                self._rho <= columns[f"rho_high{level}"]
            )
            columns[f"inside{level}"] = 1.0 * inside
            row[f"inside{level}"] = float(np.average(inside, weights=self._weights))
        self._sums = {name: self._sums.get(name, 0.0) + value for name, value in columns.items()}
        truth = kernel.reduce(self._of_trace @ kernel.to_fine / kernel.to_fine.sum(axis=0))
        if not self._rows and (peak := statistics.first_in(truth)):
            self._true_peak = peak.usual("position")
        found = (
            statistics.positions(statistics.first)
            if statistics.first
            else dict.fromkeys(LEVELS, np.nan)
        )
        row["peak_probability"] = statistics.first.probability if statistics.first else 0.0
        row |= {f"peak_{name}": float(found[name]) for name in ("median", "low95", "high95")}
        self._rows.append(row)
        return row

    def columns(self) -> dict[str, Array]:
        """The mean edges of the bands, and the share of the ensembles that hold the truth."""
        return {name: total / len(self._rows) for name, total in self._sums.items()}

    def summary(self) -> dict[str, Any] | None:
        if not (rows := self._rows):
            return None
        peak, counted = self._true_peak, self._omega[self._weights > 0]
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

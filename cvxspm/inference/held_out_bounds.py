"""Bounds that need no inverse covariance, and so hold with fewer samples than times.

The proof of a lower bound is a set of coefficients g with  K^T g <= f  at every frequency. Then
g . G <= integral of f rho  for the true G, whatever g was chosen by. So g is chosen on the first
third of the samples. On the others, g . G is a plain mean, and Student's t gives its error.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from cvxspm import tuning
from cvxspm.common.errors import InputError
from cvxspm.convex.positive.bounds import Bound, least_without_data
from cvxspm.model.frequencies import Range

from .bounds import BIAS_SCALE, Region, row_of
from .integrals import Cost

_FEWEST_SAMPLES = 15


class HeldOutRegion(Region):
    """Each pair of bounds has the confidence of the `whole` data's region, but on its own."""

    def __init__(self, whole: Region) -> None:
        self.whole, flat = whole, whole.whitened.entries.flat
        if len(flat.samples) < _FEWEST_SAMPLES or flat.resampled == "bootstrap":
            raise InputError(
                f"{flat.name}: --held-out splits the configurations, and needs {_FEWEST_SAMPLES} "
                "independent ones. Give those, or --sample-count for a mean, or drop it."
            )
        first, others = np.split(flat._configurations(), [len(flat.samples) // 3])
        super().__init__(whole.whitened.with_samples(first), whole.confidence, whole.solver)
        self._student_t = special.stdtrit(len(others) - 1, (1 + self.confidence) / 2)
        # The other samples, whitened and turned as the design has turned the mean of the first.
        sample, design = self.whitened.entries.mean, self.every.design
        in_modes = sample.by_mode(self.every.modes).reshape(others.shape[1], -1)
        turn = in_modes @ design.whitener.inverse
        self._deviations = sample.whitening(others.T).T @ turn - design.target

    def _quantile(self, measured: int) -> tuple[float, list[str]]:
        """Any limit gives a valid g. It need only leave some room above the best fit."""
        law = self.whitened.law
        return self.best_fit.chi2 + tuning.HELD_OUT_RISE * law.scale / law.dfn, []

    def _limit(self) -> float:
        return self.quantile

    @property
    def is_empty(self) -> bool:
        return self.whole.is_empty or np.isinf(self.limit)

    def _minimum(self, cost: Cost, scale: float) -> Bound:
        bound = super()._minimum(cost, scale)
        if bound.dual is None:  # it rests on no data
            return bound
        of_data, of_measurements = np.split(bound.dual, [self._deviations.shape[1]])
        values = self._deviations @ of_data
        variance = values.var(ddof=1) / len(values) + of_measurements @ of_measurements
        margin_of_the_first = self._in_modes * np.linalg.norm(bound.dual)
        moved = margin_of_the_first + values.mean() - self._student_t * np.sqrt(variance)
        proven = max(bound.proven + moved, least_without_data(self._family.costing(cost, 0, 0)))
        # The gap is still that of the solve.
        reached = proven + bound.gap(scale) * max(abs(proven), scale)
        return replace(bound, proven=proven, reached=reached)

    def bias(self, cost: Cost, row: dict[str, Any], value: float, error: float) -> Range:
        own = row_of(self.extremes(cost, BIAS_SCALE * error))
        return (-np.inf, np.inf) if row["status"] == "unbounded" else (own["lower"], own["upper"])

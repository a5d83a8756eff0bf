"""The data with further noise, as each draw fits them.

Where the covariance is modelled, each is a bootstrap sample that models its own. Fits to them then
scatter as much as those to other ensembles would. Otherwise the noise is Gaussian.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.data.covariance import Whitening, correlation_matrix
from cvxspm.data.matrix_covariance import ModelledWhitening
from cvxspm.model.entries import Sample
from cvxspm.model.whitened_data import WhitenedData


@dataclass(frozen=True, eq=False)
class Samples:
    whitened: WhitenedData

    @property
    def mean(self) -> Sample:
        return self._over(self.whitened.noise, 0.0)

    def _over(self, size: float, noise: Array | float) -> Sample:
        whitening, target = self.whitened.entries.mean
        return Sample(lambda values: whitening(values) / size, target / size + noise)

    def __call__(self, seed: int, index: int, measured: int = 0) -> tuple[Sample, Array]:
        """And unit noise for so many further measurements. Two in a row have opposite noise."""
        entries, random = self.whitened.entries, np.random.default_rng([seed, 0, index // 2])
        white = (-1) ** index * random.standard_normal(entries.count + measured)
        white, of_measured = white[: entries.count], white[entries.count :]
        if isinstance(entries.whitening, ModelledWhitening):
            return self._bootstrap(entries.whitening, seed, index), of_measured
        size, overstated, correlations = self._gaussian
        noise = white if correlations is None else correlations @ white
        return self._over(size, overstated * noise), of_measured

    def _bootstrap(self, of_mean: ModelledWhitening, seed: int, index: int) -> Sample:
        flat, random = self.whitened.entries.flat, np.random.default_rng([seed, 0, index])
        rows = flat._deviations() * (-1 if flat.resampled == "jackknife" else 1)
        rows = rows[rows[:, 0].argsort()][random.integers(len(rows), size=len(rows))]
        centred = (rows - rows.mean(axis=0)).reshape(len(rows), len(self.whitened.target), -1)
        whitening = replace(ModelledWhitening.of(centred), calibration=of_mean.calibration)
        return Sample(whitening, whitening(flat.mean + rows.sum(axis=0)))

    @cached_property
    def _gaussian(self) -> tuple[float, float, Array | None]:
        """The size of the whitened noise, by how much that is overstated, and its shape."""
        flat, whitening = self.whitened.entries.flat, self.whitened.entries.whitening
        assert isinstance(whitening, Whitening)
        (count, data), is_full = flat.samples.shape, whitening.description == "full"
        # Shrinking overstates the noise in most directions, and the costs would then rule the data.
        overstated = np.sqrt(np.sqrt(2 * data) / whitening.chi2_spread)
        size = self.whitened.noise / overstated
        if is_full and count > 1:  # a fit with an estimated covariance scatters more than that says
            size *= (count - 1) / (count - data)
        has_only_errors = flat.covariance is not None and flat.covariance.ndim == 1
        if is_full or has_only_errors or whitening.errors is None:
            return size, overstated, None
        # The noise has the data's own correlations, even where the fit shrinks or ignores them. The
        # symmetric root does not depend on the order of the samples.
        values, vectors = linalg.eigh(correlation_matrix(flat))
        root = vectors * np.sqrt(np.where(values > tuning.SINGULAR * len(values), values, 0.0))
        return size, overstated, whitening(whitening.errors[:, None] * root) @ vectors.T

"""The linear estimate  g . G  of a functional f, by Hansen, Lupo and Tantalo (arXiv:1903.06476):

    minimise over g    s^2 |a (f - K^T g)|^2  +  g^T C g.

The first term measures by how much the kernel that is reached, K^T g, misses f. Its weight a is
the most that a line could have at each frequency, and the norm is an integral over ln(omega). The
second term is the variance. One SVD solves this for every trade s and every f.

The bias is the functional  f - K^T g  of the true spectrum, which `bounds.py` can limit.
"""

from collections.abc import Sequence

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.columns import Columns
from cvxspm.convex.positive.problem import Point
from cvxspm.data.covariance import Whitening, whiten
from cvxspm.model.whitened_data import WhitenedData

from .integrals import Cost

# The trades that are tried, as s times the largest singular value.
_TRADES = np.geomspace(1e-3, 1e13, 129)
# The total error is the bias and so many statistical errors.
_ERRORS_IN_THE_TOTAL = 2.0


class LinearEstimates:
    """Of a matrix, they use only the entry that is reported."""

    def __init__(self, whitened: WhitenedData) -> None:
        self._every, self._entry = whitened.every_frequency, whitened.entries.chosen
        data = whitened.entries.matrix._chosen
        whitening = _whitening_of_the_entry(whitened)
        self._places = self._every.frequencies.of_grid
        kernel = Columns(self._every.left, self._every.vectors(self._places))
        self.weights = _weights(whitened, kernel)
        framed = kernel.mapped(whitening).times(self.weights).orthonormal()
        u, self._s, self._vt = np.linalg.svd(framed.right, full_matrices=False)
        self._to_coefficients = whitening.transposed(framed.left @ u)
        self.trades = _TRADES / self._s[0]
        self._variances = 1 + np.outer(self.trades, self._s) ** 2
        seen = data.mean @ self._to_coefficients
        self._likeliest = np.argmin((seen**2 / self._variances + np.log(self._variances)).sum(1))
        # Each trade implies a spectrum, of which g . G is the integral. One that does not fit the
        # data would come near the truth only by accident.
        chi2 = ((seen / self._variances) ** 2).sum(axis=1)
        self._fits = chi2 <= chi2[self._likeliest] + len(data.tau)

    def along_the_trades(self, cost: Cost) -> tuple[Array, Array]:
        """g for each trade, and its error under the covariance of the fit."""
        gains = self.trades[:, None] ** 2 * self._s / self._variances
        in_modes = gains * (self._vt @ (self.weights * cost(self._places)))
        return in_modes @ self._to_coefficients.T, np.linalg.norm(in_modes, axis=1)

    def of(self, cost: Cost, extremes: Sequence[Point]) -> tuple[Array, float]:
        """g and its error at the least total error, were the truth any of these spectra.

        Without any, it is the total error to be expected of a spectrum of the likeliest size.
        """
        each, norms = self.along_the_trades(cost)
        if extremes:
            biases = [self.bias(cost, each)(one.used) @ one.x @ self._entry for one in extremes]
            total = np.abs(biases).max(axis=0) + _ERRORS_IN_THE_TOTAL * norms
            best = np.argmin(np.where(self._fits, total, np.inf))
        else:
            best = self._likeliest
        return each[best], float(norms[best])

    def bias(self, cost: Cost, coefficients: Array) -> Cost:
        """f - K^T g, for one g or for a row of them."""
        on_vectors = coefficients @ self._every.left
        return lambda places: cost(places) - on_vectors @ self._every.vectors(places)


def _whitening_of_the_entry(whitened: WhitenedData) -> Whitening:
    if whitened.entries.size == 1:
        return whitened.whitening
    return whiten(whitened.entries.matrix._chosen, whitened.whitening.kind)


def _weights(whitened: WhitenedData, kernel: Columns) -> Array:
    """a, times the root of the stretch of ln(omega) that each place stands for."""
    shares = kernel.mapped(lambda left: left / whitened.magnitude[:, None]).norms()
    allowed, stretches, bend = (
        1 / shares.clip(1e-150),
        [],
        tuning.LOG_BEND / whitened.resolution.last_time,
    )
    for one in whitened.spectra:
        u = np.arcsinh((one.kernel.omega - one.kernel.origin) / bend)
        stretches.append(np.gradient(u)[one.support])
    size = np.linalg.norm(whitened.entries.chosen)  # of the entry, beside the trace
    return size * allowed * np.sqrt(np.concatenate([*stretches, np.ones(len(whitened.components))]))

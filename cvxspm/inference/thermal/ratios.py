"""G over G_rec, the correlator that the cold spectrum would give at the hot temperature.

If the cold period is m times the hot one, no spectrum is needed:

    G_rec(tau) = sum over n < m of G_cold(tau + n Ntau).

A kernel with no period does not change, and G_rec is G_cold. Otherwise G_rec is linear in rho, so
the cold fit gives it, and the cold data bound it. A zero mode is a constant, and drops out of
G(tau) - G(tau + 1)  and of  G(tau) - G(Ntau / 2).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.data.correlator import Correlator
from cvxspm.data.covariance import correlation_matrix
from cvxspm.physics.kernels.kernel import KernelType


class Uncertain(NamedTuple):
    """G_rec at the hot times. `deviations` D give its covariance as D^T D."""

    mean: Array
    deviations: Array

    def errors_of(self, rows: Array) -> Array:
        return np.asarray(np.linalg.norm(self.deviations @ rows.T, axis=0))


def measured(data: Correlator) -> Uncertain:
    values, vectors = np.linalg.eigh(correlation_matrix(data))
    return Uncertain(data.mean, (vectors * np.sqrt(values.clip(0))).T * data.errors)


def summed(cold: Correlator, hot: Correlator, kind: KernelType) -> Uncertain | None:
    """From the folded `cold` data. None unless the kernel, the periods and the times allow it."""
    times, signs = hot.tau[:, None], np.ones((len(hot.tau), 1))
    if kind.thermal:
        assert cold.nt and hot.nt
        if not (kind.symmetric and np.isclose(count := cold.nt / hot.nt, round(count))):
            return None
        times = times + hot.nt * np.arange(round(count))
        signs = np.where(kind.antisymmetric & (2 * times > cold.nt), -1.0, 1.0)
        times = np.minimum(times, cold.nt - times)
    is_there = np.isclose(times[:, :, None], cold.tau, rtol=0, atol=1e-9)
    if not is_there.any(axis=2).all():
        return None
    sums = (signs[:, :, None] * is_there).sum(axis=1)
    whole = measured(cold)
    return Uncertain(sums @ whole.mean, whole.deviations @ sums.T)


def combinations(hot: Correlator) -> Iterator[tuple[str, Array]]:
    """The suffix of each ratio's columns, and its rows on G. A row of zeros stands for none."""
    each = np.eye(len(hot.tau))
    yield "", each
    yield "_difference", np.vstack([each[:-1] - each[1:], 0 * each[-1]])
    if np.isclose(2 * hot.tau[-1], hot.nt or 0):
        yield "_midpoint", each - each[-1]


def ratio_of(rows: Array, hot: Uncertain, reconstructed: Uncertain) -> tuple[Array, Array]:
    """With its error, to first order. The two ensembles are independent."""
    below = np.where(rows.any(axis=1), rows @ reconstructed.mean, np.nan)
    ratio = rows @ hot.mean / below
    errors = np.hypot(hot.errors_of(rows), ratio * reconstructed.errors_of(rows))
    return ratio, errors / np.abs(below)

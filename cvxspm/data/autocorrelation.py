"""Autocorrelation along the Monte Carlo history, by the Gamma method.

    variance of a mean = that of independent samples * 2 tau_int,
    2 tau_int = 1 + 2 * sum of the normalised autocorrelation function over the lags 1..W.

A slow mode that is weak at each time may be strong in one combination of the times, or weak in all
of them. So the noise is split into its principal components. The leading ones, and any that are
slower than the others, get their own tau_int, and the rest share one. Where chance explains the
autocorrelation, the samples count as independent.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from cvxspm import tuning
from cvxspm.common.arrays import Array, Mask


class Widened(NamedTuple):
    """The true covariance is D^T D, and is known as well as from `worth` independent samples."""

    deviations: Array
    worth: int


def widened(deviations: Array) -> Widened | None:
    """From the deviations (samples, times) as if they were independent. None if they are."""
    count, errors = len(deviations), np.linalg.norm(deviations, axis=0)
    if count < tuning.SAMPLES_TO_DIAGNOSE or not errors.all():
        return None
    histories, sizes, directions = np.linalg.svd(deviations / errors, full_matrices=False)
    rank = np.count_nonzero(sizes**2 > tuning.SINGULAR * len(errors))
    histories, sizes = histories[:, :rank], sizes[:rank]
    are_slower, rest_is_slow = _slow_ones(histories, sizes**2)
    if not (are_slower.any() or rest_is_slow):
        return None
    shared = _two_tau(histories) if rest_is_slow else 1.0
    factors = np.full(rank, shared)
    for index in np.flatnonzero(are_slower | (sizes > 1)):
        factors[index] = max(shared, _two_tau(histories[:, [index]]))
    added = histories * sizes * (np.sqrt(factors) - 1) @ directions[:rank]
    return Widened(deviations + added * errors, round(count / shared))


def _slow_ones(histories: Array, variances: Array) -> tuple[Mask, bool]:
    """Which columns scatter more than the others in bins of 2, 4, 8, ... samples; and whether the
    others scatter more than independent samples would. Each column has the norm 1."""
    count = len(histories)
    sizes = 2 ** np.arange(1, int(np.log2(count / tuning.FEWEST_BINS)) + 1)
    bins, chance = count // sizes, tuning.AUTOCORRELATION_BY_CHANCE / len(sizes)
    # For independent samples, each of these follows the law of chi^2 with bins - 1 degrees.
    scatter = np.array(
        [
            histories[: n * size].reshape(n, size, -1).sum(axis=1).var(axis=0) * n * count / size
            for n, size in zip(bins, sizes, strict=True)
        ]
    )
    usual = np.maximum(np.quantile(scatter, 0.5, axis=1, method="lower") / (bins - 1), 1.0)
    # The components divide the chance of a false alarm among them by their variance.
    limits = special.chdtri(bins[:, None] - 1, chance * variances / variances.sum())
    are_slower = (scatter > usual[:, None] * limits).any(axis=0)
    rest = scatter[:, ~are_slower]
    limit = special.chdtri(rest.shape[1] * (bins - 1), chance)
    return are_slower, bool(np.any(rest.sum(axis=1) > limit))


def _two_tau(histories: Array) -> float:
    """2 tau_int, from the mean autocorrelation function of the columns."""
    count = len(histories)
    power = (np.abs(np.fft.rfft(histories, 2 * count, axis=0)) ** 2).mean(axis=1)
    gamma = np.fft.irfft(power)[: count // 8 * 2]
    # Geyer's window: the sum of two neighbouring lags is positive, until noise takes over.
    window = 2 * int(np.argmax(np.r_[gamma[::2] + gamma[1::2], 0.0] <= 0))
    # A weak slow mode sinks into the noise long before it ends, so twice that is tried as well.
    # The divisor makes up for the mean, which was taken from these same samples.
    ends = (window, min(2 * window, len(gamma)))
    sums = [(2 * gamma[:end].sum() - 1) / (1 - (2 * end - 2) / count) for end in ends]
    return float(max(1.0, *sums))

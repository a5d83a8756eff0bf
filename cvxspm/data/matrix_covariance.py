"""The covariance of a correlator matrix, which has far more data than there are samples.

Shrinking it toward no correlations would lose the two that matter, so they are taken out first:

1. each entry loses the part of its noise that its previous time predicts;
2. the entries of one time are decorrelated, with a matrix that nearby times help to estimate;
3. what is left is shrunk, as for a single correlator.

Such an estimate fits its own samples too well. So it is scaled, and its law of chi^2 is found, by
holding out one sample at a time.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from cvxspm import tuning
from cvxspm.common.arrays import Array

from .chi2_law import ScaledF
from .correlator import Correlator
from .covariance import Whitening, has_too_few_samples, shrinkage_of, whiten


@dataclass(frozen=True, eq=False)
class ModelledWhitening:
    """W as its three steps. The last takes out part of the noise along each sample.

    `calibration` is the factor that the held-out samples asked for, and `law` that of their chi^2.
    """

    slopes: Array
    per_time: Array
    samples: Array
    root: Array
    calibration: float = 1.0
    law: ScaledF | None = None

    description = "modelled"

    @classmethod
    def of(cls, deviations: Array) -> "ModelledWhitening":
        """For the deviations D (samples, times, entries), with D^T D as the covariance."""
        count, times, entries = deviations.shape
        before, after = deviations[:, :-1], deviations[:, 1:]
        slopes = (before * after).sum(axis=0) / (before**2).sum(axis=0).clip(1e-300)
        left = _unforetold(deviations.transpose(1, 2, 0), slopes)
        sizes = np.linalg.norm(left, axis=2, keepdims=True).clip(1e-300)
        apart = np.subtract.outer(np.arange(times), np.arange(times)) / tuning.NEARBY_TIMES
        near = np.exp(-(apart**2) / 2)
        across = np.tensordot(
            near / near.sum(axis=1)[:, None], left @ left.mT / sizes / sizes.mT, 1
        )
        across += tuning.LEAST_OWN_NOISE * np.eye(entries)
        per_time = np.linalg.inv(np.linalg.cholesky(across)) / sizes.mT
        left = per_time @ left
        sizes = np.linalg.norm(left, axis=2, keepdims=True).clip(1e-300)
        unit = (left / sizes).reshape(-1, count).T
        # The shrunk correlations are a multiple of  1 + S^T S.  Their root follows from S S^T.
        share = shrinkage_of(unit, gram := unit @ unit.T)
        root = linalg.cholesky(np.eye(count) + (1 / share - 1) * gram, lower=True)
        return cls(slopes, per_time / sizes / np.sqrt(share), np.sqrt(1 / share - 1) * unit, root)

    def __call__(self, values: Array) -> Array:
        """W @ values, where the first axis runs over the entries of each time in turn."""
        by_time = values.reshape(*self.per_time.shape[:2], -1)
        unit = (self.per_time @ _unforetold(by_time, self.slopes)).reshape(values.shape)
        along = linalg.solve_triangular(self.root, self.samples @ unit, lower=True)
        along = linalg.solve_triangular(self.root.T + np.eye(len(along)), along)
        return np.asarray(self.calibration * (unit - self.samples.T @ along))


def _unforetold(values: Array, slopes: Array) -> Array:
    """For values of (times, entries, any)."""
    return np.concatenate([values[:1], values[1:] - slopes[:, :, None] * values[:-1]])


def whiten_entries(
    flat: Correlator, entries: int, covariance: str
) -> Whitening | ModelledWhitening:
    """`flat` has a column for each datum."""
    count, data = flat.samples.shape
    if covariance == "diagonal" or not has_too_few_samples(flat):
        plain = whiten(flat, covariance)
        if not plain.shrinkage:
            return plain
    rows = flat._deviations().reshape(count, -1, entries)
    # Sorted, so that the order of the configurations cannot matter.
    rows = rows[rows[:, 0, 0].argsort()]
    held = np.linspace(0, count - 1, min(count, tuning.MOST_HELD_OUT)).round().astype(int)
    chi2 = np.array([_held_out(rows, index) for index in held])
    calibration = float(np.sqrt(data / chi2.mean()))
    law = ScaledF.of_draws(chi2 * calibration**2, data)
    return replace(ModelledWhitening.of(rows), calibration=calibration, law=law)


def _held_out(rows: Array, index: int) -> float:
    rest, count = np.delete(rows, index, axis=0), len(rows)
    miss = ModelledWhitening.of(rest - rest.mean(axis=0))((rows[index] - rest.mean(axis=0)).ravel())
    return float(miss @ miss * (count - 2) * (1 - 1 / count))

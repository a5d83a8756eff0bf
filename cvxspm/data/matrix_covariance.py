"""The covariance of a correlator matrix, which has far more data than there are samples.

Shrinking it toward no correlations would lose the two that matter, so they are taken out first:

1. each entry loses the part of its noise that its previous time predicts;
2. the entries of one time are decorrelated, with a matrix that nearby times help to estimate;
3. what is left is shrunk, as for a single correlator.

Such an estimate fits its own samples too well. So it is scaled, and its law of chi^2 is found, by
holding out one sample at a time.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from cvxspm import tuning
from cvxspm.common.arrays import Array

from .chi2_law import Chi2Law, law_of
from .correlator import Correlator
from .covariance import has_too_few_samples, shrinkage_of, whiten


@dataclass(frozen=True, eq=False)
class MatrixNoise:
    """`whitening` is W, for all entries of the first time, then all of the second, and so on.

    `calibration` is the factor that it needed beyond `modelled`; None if it is not modelled.
    """

    whitening: Array
    law: Chi2Law
    description: str
    calibration: float | None = None

    @classmethod
    def of(cls, flat: Correlator, entries: int, covariance: str) -> "MatrixNoise":
        """`flat` has a column for each datum."""
        count, data = flat.samples.shape
        if covariance == "diagonal" or not has_too_few_samples(flat):
            plain = whiten(flat, covariance)
            if not plain.shrinkage:
                return cls(plain(np.eye(data)), law_of(flat, plain), plain.description)
        rows = flat._deviations().reshape(count, -1, entries)
        # Sorted, so that the order of the configurations cannot matter.
        rows = rows[rows[:, 0, 0].argsort()]
        held = np.linspace(0, count - 1, min(count, tuning.MOST_HELD_OUT)).round().astype(int)
        chi2 = np.array([_held_out(rows, index) for index in held])
        calibration = float(np.sqrt(data / chi2.mean()))
        law = Chi2Law.of_draws(chi2 * calibration**2, data)
        return cls(calibration * modelled(rows), law, "modelled", calibration)


def _held_out(rows: Array, index: int) -> float:
    rest, count = np.delete(rows, index, axis=0), len(rows)
    miss = modelled(rest - rest.mean(axis=0)) @ (rows[index] - rest.mean(axis=0)).ravel()
    return float(miss @ miss * (count - 2) * (1 - 1 / count))


def modelled(deviations: Array) -> Array:
    """W for the deviations D (samples, times, entries), of which D^T D estimates the covariance."""
    count, times, entries = deviations.shape
    before, after = deviations[:, :-1], deviations[:, 1:]
    slopes = (before * after).sum(axis=0) / (before**2).sum(axis=0).clip(1e-300)
    matrix = np.eye(times * entries) - np.diag(slopes.ravel(), -entries)
    matrix, left = _to_unit_size(matrix, deviations.reshape(count, -1))

    left = left.reshape(deviations.shape)
    apart = np.subtract.outer(np.arange(times), np.arange(times)) / tuning.NEARBY_TIMES
    near = np.exp(-(apart**2) / 2)
    across = np.tensordot(
        near / near.sum(axis=1)[:, None], np.einsum("nte,ntf->tef", left, left), 1
    )
    across += tuning.LEAST_OWN_NOISE * np.eye(entries)
    matrix = np.linalg.inv(np.linalg.cholesky(across)) @ matrix.reshape(times, entries, -1)
    matrix, left = _to_unit_size(matrix.reshape(times * entries, -1), deviations.reshape(count, -1))

    correlation = left.T @ left
    share = shrinkage_of(left, correlation)
    root = linalg.cholesky((1 - share) * correlation + share * np.eye(len(matrix)), lower=True)
    return np.asarray(linalg.solve_triangular(root, matrix, lower=True))


def _to_unit_size(matrix: Array, deviations: Array) -> tuple[Array, Array]:
    """The rows scaled so that each gives noise of size 1, and that noise."""
    left = deviations @ matrix.T
    sizes = np.linalg.norm(left, axis=0).clip(1e-300)
    return matrix / sizes[:, None], left / sizes

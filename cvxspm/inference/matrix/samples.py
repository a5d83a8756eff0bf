"""Bootstrap samples of a correlator matrix.

Where the covariance is modelled, each sample models its own. Fits to them then scatter as much as
those to other ensembles would.
"""

from typing import NamedTuple

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.data.matrix_covariance import modelled
from cvxspm.model.matrix import MatrixModel


class Sample(NamedTuple):
    """W, and W G."""

    whitening: Array
    target: Array


def mean_of(model: MatrixModel) -> Sample:
    return Sample(model.noise.whitening, model.noise.whitening @ model.flat.mean)


def sample_of(model: MatrixModel, seed: int, index: int) -> Sample:
    flat, noise, random = model.flat, model.noise, np.random.default_rng([seed, 0, index])
    rows = flat._deviations() * (-1 if flat.resampled == "jackknife" else 1)
    rows, (count, data) = rows[rows[:, 0].argsort()], rows.shape
    chosen, whitening = rows[random.integers(count, size=count)], noise.whitening
    if noise.calibration:
        centred = (chosen - chosen.mean(axis=0)).reshape(count, len(model.trace.target), -1)
        whitening = noise.calibration * modelled(centred)
    # A fit with a full estimated covariance scatters more than that covariance says.
    inflation = (count - 1) / (count - data) if noise.description == "full" else 1.0
    return Sample(whitening, whitening @ (flat.mean + inflation * chosen.sum(axis=0)))

"""The best fit that any non-negative spectrum can give, and what counts as a good fit."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from .arrays import Array

_FIRST_COLUMNS = 400


@dataclass(frozen=True)
class Floor:
    """The least chi^2 over non-negative spectra, and the whitened correlator that reaches it."""

    chi2: float
    fitted: Array


def find_floor(columns: Array, data: Array) -> Floor:
    """Non-negative least squares of `data` on `columns`, both whitened."""
    unit = columns / np.linalg.norm(columns, axis=0).clip(1e-300)
    size = np.linalg.norm(data)
    # Neighbouring columns all but repeat each other. So start from a sample, and add those around
    # the ones in use, and the most promising other one, until none would lower chi^2.
    stride = max(unit.shape[1] // _FIRST_COLUMNS, 1)
    chosen = np.arange(0, unit.shape[1], stride)
    best = np.inf
    while True:
        weights, distance = optimize.nnls(unit[:, chosen], data / size, maxiter=100_000)
        fitted = unit[:, chosen] @ weights * size
        if distance >= best * (1 - 1e-6):
            break
        best, used = distance, chosen[weights > 0]
        gain = np.pad((data - fitted) @ unit, 1, constant_values=-np.inf)
        summits = np.flatnonzero(
            (gain[1:-1] >= gain[:-2]) & (gain[1:-1] > gain[2:]) & (gain[1:-1] > 0)
        )
        nearby = (used[:, None] + np.arange(-stride, stride + 1)).clip(0, unit.shape[1] - 1)
        chosen = np.unique(np.r_[0, nearby.ravel(), summits])
    return Floor(float((data - fitted) @ (data - fitted)), fitted)


def chi2_limit(confidence: float, times: int, samples: int | None) -> float:
    """The chi^2 that the true correlator stays below with this probability.

    With the covariance estimated from `samples` it is Hotelling's T^2; with None it is known.
    """
    if samples is None:
        return float(special.chdtri(times, 1 - confidence))
    spare = samples - times
    return float(times * (samples - 1) / spare * special.fdtri(times, spare, confidence))

"""The best fit that any non-negative spectrum can give, and what counts as a good fit."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from .arrays import Array


@dataclass(frozen=True)
class Floor:
    """The least chi^2 over non-negative spectra, and the whitened correlator that reaches it."""

    chi2: float
    fitted: Array


def find_floor(columns: Array, data: Array) -> Floor:
    """Non-negative least squares of `data` on `columns`, both whitened."""
    unit = columns / np.linalg.norm(columns, axis=0).clip(1e-300)
    size = np.linalg.norm(data)
    weights = optimize.nnls(unit, data / size, maxiter=100_000)[0]
    fitted = unit @ weights * size
    return Floor(float((data - fitted) @ (data - fitted)), fitted)


def chi2_limit(confidence: float, times: int, samples: int | None) -> float:
    """The chi^2 that the true correlator stays below with this probability.

    With the covariance estimated from `samples` it is Hotelling's T^2; with None it is known.
    """
    if samples is None:
        return float(special.chdtri(times, 1 - confidence))
    spare = samples - times
    return float(times * (samples - 1) / spare * special.fdtri(times, spare, confidence))

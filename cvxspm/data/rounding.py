"""Room for the rounding of a mean and a covariance that were written with few digits.

Strongly correlated times give a covariance with tiny eigenvalues. Rounding scrambles those, and may
make them negative, so chi^2 would magnify the rounding errors instead of measuring the fit.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from cvxspm.common.arrays import Array

from .correlator import Correlator
from .covariance import correlation_matrix

# Numbers with fewer digits were chosen by hand, and doubles have no use for more.
_FEWEST_DIGITS, _MOST_DIGITS = 3, 12
_NUMBERS_LOOKED_AT = 200


def allow_for_rounding(data: Correlator, as_read: Correlator) -> Correlator:
    """`data` with the rounding errors added to its variances, if they matter.

    The digits are counted in `as_read`, since folding averages the numbers.
    """
    errors, times = data.errors, len(data.tau)
    if data.covariance is None or data.covariance.ndim == 1 or errors is None:
        return data
    assert as_read.covariance is not None
    least = linalg.eigvalsh(correlation_matrix(data))[0]
    # Too few configurations make a matrix singular as well, and that has another remedy.
    if not (data.sample_count > times if data.sample_count else least > 0):
        return data
    # A random symmetric matrix has a norm of about 2 sqrt(times) times the size of its entries.
    of_covariance = np.sqrt(times) * 10.0 ** (1 - _digits(as_read.covariance)) / 2
    of_mean = (10.0 ** (1 - _digits(as_read.mean)) * data.mean / errors) ** 2 / 12
    added = of_covariance + of_mean
    if not -of_covariance < least < added.max():
        return data
    note = (
        f"The mean and the covariance are rounded to {_digits(as_read.mean)} and "
        f"{_digits(as_read.covariance)} digits, which is too coarse for such strong correlations. "
        "The rounding errors were added to the noise. More digits would give shorter intervals."
    )
    covariance = data.covariance + np.diag((added - min(least, 0.0)) * errors**2)
    return replace(data, covariance=covariance, notes=(*data.notes, note))


def _digits(values: Array) -> int:
    """The number of significant digits with which these values were written."""
    some = values[np.isfinite(values)][:_NUMBERS_LOOKED_AT]
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS):
        rounded = [float(f"{value:.{digits - 1}e}") for value in some]
        if np.allclose(rounded, some, rtol=1e-14, atol=0):
            return digits
    return 17

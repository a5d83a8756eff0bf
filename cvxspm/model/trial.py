"""The correlator that the data would have, were a trial spectrum the truth.

The trial is rho: that of the reported entry, and not of a partner. All else is taken from the best
fit to the data. The other entries follow rho in the ratios that this fit has near each frequency,
and a partner is its own, scaled as rho is at the first time.
"""

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.common.errors import InputError
from cvxspm.common.symmetric import identity_of

from .whitened_data import WhitenedData

# A line of the best fit speaks for frequencies within about this distance in ln(omega).
_REACH = 0.1
# Each also gets this share of the unit matrix, so that the reported entry cannot vanish in it.
_OF_ALL_ENTRIES = 1e-3


def with_trial(whitened: WhitenedData, trial: Array) -> tuple[Array, Array]:
    """For a reduced spectrum: that of the trace, and the correlator as (times, entries)."""
    entries, kernel, every = whitened.entries, whitened.kernel, whitened.every_frequency
    if len(set(entries.matrix.element)) > 1:
        raise InputError(
            "A trial spectrum is positive, as only a diagonal entry need be. Give --element 0,0."
        )
    point, identity = whitened.best_fit.point, identity_of(len(entries.chosen))
    no_components = np.full((2, len(whitened.components)), np.nan)
    spectrum, omega = every.frequencies.gather(
        point.used, lambda index, omega: np.array([index + 0 * omega, omega]), no_components
    )
    correlators, own = every.left @ every.vectors(point.used), spectrum == 0

    u, of_lines = (
        np.arcsinh((w - kernel.origin) * whitened.resolution.last_time)
        for w in (kernel.omega, omega[own])
    )
    shares = np.abs(correlators[:, own] / whitened.magnitude[:, None]).max(axis=0)
    nearby = np.exp(-np.abs(u[:, None] - of_lines) / _REACH) * shares @ point.x[own]
    nearby += np.outer(_OF_ALL_ENTRIES * nearby @ identity + 1e-300, identity)
    spectra = trial[:, None] * nearby / (nearby @ entries.chosen)[:, None]

    exact = kernel.matrix @ (spectra * kernel.trapezoid[:, None])
    if not np.all((exact @ identity)[kernel.kind.adds_at(whitened.data.tau)] > 0):
        raise InputError(
            "The trial spectrum gives no positive correlator. Give rho >= 0, not all zero."
        )
    if (of_partner := spectrum == 1).any():
        factor = exact[0] @ identity / (correlators[0, own] @ point.traces[own])
        exact += factor * correlators[:, of_partner] @ point.x[of_partner]
    return spectra @ identity, exact

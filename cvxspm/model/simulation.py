"""Simulated data that have the noise of the real ones."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cvxspm.common.arrays import Array, identity_of
from cvxspm.common.errors import InputError
from cvxspm.data.correlator import Correlator
from cvxspm.data.covariance import ModelledWhitening, draw_noise, whiten

from .entries import Entries, Sample
from .every_frequency import Design, EveryFrequency
from .whitened_data import WhitenedData

# -------------------------------------------------------------------------------------------------
# Simulated data whose noise is as foreign to their covariance as that of the real mean is.
#
# An estimated covariance fits its own samples too well. But the mean lies off the truth just as one
# sample lies off the others. So a few samples at a time are held out, and the others give the
# whitening under which each of them is fitted.

# Each whitening then has all but 4 % of the samples.
_FOLDS = 25


def simulated_designs(
    entries: Entries, every: EveryFrequency, truth: Array, most: int, seed: int
) -> Iterator[Design]:
    """`truth` has a row for each mode of the design, and a column for each entry."""
    samples = held_out(entries, (every.modes @ truth).ravel(), most, seed)
    in_modes = (sample.in_modes(every.modes) for sample in samples)
    return (replace(every.design, whitener=w, target=target) for w, target, _ in in_modes)


def held_out(entries: Entries, truth: Array, most: int, seed: int) -> list[Sample]:
    """`truth` has all entries of each time in turn. Without samples, the noise is Gaussian."""
    flat, whitening = entries.flat, entries.whitening
    if (count := len(flat.samples)) == 1:
        noise = draw_noise(flat, most, np.random.default_rng(seed))
        return [Sample(whitening, whitening(truth + row)) for row in noise]
    # Each row has the covariance of the mean. Their first order must not matter.
    rows = flat._deviations() * np.sqrt(count - 1) * (-1 if flat.resampled == "jackknife" else 1)
    rows = rows[rows[:, 0].argsort()][np.random.default_rng(seed).permutation(count)]
    found = []
    for fold in range(folds := min(_FOLDS, count)):
        others = np.delete(rows, slice(fold, None, folds), axis=0)
        centre = others.mean(axis=0)
        own = _whitening_like(entries, others - centre)
        noise = (rows[fold:most:folds] - centre) / np.sqrt(1 + 1 / len(others))
        found += [Sample(own, own(truth + row)) for row in noise]
    return found


def _whitening_like(entries: Entries, rows: Array) -> Callable[[Array], Array]:
    """By the recipe of the real one, for the covariance of these centred rows."""
    real, count = entries.whitening, len(rows)
    if isinstance(real, ModelledWhitening):
        deviations = rows.reshape(count, -1, real.per_time.shape[1]) / np.sqrt(count - 1)
        return replace(ModelledWhitening.of(deviations), calibration=real.calibration)
    return whiten(Correlator(rows * np.sqrt(count)), real.kind, shrink=bool(real.shrinkage))


# -------------------------------------------------------------------------------------------------
# The correlator that the data would have, were a trial spectrum the truth.
#
# The trial is rho: that of the reported entry, and not of a partner. All else is taken from the
# best fit to the data. The other entries follow rho in the ratios that this fit has near each
# frequency, and a partner is its own, scaled as rho is at the first time.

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

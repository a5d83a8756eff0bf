"""From the noise as it was given to as many independent samples as it is worth.

Every error, interval and p-value is computed from independent samples. Three kinds of data are not
that: a history with autocorrelation, bootstrap means, and a mean with an estimated covariance. Each
is replaced by *stand-ins*: Gaussian samples with its mean, its covariance and its effective count.
For Gaussian noise, those three are all that the real samples would tell.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from cvxspm.common.arrays import Array, Mask

from .correlator import MOST_SAMPLES, Correlator, Provenance
from .covariance import SINGULAR_EIGENVALUE, correlation_matrix
from .diagnostics import SAMPLES_TO_DIAGNOSE, skew_warnings

# -------------------------------------------------------------------------------------------------
# Autocorrelation along the Monte Carlo history, by the Gamma method.
#
#     variance of a mean = that of independent samples * 2 tau_int,
#     2 tau_int = 1 + 2 * sum of the normalised autocorrelation function over the lags 1..W.
#
# A slow mode that is weak at each time may be strong in one combination of the times, or weak in
# all of them. So the noise is split into its principal components. The leading ones, and any that
# are slower than the others, get their own tau_int, and the rest share one. Where chance explains
# the autocorrelation, the samples count as independent.

# Independent samples pass for autocorrelated ones this often, and then get too wide errors.
_AUTOCORRELATION_BY_CHANCE = 0.005
# Advised bins leave this many samples, the least for an error.
FEWEST_BINS = 10


class Widened(NamedTuple):
    """The true covariance is D^T D, and is known as well as from `worth` independent samples."""

    deviations: Array
    worth: int


def widened(deviations: Array) -> Widened | None:
    """From the deviations (samples, times) as if they were independent. None if they are."""
    count, errors = len(deviations), np.linalg.norm(deviations, axis=0)
    if count < SAMPLES_TO_DIAGNOSE or not errors.all():
        return None
    histories, sizes, directions = np.linalg.svd(deviations / errors, full_matrices=False)
    rank = np.count_nonzero(sizes**2 > SINGULAR_EIGENVALUE * len(errors))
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
    sizes = 2 ** np.arange(1, int(np.log2(count / FEWEST_BINS)) + 1)
    bins, chance = count // sizes, _AUTOCORRELATION_BY_CHANCE / len(sizes)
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


# -------------------------------------------------------------------------------------------------
# From the noise as it was given to as many independent samples as it is worth.

# Errors of pyerrors get a warning if they fall short of ours by this factor, which would matter.
_MARKED_AUTOCORRELATION = 1.25
# From fewer independent samples than this, 2 tau_int is uncertain by half, and mostly too small.
_SHORT_HISTORY = 50
# More stand-ins than the larger of these only cost time. Too few err on the safe side.
_MOST_STAND_INS, _STAND_INS_PER_TIME = 1000, 10
# Rounding to four digits may take an eigenvalue of a singular correlation matrix this far below 0.
_ROUNDED = 1e-3


def as_independent(data: Correlator) -> Correlator:
    """What was changed or assumed is added to the notes. A second call changes nothing."""
    if data._provenance or (errors := data.errors) is None or not errors.all():
        return data
    if len(data.samples) == 1 or data.resampled == "bootstrap":
        return _by_its_count(data)
    return _by_its_history(data)


def _by_its_count(data: Correlator) -> Correlator:
    rows, count = len(data.samples), data.sample_count
    data = replace(data, _provenance=Provenance(rows, is_bootstrap=rows > 1))
    if data.covariance is not None and data.covariance.ndim == 1:
        return data
    if count is None:
        if (count := _least_count(data)) is None:
            return data
        source = "the covariance" if rows == 1 else "the bootstrap means"
        note = (
            f"The number of configurations behind {source} is unknown. The scatter of the "
            f"correlations suggests {count} or more, and the errors allow for so few. Give "
            "--sample-count for exact, and usually shorter, intervals."
        )
        data = replace(data, notes=(*data.notes, note))
    if rows == 1:
        return _stand_ins(data, count)
    if count >= rows:  # the bootstrap's own count is then what limits the covariance
        return replace(data, sample_count=None)
    # A bootstrap's variance falls short of that of its configurations by this factor.
    return _stand_ins(_with_deviations(data, data._deviations() / np.sqrt(1 - 1 / count)), count)


def _least_count(data: Correlator) -> int | None:
    """The fewest configurations that could have given so smooth a covariance.

    With N configurations of M times, chance alone gives each partial correlation r a square that
    follows Beta(1/2, (N - M) / 2). True partial correlations only make r larger and the count
    smaller, which is the safe side. Those of neighbouring times are always large, and are left out.

    None if a given matrix shows no trace of chance, or is no covariance, which `whiten` reports.
    """
    correlation, (rows, times) = correlation_matrix(data), data.samples.shape
    rank = np.count_nonzero(linalg.eigvalsh(correlation) > SINGULAR_EIGENVALUE * times)
    if rank < times:
        return None if rows == 1 else int(rank) + 1
    precision = linalg.inv(correlation)
    squares = precision**2 / np.outer(precision.diagonal(), precision.diagonal())
    median = np.median(squares[np.triu_indices(times, min(2, times - 1))])
    spare = special.btdtrib(0.5, 0.5, max(median, 1e-12)) * 2
    count = times + max(int(spare), 1)
    return min(count, rows) if rows > 1 else count if count <= MOST_SAMPLES else None


def _by_its_history(data: Correlator) -> Correlator:
    rows, factors = len(data.samples), data._error_factors
    data = replace(data, _error_factors=None)
    plain, notes = data._deviations(), []
    found = widened(plain)
    seen = _inflation(found.deviations, plain) if found else 1.0
    if factors is not None:
        found = _as_wide_as(factors, found or Widened(2 * plain, rows), plain)
    inflation = _inflation(found.deviations, plain) if found else 1.0
    if factors is not None and seen > _MARKED_AUTOCORRELATION * inflation:
        notes.append(
            f"The errors of pyerrors were kept, but a slow autocorrelation asks for "
            f"{seen / inflation:.2f} times as much. Give its gamma_method a tau_exp."
        )
    if factors is None and found:
        notes.append(_note_of_widening(inflation, found.worth, rows))
    notes += skew_warnings(plain[:: round(seen**2)])
    data = replace(data, notes=(*data.notes, *notes), _provenance=Provenance(rows, inflation))
    return _stand_ins(_with_deviations(data, found.deviations), found.worth) if found else data


def _inflation(deviations: Array, plain: Array) -> float:
    """By how much the errors have grown, on average over the times."""
    return float(np.mean(np.linalg.norm(deviations, axis=0) / np.linalg.norm(plain, axis=0)))


def _as_wide_as(factors: Array, found: Widened, plain: Array) -> Widened | None:
    """The same kind of widening, in the amount that raises the errors by `factors` on average.

    A factor for each time would turn the sharpest directions of a strongly correlated covariance,
    and chi^2 with them.
    """
    added, wanted = found.deviations - plain, plain * factors
    if _inflation(plain, wanted) >= 1 - 1e-9:
        return None
    amount = optimize.brentq(lambda a: _inflation(plain + a * added, wanted) - 1, 0, 1e9)
    return Widened(plain + amount * added, found.worth)


def _note_of_widening(inflation: float, count: int, rows: int) -> str:
    note = (
        f"The samples show autocorrelation, so their errors were widened by a factor of "
        f"{inflation:.2f}."
    )
    if min(count, rows / inflation**2) < _SHORT_HISTORY:
        note += " The history is too short to fix that factor well, and it may be larger."
    return note


def _with_deviations(data: Correlator, deviations: Array) -> Correlator:
    """The mean, with the covariance D^T D."""
    return replace(data, samples=data.mean, covariance=deviations.T @ deviations, resampled=None)


def _stand_ins(mean: Correlator, count: int) -> Correlator:
    """`count` samples for a mean with a covariance. Where they are too few to have exactly that
    covariance, they have a random part of it, as real ones would."""
    errors, correlation, times = mean.errors, correlation_matrix(mean), len(mean.tau)
    values, vectors = linalg.eigh(correlation)
    if values[0] < -_ROUNDED or not np.allclose(correlation, correlation.T, atol=1e-6):
        return mean  # this is no covariance, and `whiten` says so
    is_noise = values > max(SINGULAR_EIGENVALUE * times, -2 * values[0])  # and not only rounding
    values, vectors = values[is_noise], vectors[:, is_noise]
    count = int(np.clip(count, 2, max(_MOST_STAND_INS, _STAND_INS_PER_TIME * times)))
    white = np.random.default_rng(0).standard_normal((count, times)) @ vectors
    left, _, right = linalg.svd(white - white.mean(axis=0), full_matrices=False)
    unit = left[:, : count - 1] @ right[: count - 1] * np.sqrt(values) @ vectors.T
    unit *= np.sqrt(times / (unit**2).sum())
    samples = mean.mean + unit * errors * np.sqrt(count * (count - 1))
    return replace(mean, samples=samples, covariance=None, sample_count=None)


# -------------------------------------------------------------------------------------------------
# Room for the rounding of a mean and a covariance that were written with few digits.
#
# Strongly correlated times give a covariance with tiny eigenvalues. Rounding scrambles those, and
# may make them negative, so chi^2 would magnify the rounding errors instead of measuring the fit.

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

"""Whether two correlators differ by a wrong factor, rather than by heat.

No test can prove either, since a spectrum could change by a constant factor. But heat acts on the
low part of a spectrum, and its effect fades towards tau = 0, whereas a wrong factor acts alike on
all frequencies and times. A smeared operator sees only the low part, so its correlator can reveal
only a large factor.
"""

from typing import NamedTuple

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.model.whitened_data import TOLERATED_CHI2, WhitenedData

from .pair import Pair, Uncertain, measured, ratio_of

# The factors by which heat may change the high and the low part of the spectrum at short times. The
# second is halfway between no change and the smallest common mistake, a factor of 2.
_OF_THE_HIGH_PART, _OF_THE_LOW_PART = 1.15, np.sqrt(2)
# A melting state lowers a correlator at all times, and most at the last. So the low part may also
# fall by as much as the ratio goes on falling, up to this factor in all.
_OF_MELTING = 8.0
# If one operator of a matrix passes the test, a low ratio of another may be melting. The sign of
# that is that the ratio of any operator falls by this factor over the times.
_LEAST_FALL = 1.1
# A ratio is beyond such a limit only if it is so by this many errors.
_ERRORS = 3.0
# A constant factor that explains a change is taken for a fault if it is this far from 1.
_LEAST_MISMATCH = 0.01


class FirstRatio(NamedTuple):
    """G / G_rec of an operator at the first time, and the factor that heat seldom exceeds."""

    operator: int
    ratio: float
    limit: float
    may_be_melting: bool


def effective_mass(whitened: WhitenedData) -> float:
    """In the middle of the times, and no lower than they resolve."""
    kernel = whitened.kernel
    both = [len(kernel.times) // 4, len(kernel.times) // 2]
    (first, last), times = whitened.magnitude[kernel.rows[both]], kernel.times[both]
    mass = np.log(first / last) / (times[1] - times[0])
    return float(max(mass, kernel.origin + 2 / whitened.resolution.last_time))


def _above_the_state(pair: Pair, multiple: float) -> float:
    """This multiple of the cold mass plus pi T. The low part ends at twice that sum."""
    if pair.cold.kernel.kind.two_sided:
        return np.inf
    origin, period = pair.cold.kernel.origin, pair.hot.data.nt or pair.hot.resolution.last_time
    return origin + multiple * (effective_mass(pair.cold) - origin + np.pi / period)


def ratios_beyond_heat(pair: Pair) -> list[FirstRatio]:
    """For each operator whose short times differ from G_rec by more than heat usually causes."""
    cold, point = pair.cold, pair.cold.best_fit.point
    frequencies, lines = cold.every_frequency.frequencies, pair.reconstructed(point.used)
    is_high = frequencies.omega_at(point.used, 0) > _above_the_state(pair, 2)
    found, falls = [], []
    for operator in range(cold.entries.size):
        amplitudes = point.x @ cold.entries.entry(operator, operator)
        hot, of_cold = (
            one.entries.matrix.entries[operator, operator] for one in (pair.hot, pair.cold)
        )
        mean = lines @ amplitudes
        high = np.clip(lines[0] @ (amplitudes * is_high) / mean[0], 0, 1)
        cold_errors = mean * np.interp(hot.tau, of_cold.tau, of_cold.errors / of_cold.mean)
        both = measured(hot), Uncertain(mean, cold_errors[None])
        ratios, errors = ratio_of(_short_times(hot.tau), *both)
        limit, if_melting, at_most = (
            _OF_THE_HIGH_PART**high * of_low ** (1 - high)
            for of_low in (_OF_THE_LOW_PART, _limit_if_melting(ratios, errors), _OF_MELTING)
        )
        falls.append(min(ratios[0], 1) / np.add(*ratio_of(np.eye(len(mean)), *both)).min())
        if _is_beyond(ratios, errors, limit):
            first = FirstRatio(
                operator, ratios[0], limit, not _is_beyond(ratios, errors, if_melting)
            )
            found.append((first, ratios[0] < 1 and not _is_beyond(ratios, errors, at_most)))
    shows_a_loss = len(found) < len(falls) and max(falls) > _LEAST_FALL
    return [
        one._replace(may_be_melting=one.may_be_melting or (shows_a_loss and is_low))
        for one, is_low in found
    ]


def _short_times(tau: Array) -> Array:
    """Rows on G: the first time, the one nearest to twice that, a difference, and the last."""
    each, twice = np.eye(len(tau)), np.abs(tau - 2 * tau[0]).argmin()
    return np.array([each[0], each[twice], each[0] - each[max(twice, 1)], each[-1]])


def _limit_if_melting(ratios: Array, errors: Array) -> float:
    first, last = ratios[0], ratios[-1] + errors[-1]
    fall = first / last if 0 < last < first < 1 else 1.0
    return float(min(_OF_THE_LOW_PART * fall, _OF_MELTING))


def _is_beyond(ratios: Array, errors: Array, limit: float) -> bool:
    """A wrong factor is still there when extrapolated to tau = 0, and without any zero mode."""
    first, later, of_difference, _ = ratios
    at_zero = first**2 / later
    least = min(first - _ERRORS * errors[0], at_zero, of_difference + errors[2])
    most = max(first + _ERRORS * errors[0], at_zero, of_difference - errors[2])
    return bool(least > limit or most < 1 / limit)


def constant_factor(pair: Pair, chi2: float, level: float) -> float | None:
    """A factor that explains the whole difference, if there is one at this `level` of `chi2`."""
    if pair.p_value(chi2) >= level:
        return None
    factor, scaled = pair.best_factor(
        sum(one.law.limit(1 - level) for one in (pair.cold, pair.hot))
    )
    is_clear = abs(factor - 1) >= _LEAST_MISMATCH and scaled <= chi2 - TOLERATED_CHI2
    return factor if is_clear and pair.p_value(scaled) >= level else None


def lowest_state_explains(pair: Pair, level: float) -> bool:
    """Whether the data allow one normalisation, with any change around the lowest state."""
    reach = _above_the_state(pair, 1)
    return np.isinf(reach) or pair.p_value(pair.least_chi2(free_below=reach)) >= level

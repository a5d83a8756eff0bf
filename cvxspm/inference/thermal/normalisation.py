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
# Melting lowers the low part further, and by this factor at most.
_OF_MELTING = 8.0
# G / G_rec must decline by this factor over the times to be a sign of melting.
_LEAST_DECLINE = 1.1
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


class _Ratios(NamedTuple):
    """G / G_rec of one operator, in the rows of `_short_times`.

    `high_share` is the share of G at the first time that comes from the high part of the spectrum.
    `decline` is the factor by which the ratio drops, at any time, below both its first value and 1.
    """

    values: Array
    errors: Array
    high_share: float
    decline: float

    def limit(self, of_the_low_part: float = _OF_THE_LOW_PART) -> float:
        return float(_OF_THE_HIGH_PART**self.high_share * of_the_low_part ** (1 - self.high_share))

    def exceeds(self, limit: float) -> bool:
        """Whether the ratio lies beyond this factor of 1, as it would for a wrong normalisation.

        It must do so at the first time, extrapolated to tau = 0, and with a constant subtracted.
        """
        (first, later, of_difference, _), errors = self.values, self.errors
        at_zero = first**2 / later
        least = min(first - _ERRORS * errors[0], at_zero, of_difference + errors[2])
        most = max(first + _ERRORS * errors[0], at_zero, of_difference - errors[2])
        return bool(least > limit or most < 1 / limit)

    def may_be_melting(self, others_show_melting: bool) -> bool:
        """Melting lowers G most at the last time, so the limit widens by the ratio's own decline.

        It widens fully if another operator has the right normalisation, and some ratio declines.
        """
        first, last = self.values[0], self.values[-1] + self.errors[-1]
        further = np.inf if others_show_melting else first / last if 0 < last < first else 1.0
        return first < 1 and not self.exceeds(
            self.limit(min(_OF_THE_LOW_PART * further, _OF_MELTING))
        )


def ratios_beyond_heat(pair: Pair) -> list[FirstRatio]:
    """For each operator whose short times differ from G_rec by more than heat usually causes."""
    each = [_ratios_of(pair, operator) for operator in range(pair.cold.entries.size)]
    beyond = {operator: one for operator, one in enumerate(each) if one.exceeds(one.limit())}
    others_show_melting = (
        len(beyond) < len(each) and max(one.decline for one in each) > _LEAST_DECLINE
    )
    return [
        FirstRatio(operator, one.values[0], one.limit(), one.may_be_melting(others_show_melting))
        for operator, one in beyond.items()
    ]


def _ratios_of(pair: Pair, operator: int) -> _Ratios:
    point, frequencies = pair.cold.best_fit.point, pair.cold.every_frequency.frequencies
    lines = pair.reconstructed(point.used)
    amplitudes = point.x @ pair.cold.entries.entry(operator, operator)
    is_high = frequencies.omega_at(point.used, 0) > _above_the_state(pair, 2)
    hot, cold = (one.entries.matrix.entries[operator, operator] for one in (pair.hot, pair.cold))
    mean = lines @ amplitudes
    cold_errors = mean * np.interp(hot.tau, cold.tau, cold.errors / cold.mean)
    both = measured(hot), Uncertain(mean, cold_errors[None])
    values, errors = ratio_of(_short_times(hot.tau), *both)
    high = np.clip(lines[0] @ (amplitudes * is_high) / mean[0], 0, 1)
    decline = min(values[0], 1) / np.add(*ratio_of(np.eye(len(mean)), *both)).min()
    return _Ratios(values, errors, high, decline)


def _short_times(tau: Array) -> Array:
    """Rows that select G(t), G(2 t), G(t) - G(2 t) and the last value, for the first time t."""
    each, twice = np.eye(len(tau)), np.abs(tau - 2 * tau[0]).argmin()
    return np.array([each[0], each[twice], each[0] - each[max(twice, 1)], each[-1]])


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

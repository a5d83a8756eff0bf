"""The best positive fit over all frequencies that the times could see, before a grid is chosen.

It answers two questions that must not depend on the grid: how far up the spectrum has to reach,
and, for data without errors, how large the noise is.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.common.columns import Columns
from cvxspm.convex.positive.floor import find_floor
from cvxspm.data.correlator import Correlator
from cvxspm.data.covariance import Whitening, whiten
from cvxspm.physics.grid import logarithmic
from cvxspm.physics.kernels.kernel import LARGEST_EXPONENT, KernelType
from cvxspm.terms import Constant

_POINTS = 1500


class Survey:
    """`constants` are what may be added to G beside a spectrum."""

    def __init__(
        self,
        data: Correlator,
        kind: KernelType,
        omega_min: float | None,
        constants: Sequence[Constant] = (),
    ) -> None:
        self.data, self.kind, self._omega_min = data, kind, omega_min
        self._levels = [constant._level(data.tau, kind) for constant in constants]
        self._last: tuple[Whitening, Columns] | None = None

    @cached_property
    def omega(self) -> Array:
        tau = self.kind.seen_at(self.data.tau, self.data.nt)[1]
        end = tuning.HIGHEST_FREQUENCY / np.diff(tau).min()
        if not self.kind.two_sided and tau[0] > 0:
            end = min(end, 0.99 * LARGEST_EXPONENT / tau[0])
        omega = logarithmic(0.0, end, _POINTS, tuning.LOG_BEND / tau[-1])
        both = np.r_[-omega[:0:-1], omega]
        own, lowest = self.kind.own, min(self._omega_min or 0.0, 0.0)
        if own:
            return both[(both >= lowest) & own.sees(both)]
        return both if self.kind.two_sided else both[both >= lowest]

    def columns(self, whitening: Whitening) -> Columns:
        """The whitened correlator of each frequency, in no particular normalisation."""
        if self._last is None or self._last[0] is not whitening:
            tau, nt = self.data.tau, self.data.nt
            first = self.kind.seen_at(tau, nt)[1][0]
            kernels = (k.at(tau, nt, self.omega, first, whitening.weights) for k in self.kind.each)
            parts = [kernel.matrix.times(1 / kernel.relative_cells) for kernel in kernels]
            self._last = (
                whitening,
                Columns.side_by_side(parts).append_columns(self._levels).mapped(whitening),
            )
        return self._last[1]

    def floor(self, whitening: Whitening, low: float = -np.inf, high: float = np.inf) -> float:
        """The least chi^2 of a non-negative spectrum between `low` and `high`."""
        inside, target = (self.omega >= low) & (self.omega <= high), whitening(self.data.mean)
        if not inside.any():
            return float(target @ target)
        inside = np.r_[np.tile(inside, len(self.kind.each)), np.ones(len(self._levels), bool)]
        return find_floor(self.columns(whitening).take(inside), target).chi2

    def least_extent(self, whitening: Whitening, allowed: float) -> float:
        """The least W for which a spectrum within |omega| <= W has a chi^2 of at most `allowed`."""
        ends = self.omega[self.omega > 0]
        short, enough = 0, len(ends) - 1
        while ends[enough] > 1.03 * ends[short] and enough > short + 1:
            middle = (short + enough) // 2
            if self.floor(whitening, -ends[middle], ends[middle]) <= allowed:
                enough = middle
            else:
                short = middle
        return float(ends[enough])


def lacking_constant(data: Correlator, kind: KernelType, covariance: str) -> str | None:
    """The term that a fermion's Matsubara data need if Re G does not fall to zero, as its text."""
    if not kind.matsubara or kind.odd:
        return None
    # Without errors the constant would pass for noise, so the fits are compared with each other.
    whitening = whiten(data, covariance)
    is_negative = bool(data.mean[-1] > 0)  # the data have the kernel's sign
    columns = Survey(data, kind, None, [Constant(negative=is_negative)]).columns(whitening)
    without, target = columns.take(slice(-1)), whitening(data.mean)
    plain, best = find_floor(without, target).chi2, find_floor(columns, target).chi2
    has_errors = whitening.errors is not None
    least = 1.0 if has_errors else (tuning.LEAST_NOISE * data._size().max()) ** 2
    if plain - best < tuning.RANGE_CHI2 * max(least, best / len(data.tau)):
        return None
    return "constant:negative=true" if is_negative else "constant"

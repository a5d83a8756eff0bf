"""The best positive fit over all frequencies that the times could see, before a grid is chosen.

It answers two questions that must not depend on the grid: how far up the spectrum has to reach,
and, for data without errors, how large the noise is.
"""

from functools import cached_property

import numpy as np

from cvxspm import tuning
from cvxspm.common.arrays import Array
from cvxspm.convex.floor import find_floor
from cvxspm.data.correlator import Correlator
from cvxspm.data.covariance import Whitening
from cvxspm.physics.kernels.kernel import LARGEST_EXPONENT, KernelType

_POINTS = 1500


class Survey:
    def __init__(self, data: Correlator, kind: KernelType, omega_min: float | None) -> None:
        self.data, self.kind, self._omega_min = data, kind, omega_min

    @cached_property
    def omega(self) -> Array:
        """Even near zero, and logarithmic beyond 2 / tau_max."""
        tau = self.data.tau
        end, bend = tuning.HIGHEST_FREQUENCY / np.diff(tau).min(), 2 / tau[-1]
        if not self.kind.two_sided and tau[0] > 0:
            end = min(end, 0.99 * LARGEST_EXPONENT / tau[0])
        omega = bend * np.sinh(np.linspace(0, np.arcsinh(end / bend), _POINTS))
        both = np.r_[-omega[:0:-1], omega]
        lowest = -np.inf if self.kind.two_sided else min(self._omega_min or 0.0, 0.0)
        return both[both >= lowest]

    @cached_property
    def columns(self) -> Array:
        """The correlator of each frequency, in no particular normalisation."""
        data = self.data
        return self.kind.at(data.tau, data.nt, self.omega, data.tau[0]).matrix

    def floor(self, whitening: Whitening, low: float = -np.inf, high: float = np.inf) -> float:
        """The least chi^2 of a non-negative spectrum between `low` and `high`."""
        inside, target = (self.omega >= low) & (self.omega <= high), whitening(self.data.mean)
        if not inside.any():
            return float(target @ target)
        return find_floor(whitening(self.columns[:, inside]), target).chi2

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

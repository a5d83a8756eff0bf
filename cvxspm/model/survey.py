"""The best positive fit over all frequencies that the times could see, before a grid is chosen.

It answers two questions that must not depend on the grid: how far up the spectrum has to reach,
and, for data without errors, how large the noise is.
"""

from functools import cached_property

import numpy as np

from cvxspm.common.arrays import Array
from cvxspm.convex.floor import find_floor
from cvxspm.data.correlator import Correlator
from cvxspm.data.covariance import Whitening
from cvxspm.physics.kernels.kernel import LARGEST_EXPONENT, TWO_SIDED, make_kernel

_POINTS = 1500
# Beyond this over the step in tau, a frequency is seen by a single time, like all higher ones.
_HIGHEST = 10.0
# Exact data are taken to have this relative noise. Closer than that, rounding takes over.
LEAST_NOISE = 1e-6
# Relative noise is assumed only if it is likelier than absolute noise by this logarithm.
_CLEAR_PREFERENCE = 3.0


class Survey:
    def __init__(self, data: Correlator, kernel: str, omega_min: float | None) -> None:
        self._data, self._kernel, self._omega_min = data, kernel, omega_min

    @cached_property
    def omega(self) -> Array:
        """Even near zero, and logarithmic beyond 2 / tau_max."""
        tau = self._data.tau
        end, bend = _HIGHEST / np.diff(tau).min(), 2 / tau[-1]
        if self._kernel not in TWO_SIDED and tau[0] > 0:
            end = min(end, 0.99 * LARGEST_EXPONENT / tau[0])
        omega = bend * np.sinh(np.linspace(0, np.arcsinh(end / bend), _POINTS))
        both = np.r_[-omega[:0:-1], omega]
        lowest = -np.inf if self._kernel in TWO_SIDED else min(self._omega_min or 0.0, 0.0)
        return both[both >= lowest]

    @cached_property
    def columns(self) -> Array:
        """The correlator of each frequency, in no particular normalisation."""
        data = self._data
        return make_kernel(self._kernel, data.tau, data.nt, self.omega, data.tau[0]).matrix

    def floor(self, whitening: Whitening, low: float = -np.inf, high: float = np.inf) -> float:
        """The least chi^2 of a non-negative spectrum between `low` and `high`."""
        inside, target = (self.omega >= low) & (self.omega <= high), whitening(self._data.mean)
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

    def estimate_noise(self, may_be_relative: bool) -> tuple[Whitening, float]:
        """Weights under which the noise is even, and its size there, from the fit's residual."""
        size = np.abs(self._data.mean)
        absolute = Whitening(np.ones(len(size)), None, "unknown (no weighting)")
        noise = max(self._scatter(absolute), LEAST_NOISE * size.max())
        # In a gap, an exact Green's function falls by more orders than any solver can follow.
        gapped = self._kernel in TWO_SIDED and size.min() < 0.01 * size.max()
        if (gapped and noise == LEAST_NOISE * size.max()) or not (
            may_be_relative and np.all(self._data.mean > 0)
        ):
            return absolute, noise
        relative = Whitening(1 / size, None, "unknown (weighted by 1/G)")
        share = max(self._scatter(relative), LEAST_NOISE)
        gain = np.log(noise / (share * size)).sum()  # of the Gaussian log-likelihood
        return (relative, share) if gain > _CLEAR_PREFERENCE else (absolute, noise)

    def _scatter(self, whitening: Whitening) -> float:
        floor = find_floor(whitening(self.columns), whitening(self._data.mean))
        times = len(self._data.tau)
        return float(np.sqrt(floor.chi2 / max(times - floor.parameters, times / 4)))

    def signed_scatter(self) -> float:
        """The noise where rho may be negative: the data in the directions that the kernel lacks."""
        mean = self._data.mean
        u, s, _ = np.linalg.svd(self.columns[:, :: len(self.omega) // 500], full_matrices=False)
        kept = min(int(np.count_nonzero(s > 1e-10 * s[0])), 3 * len(mean) // 4)
        rest = mean - u[:, :kept] @ (mean @ u[:, :kept])
        return max(
            float(np.sqrt(rest @ rest / (len(mean) - kept))), LEAST_NOISE * np.abs(mean).max()
        )

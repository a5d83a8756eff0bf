"""Which range of frequencies the data need."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvxspm.common.arrays import Array, Columns
from cvxspm.convex.positive.solver import find_floor
from cvxspm.data.correlator import Correlator
from cvxspm.data.covariance import Whitening, whiten
from cvxspm.physics.grid import LOG_BEND, GridOptions, logarithmic
from cvxspm.physics.kernels.kernel import DEFAULT_OMEGA_MAX, LARGEST_EXPONENT, KernelType
from cvxspm.terms import Constant

from .effective_mass import HIGHEST_FREQUENCY

# -------------------------------------------------------------------------------------------------
# The best positive fit over all frequencies that the times could see, before a grid is chosen.
#
# It answers two questions that must not depend on the grid: how far up the spectrum has to reach,
# and, for data without errors, how large the noise is.

_POINTS = 1500
# Exact data are taken to have this relative noise. Closer than that, rounding takes over.
LEAST_NOISE = 1e-6
# A range is too short if it costs this much chi^2, which is five standard deviations.
_RANGE_CHI2 = 25.0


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
        end = HIGHEST_FREQUENCY / np.diff(tau).min()
        if not self.kind.two_sided and tau[0] > 0:
            end = min(end, 0.99 * LARGEST_EXPONENT / tau[0])
        omega = logarithmic(0.0, end, _POINTS, LOG_BEND / tau[-1])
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
    least = 1.0 if has_errors else (LEAST_NOISE * data._size().max()) ** 2
    if plain - best < _RANGE_CHI2 * max(least, best / len(data.tau)):
        return None
    return "constant:negative=true" if is_negative else "constant"


# -------------------------------------------------------------------------------------------------
# Whether the data ask for a wider range of frequencies than the grid has, and for how wide.
#
# A range is too short if the best positive spectrum within it has a clearly higher chi^2 than the
# best one over all frequencies.

# A few sharp lines fit within a far shorter range than the smooth spectrum behind them. So off the
# lattice, weight that is needed beyond this part of the grid counts as reaching beyond all of it,
_RANGE_INNER_PART = 0.75
# and the new range is this multiple of what the lines need.
_RANGE_MARGIN = 2.0


@dataclass(frozen=True)
class Shortfall:
    """The data need spectrum out to |omega| = `needed`, and `enough` would be a safe range."""

    needed: float
    enough: float
    below: bool  # the lower end is the one that is short
    best_chi2: float

    def may_widen(self, grid: GridOptions) -> bool:
        """Not an end that the user gave."""
        given = grid.is_own or grid.omega_max or (self.below and grid.omega_min is not None)
        return not given and self.enough > DEFAULT_OMEGA_MAX

    def note_of_widening(self) -> str:
        return (
            f"The data need frequencies out to {self.needed:.2g} at least, so the range was "
            f"widened from {DEFAULT_OMEGA_MAX:g} to {self.enough:g}. --omega-max sets it."
        )


def find_shortfall(
    survey: Survey, whitening: Whitening, ends: tuple[float, float], noise: float, cutoff: bool
) -> Shortfall | None:
    """With `cutoff`, as on a lattice, a spectrum may well reach the very end of the grid."""
    best = survey.floor(whitening)
    allowed = best + _RANGE_CHI2 * max(noise**2, best / len(whitening.matrix))
    part = 1.0 if cutoff else _RANGE_INNER_PART
    low, high = (part * ends[0] if ends[0] < 0 else ends[0]), part * ends[1]
    if survey.floor(whitening, low, high) <= allowed:
        return None
    needed = survey.least_extent(whitening, allowed)
    below = survey.floor(whitening, high=high) <= allowed
    enough = min(_rounded_up(_RANGE_MARGIN * needed), float(f"{survey.omega[-1]:.3g}"))
    return Shortfall(needed, enough, below, best)


def _rounded_up(value: float) -> float:
    decade = 10 ** np.floor(np.log10(value))
    steps = np.array([1, 1.2, 1.6, 2, 2.5, 3.2, 4, 5, 6, 8, 10])
    return float(f"{decade * steps[steps * decade >= value * (1 - 1e-9)][0]:.3g}")

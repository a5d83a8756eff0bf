"""Whether the data ask for a wider range of frequencies than the grid has, and for how wide.

A range is too short if the best positive spectrum within it has a clearly higher chi^2 than the
best one over all frequencies.
"""

from dataclasses import dataclass

import numpy as np

from cvxspm import tuning
from cvxspm.data.covariance import Whitening
from cvxspm.physics.grid import GridOptions

from .survey import Survey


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
        return not given and self.enough > tuning.DEFAULT_OMEGA_MAX

    def note_of_widening(self) -> str:
        return (
            f"The data need frequencies out to {self.needed:.2g} at least, so the range was "
            f"widened from {tuning.DEFAULT_OMEGA_MAX:g} to {self.enough:g}. --omega-max sets it."
        )


def find_shortfall(
    survey: Survey, whitening: Whitening, ends: tuple[float, float], noise: float, cutoff: bool
) -> Shortfall | None:
    """With `cutoff`, as on a lattice, a spectrum may well reach the very end of the grid."""
    best = survey.floor(whitening)
    allowed = best + tuning.RANGE_CHI2 * max(noise**2, best / len(whitening.matrix))
    part = 1.0 if cutoff else tuning.RANGE_INNER_PART
    low, high = (part * ends[0] if ends[0] < 0 else ends[0]), part * ends[1]
    if survey.floor(whitening, low, high) <= allowed:
        return None
    needed = survey.least_extent(whitening, allowed)
    below = survey.floor(whitening, high=high) <= allowed
    enough = min(_rounded_up(tuning.RANGE_MARGIN * needed), float(f"{survey.omega[-1]:.3g}"))
    return Shortfall(needed, enough, below, best)


def _rounded_up(value: float) -> float:
    decade = 10 ** np.floor(np.log10(value))
    steps = np.array([1, 1.2, 1.6, 2, 2.5, 3.2, 4, 5, 6, 8, 10])
    return float(f"{decade * steps[steps * decade >= value * (1 - 1e-9)][0]:.3g}")
